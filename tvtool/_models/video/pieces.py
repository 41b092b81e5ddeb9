"""The division of a window into pieces that are solved independently, each on a thread.

The division depends on the data's shape and lambdas alone, so no thread count changes a bit.
"""

import itertools
import math
from dataclasses import dataclass

from tvtool._models.video.request import Lambdas

# Larger pieces fall out of every cache, and smaller ones spend more on their margins.
PIECE_SAMPLES = 2**22
_BATCH_SAMPLES = 2**20  # of frames that are independent, where only a call's cost matters
_LEAST_MARGIN, _MARGIN_PER_LAMBDA = 6, 96
_LANES = 32  # the solver pads an axis to a multiple of this

Box = tuple[slice, ...]


@dataclass(frozen=True)
class Piece:
    """Frames x rows x columns of a window: what a solve sees, and the part of it that is kept."""

    seen: Box
    kept: Box

    @property
    def inner(self) -> Box:
        """The kept part, counted from the corner of what is seen."""
        pairs = zip(self.kept, self.seen, strict=True)
        return tuple(slice(kept.start - seen.start, kept.stop - seen.start) for kept, seen in pairs)

    @property
    def samples(self) -> int:
        return math.prod(part.stop - part.start for part in self.seen)


def divide(
    shape: tuple[int, ...], count: int, lambdas: Lambdas, p: tuple[float, ...], slack: float = 1
) -> list[Piece]:
    """Pieces that keep the first `count` frames. `lambdas` are fractions of the largest sample.

    Their margins are narrower by the factor `slack`.
    """
    frames, rows, columns = shape
    if lambdas[0]:
        times = [(slice(0, frames), slice(0, count))]
    else:
        frames = min(max(_BATCH_SAMPLES // (rows * columns), 1), count)
        times = [(slice(t, min(t + frames, count)),) * 2 for t in range(0, count, frames)]
    # A p-norm over a whole row or column does not divide.
    down, across = (
        math.ceil(_margin(lam) / slack) if norm == 1 or not lam else length
        for lam, norm, length in zip(lambdas[1:], p[1:], shape[1:], strict=True)
    )
    area = max(PIECE_SAMPLES // frames, 1)
    tall = rows if rows * columns <= area else max(math.isqrt(area), area // columns)
    bands = _spans(rows, tall, down)
    wide = area // max(seen.stop - seen.start for seen, _ in bands)
    spans = itertools.product(times, bands, _spans(columns, wide, across))
    return [Piece(*zip(*span, strict=True)) for span in spans]


def _margin(lam: float) -> int:
    """How far a cut's effect reaches, which is about the size of the regions that TV flattens."""
    return _LEAST_MARGIN + round(_MARGIN_PER_LAMBDA * min(lam, 1e6)) if lam else 0


def _spans(length: int, most: int, margin: int) -> list[tuple[slice, slice]]:
    """What each part of an axis sees and keeps. Parts grow past `most` to outweigh margins."""
    shared = 2 * margin
    most = max(-(-most // _LANES) * _LANES, 4 * shared, _LANES)
    number = max(-(-(length - shared) // (most - shared)), 1)
    size = -(-(length + shared * (number - 1)) // (number * _LANES)) * _LANES
    starts = range(0, max(length - shared, 1), size - shared) if number > 1 else range(1)
    edges = [0, *(start + margin for start in starts[1:]), length]
    return [
        (slice(start, min(start + size, length)), slice(*kept))
        for start, kept in zip(starts, itertools.pairwise(edges), strict=True)
    ]
