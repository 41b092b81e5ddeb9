"""A scene, solved a window of frames at a time.

At the optimum, all that the frames before a cut do to the frames after it is in the dual of the
edge between them. So a window takes that dual from the one before, as a shift of its first frame's
data, and needs an overlap only ahead. A window that is too large to hold is divided into strips of
rows in the same way.
"""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from tvtool._solution import Solution
from tvtool._video.channels import families, gather, scatter
from tvtool._video.frame import Frame, Planes
from tvtool._video.record import Record
from tvtool._video.settings import Lambdas, Settings
from tvtool._video.tune import Tuning, stretch_length

_WINDOW_BYTES = 160_000_000
PIECE_SAMPLES = 2**24
_FEWEST_EXTRA_ROWS, _EXTRA_ROWS_PER_LAMBDA = 16, 256


def solved(
    scene: Iterator[tuple[Frame, Tuning]], settings: Settings, record: Record
) -> Iterator[Frame]:
    held = [next(scene)]
    length = settings.window or _default_window(held[0][0])
    solver = _Windows(settings, record)
    while True:
        held += itertools.islice(scene, max(length + 1 - len(held), 0))
        if not held:
            return
        count = min(length, len(held))
        around = [tuning.lookaheads for _, tuning in held[count - 1 : count + 1]]
        lookaheads = [max(values) for values in zip(*around, strict=True)]
        wanted = count + max(lookaheads)
        held += itertools.islice(scene, max(wanted + 1 - len(held), 0))
        if len(held) <= wanted and not settings.window:  # the scene ends within sight
            count = len(held)
        results = solver.solve(held, count, lookaheads)
        while results:  # let go of each frame as it is passed on
            yield replace(held.pop(0)[0], planes=results.pop(0))


def _default_window(frame: Frame) -> int:
    """Whole stretches, so that few windows hold a change of lambda."""
    stretch, size = stretch_length(frame), sum(plane.nbytes for plane in frame.planes)
    return stretch * (2 if 2 * stretch * size <= _WINDOW_BYTES else 1)


class _Windows:
    def __init__(self, settings: Settings, record: Record) -> None:
        self._settings, self._record = settings, record
        self._carried: dict[int, np.ndarray] = {}  # by channel, the dual before the next window

    def solve(
        self, held: Sequence[tuple[Frame, Tuning]], count: int, lookaheads: Sequence[int]
    ) -> list[Planes]:
        """The planes of the first `count` frames."""
        results = [list(frame.planes) for frame, _ in held[:count]]
        for family in families(self._settings.color):
            groups = [min(channel, 1) for channel in family]
            seen = held[: count + max(lookaheads[group] for group in groups)]
            lambdas = [[tuning.lambdas[group] for _, tuning in seen] for group in groups]
            if not np.any(lambdas):
                self._carried = {c: dual for c, dual in self._carried.items() if c not in family}
                continue
            for planes, channel in itertools.product(results, family):
                planes[channel] = np.empty(planes[channel].shape, planes[channel].dtype)
            self._solve_family([frame.planes for frame, _ in seen], family, lambdas, results)
        return [tuple(planes) for planes in results]

    def _solve_family(
        self,
        frames: Sequence[Planes],
        family: tuple[int, ...],
        lambdas: Sequence[Sequence[Lambdas]],
        results: Sequence[Sequence[np.ndarray]],
    ) -> None:
        shape, count = frames[0][family[0]].shape, len(results)
        before = [self._carried.get(channel) for channel in family]
        self._carried |= {channel: np.zeros(shape, np.float32) for channel in family}
        above: list[np.ndarray | float] = [0.0] * len(family)
        for kept, rows in self._strips(len(frames), shape, np.array(lambdas)):
            block = gather(frames, family, (rows, slice(None)))
            height, solved = kept.stop - kept.start, []
            for index, y in enumerate(block):
                if (dual := before[index]) is not None:
                    y[0] -= dual[rows]
                y[:, 0] -= above[index]
                solution = self._solve_piece(y, lambdas[index])
                time, down, _ = np.max(lambdas[index], axis=0)
                if solution and time and count < len(y):
                    self._carried[family[index]][kept] = solution._dual(0)[count - 1, :height]
                if solution and down and height < y.shape[1]:
                    above[index] = solution._dual(1)[:, height - 1].copy()
                solved.append(solution.x if solution else y)
                del solution
            for time, planes in enumerate(results):
                targets = [planes[channel][kept] for channel in family]
                scatter([x[time, :height] for x in solved], targets, self._settings.peak)

    def _solve_piece(self, y: np.ndarray, lambdas: Sequence[Lambdas]) -> Solution | None:
        settings, table = self._settings, np.array(lambdas)
        largest = table.max(axis=0)
        weights = {}
        for axis in np.flatnonzero((table != largest).any(axis=0)).tolist():
            shape = tuple(length - (a == axis) for a, length in enumerate(y.shape))
            factors = (table[: shape[0], axis] / largest[axis]).astype(np.float32)
            weights[axis] = np.broadcast_to(factors[:, None, None], shape)
        solution = settings.minimize(
            y,
            tuple(largest.tolist()),
            weights=weights,
            solver=settings.solver,
            method=settings.method,
            max_iter=settings.max_iter,
        )
        if solution:
            self._record.add(solution, settings.scale)
        return solution

    def _strips(
        self, frames: int, shape: tuple[int, ...], lambdas: np.ndarray
    ) -> Iterator[tuple[slice, slice]]:
        """The rows that each strip keeps, and those that it sees."""
        rows, columns = shape
        down = lambdas[..., 1].max() * self._settings.scale / self._settings.peak
        extra = int(min(_FEWEST_EXTRA_ROWS + _EXTRA_ROWS_PER_LAMBDA * down, rows)) if down else 0
        most = max(PIECE_SAMPLES // (frames * columns) - extra, extra, 1)
        # A p-norm over a whole column does not divide.
        number = 1 if self._settings.p[1] != 1 else max(-(-(rows - extra) // most), 1)
        edges = [(rows - extra) * strip // number for strip in range(number)] + [rows]
        for top, bottom in itertools.pairwise(edges):
            yield slice(top, bottom), slice(top, min(bottom + extra, rows))
