"""A scene, solved a window of frames at a time.

At the optimum, all that the frames before a cut do to the frames after it is in the dual of the
edge between them. So a window takes that dual from the one before, as a shift of its first frame's
data, and needs an overlap only ahead.
"""

import functools
import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from tvtool._base.threads import in_parallel
from tvtool._models.video.channels import coding_of, families, gather
from tvtool._models.video.frame import Frame, Planes
from tvtool._models.video.pieces import Piece, divide
from tvtool._models.video.record import Record
from tvtool._models.video.request import VideoRequest
from tvtool._models.video.tune import Tuning, stretch_length
from tvtool._picture.channels import restore_channels
from tvtool._solver.binding.memory import working_array
from tvtool._solver.outcome import Outcome
from tvtool._solver.solution import Solution

_SAMPLES_IN_FLIGHT = 3 * 2**22  # a plain solve holds up to 60 bytes for each

Held = Sequence[tuple[Frame, Tuning]]
Duals = dict[int, np.ndarray]
"""By channel, the dual of the edges between two frames."""
Paces = dict[int, float]
"""By channel, how many iterations its pieces need, over those that the solver predicts."""
Task = Callable[[int], list[tuple[int, Outcome, float]]]
"""Solves a piece on so many threads, and gives each plane's channel, outcome and pace."""


def solved(
    scene: Iterator[tuple[Frame, Tuning]], request: VideoRequest, record: Record
) -> Iterator[Frame]:
    held = [next(scene)]
    length = request.window or stretch_length(held[0][0])
    carried: Duals = {}
    paces: Paces = {}

    def hold(count: int) -> None:
        held.extend(itertools.islice(scene, max(count - len(held), 0)))

    while True:
        hold(length + 1)
        if not held:
            return
        count = min(length, len(held))
        wanted = count + max(_lookaheads(held, count))
        hold(wanted + 1)
        if not request.window:
            count = _before_a_change(held, len(held) if len(held) <= wanted else count)
            hold(count + max(_lookaheads(held, count)))
        results, carried = _solve_window(held, count, carried, paces, request, record)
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
    held: Held, count: int, before: Duals, paces: Paces, request: VideoRequest, record: Record
) -> tuple[list[list[np.ndarray]], Duals]:
    """The planes of the first `count` frames, and the duals after them."""
    results = [list(frame.planes) for frame, _ in held[:count]]
    lookaheads = _lookaheads(held, count)
    after: Duals = {}
    scouts: list[Task] = []
    tasks: list[Task] = []
    largest = 1
    for family in families(request.color):
        groups = [min(channel, 1) for channel in family]
        seen = held[: count + max(lookaheads[group] for group in groups)]
        lambdas = np.array([[tuning.lambdas[group] for _, tuning in seen] for group in groups])
        if not lambdas.any() and before.keys().isdisjoint(family):
            continue
        frames = [frame.planes for frame, _ in seen]
        plane = frames[0][family[0]]
        target = working_array((len(family), count, *plane.shape), plane.dtype)
        for channel, table, restored in zip(family, lambdas, target, strict=True):
            for planes, own in zip(results, restored, strict=True):
                planes[channel] = own
            if table[count - 1, 0] and count < len(seen):
                after[channel] = np.empty(plane.shape, np.float32)
        work = _Family(request, family, frames, lambdas, before, after, target, paces)
        reach = lambdas.max(axis=(0, 1)) * request.scale / request.peak
        wide = (lambdas != lambdas[:, :1]).any() or set(request.p) != {1}  # it needs float64
        shape = (len(seen), *plane.shape)
        pieces = divide(shape, count, tuple(reach.tolist()), request.p, request.slack)
        largest = max(largest, *(piece.samples * (2 if wide else 1) for piece in pieces))
        if family[0] not in paces:
            scouts.append(functools.partial(work.solve, pieces.pop(len(pieces) // 2)))
        tasks += [functools.partial(work.solve, piece) for piece in pieces]
    for wave in (scouts, tasks):
        _run(wave, request.threads, _SAMPLES_IN_FLIGHT // largest, paces, record)
    return results, after


def _run(tasks: list[Task], threads: int, most: int, paces: Paces, record: Record) -> None:
    """`paces` changes only once all are done, so that their order cannot change a result."""
    found: dict[int, list[float]] = {}
    for planes in in_parallel(tasks, threads, most):
        record.add([outcome for _, outcome, _ in planes])
        for channel, _, pace in planes:
            found.setdefault(channel, []).append(pace)
    paces |= {channel: sorted(each)[len(each) * 2 // 3] for channel, each in found.items()}


@dataclass(frozen=True)
class _Family:
    """Planes that are converted together. Each piece writes its own part of the outputs."""

    request: VideoRequest
    channels: tuple[int, ...]
    frames: Sequence[Planes]
    lambdas: np.ndarray  # channels x frames x axes
    before: Duals
    after: Duals
    target: np.ndarray  # channels x frames x rows x columns
    paces: Paces

    def solve(self, piece: Piece, threads: int) -> list[tuple[int, Outcome, float]]:
        times, inner, request = piece.seen[0], piece.inner, self.request
        paces = {}

        def solve_plane(index: int, y: np.ndarray) -> Solution | None:
            channel = self.channels[index]
            if channel in self.before and times.start == 0:
                y[0] -= self.before[channel][piece.seen[1:]]
            pace = self.paces.get(channel, 1.0)
            solution = self._minimize(y, self.lambdas[index, times], threads, pace)
            if solution:
                paces[channel] = solution._pace
            if solution and channel in self.after:
                self.after[channel][piece.kept[1:]] = solution._dual(0)[inner][-1]
            return solution

        block = gather(self.frames[times], self.channels, piece.seen[1:])
        kept, coding = self.target[:, *piece.kept], coding_of(self.channels, request.peak)
        outcomes = restore_channels(block, kept, coding, solve_plane, threads=1, kept=inner)
        return [
            (channel, replace(each, objective=each.objective / request.scale**2), pace)
            for each, (channel, pace) in zip(outcomes, paces.items(), strict=True)
        ]

    def _minimize(
        self, y: np.ndarray, table: np.ndarray, threads: int, pace: float
    ) -> Solution | None:
        request, largest = self.request, table.max(axis=0)
        weights = {}
        for axis in np.flatnonzero((table != largest).any(axis=0)).tolist():
            shape = tuple(length - (a == axis) for a, length in enumerate(y.shape))
            factors = (table[: shape[0], axis] / largest[axis]).astype(np.float32)
            weights[axis] = np.broadcast_to(factors[:, None, None], shape)
        return request.minimize(
            y,
            tuple(largest.tolist()),
            weights=weights,
            solver=request.options.solver,
            method=request.options.method,
            max_iter=request.options.max_iter,
            threads=threads,
            pace=pace,
        )
