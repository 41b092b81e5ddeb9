"""A scene, solved a window of frames at a time.

At the optimum, all that the frames before a cut do to the frames after it is in the dual of the
edge between them. So a window takes that dual from the one before, as a shift of its first frame's
data, and needs an overlap only ahead.
"""

import functools
import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from tvtool._base.threads import in_parallel
from tvtool._models.video.channels import families, gather, scatter
from tvtool._models.video.frame import Frame, Planes
from tvtool._models.video.pieces import Piece, divide
from tvtool._models.video.record import Proof, Record
from tvtool._models.video.request import Settings
from tvtool._models.video.tune import Tuning, stretch_length
from tvtool._solver.solution import Solution

_SAMPLES_IN_FLIGHT = 3 * 2**22  # a plain solve holds up to 60 bytes for each

Held = Sequence[tuple[Frame, Tuning]]
Duals = dict[int, np.ndarray]
"""By channel, the dual of the edges between two frames."""


def solved(
    scene: Iterator[tuple[Frame, Tuning]], settings: Settings, record: Record
) -> Iterator[Frame]:
    held = [next(scene)]
    length = settings.window or stretch_length(held[0][0])
    carried: Duals = {}

    def hold(count: int) -> None:
        held.extend(itertools.islice(scene, max(count - len(held), 0)))

    while True:
        hold(length + 1)
        if not held:
            return
        count = min(length, len(held))
        wanted = count + max(_lookaheads(held, count))
        hold(wanted + 1)
        if not settings.window:
            count = _before_a_change(held, len(held) if len(held) <= wanted else count)
            hold(count + max(_lookaheads(held, count)))
        results, carried = _solve_window(held, count, carried, settings, record)
        while results:  # let go of each frame as it is passed on
            yield replace(held.pop(0)[0], planes=tuple(results.pop(0)))


def _lookaheads(held: Held, count: int) -> list[int]:
    """For luma and any chroma, the frames to see past the first `count`."""
    around = zip(*(tuning.lookaheads for _, tuning in held[count - 1 : count + 1]), strict=True)
    return [max(values) if values[0] else 0 for values in around]


def _before_a_change(held: Held, count: int) -> int:
    """A window that sees two lambdas needs edge weights, which are slow, so keep it short."""
    first = held[0][1].lambdas
    change = next((t for t, (_, tuning) in enumerate(held) if tuning.lambdas != first), None)
    if change is None:
        return count
    ahead = max(_lookaheads(held, change))
    return min(count, change - ahead if change > ahead else change)


def _solve_window(
    held: Held, count: int, before: Duals, settings: Settings, record: Record
) -> tuple[list[list[np.ndarray]], Duals]:
    """The planes of the first `count` frames, and the duals after them."""
    results = [list(frame.planes) for frame, _ in held[:count]]
    lookaheads = _lookaheads(held, count)
    after: Duals = {}
    tasks, largest = [], 1
    for family in families(settings.color):
        groups = [min(channel, 1) for channel in family]
        seen = held[: count + max(lookaheads[group] for group in groups)]
        lambdas = np.array([[tuning.lambdas[group] for _, tuning in seen] for group in groups])
        if not lambdas.any() and before.keys().isdisjoint(family):
            continue
        frames = [frame.planes for frame, _ in seen]
        plane = frames[0][family[0]]
        for channel, table in zip(family, lambdas, strict=True):
            for planes in results:
                planes[channel] = np.empty(plane.shape, plane.dtype)
            if table[count - 1, 0] and count < len(seen):
                after[channel] = np.empty(plane.shape, np.float32)
        work = _Family(settings, family, frames, lambdas, before, after, results)
        reach = lambdas.max(axis=(0, 1)) * settings.scale / settings.peak
        wide = (lambdas != lambdas[:, :1]).any() or set(settings.p) != {1}  # it needs float64
        for piece in divide((len(seen), *plane.shape), count, tuple(reach.tolist()), settings.p):
            tasks.append(functools.partial(work.solve, piece))
            largest = max(largest, piece.samples * (2 if wide else 1))
    for proofs in in_parallel(tasks, settings.threads, _SAMPLES_IN_FLIGHT // largest):
        for proof in proofs:
            record.add(proof)
    return results, after


@dataclass(frozen=True)
class _Family:
    """Planes that are converted together. Each piece writes its own part of the outputs."""

    settings: Settings
    channels: tuple[int, ...]
    frames: Sequence[Planes]
    lambdas: np.ndarray  # channels x frames x axes
    before: Duals
    after: Duals
    results: Sequence[Sequence[np.ndarray]]

    def solve(self, piece: Piece, threads: int) -> list[Proof]:
        times, inner = piece.seen[0], piece.inner
        block = gather(self.frames[times], self.channels, piece.seen[1:])
        solved, proofs = [], []
        for channel, y, table in zip(self.channels, block, self.lambdas[:, times], strict=True):
            if channel in self.before and times.start == 0:
                y[0] -= self.before[channel][piece.seen[1:]]
            solution = self._minimize(y, table, threads)
            if solution:
                proofs.append(Proof.of(solution, self.settings.scale))
                if channel in self.after:
                    self.after[channel][piece.kept[1:]] = solution._dual(0)[inner][-1]
            solved.append((solution.x if solution else y)[inner])
            del solution
        for time, planes in enumerate(self.results[piece.kept[0]]):
            targets = [planes[channel][piece.kept[1:]] for channel in self.channels]
            scatter([x[time] for x in solved], targets, self.settings.peak)
        return proofs

    def _minimize(self, y: np.ndarray, table: np.ndarray, threads: int) -> Solution | None:
        settings, largest = self.settings, table.max(axis=0)
        weights = {}
        for axis in np.flatnonzero((table != largest).any(axis=0)).tolist():
            shape = tuple(length - (a == axis) for a, length in enumerate(y.shape))
            factors = (table[: shape[0], axis] / largest[axis]).astype(np.float32)
            weights[axis] = np.broadcast_to(factors[:, None, None], shape)
        return settings.minimize(
            y,
            tuple(largest.tolist()),
            weights=weights,
            solver=settings.solver,
            method=settings.method,
            max_iter=settings.max_iter,
            threads=threads,
        )
