"""The refinement of a frame with the help of its neighbours, along their motion.

Blocks are matched between the frames' pilots, by whole samples so that the noise keeps its
spectrum. The transform across time has only the two components that the frame is made of: the mean
of the matched blocks, which has the less noise the more of them fit, and the frame's difference
from it. Where no neighbour fits, the mean is the frame, and it is refined as a picture is.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tvtool._picture.refinement.wiener import CELL, Floats, Wiener, spread
from tvtool._solver.binding.refine import (
    MOST_FRAMES,
    MOTION_BLOCK,
    Matched,
    cells,
    match_blocks,
    reduced,
    split_fibres,
)

REACH = MOST_FRAMES // 2
"""The neighbours on each side of a frame."""

_SCALES, _RADIUS = 4, 4  # so the search covers 32 samples each way, and goes downhill from there
# Misfits are mean squared differences of pilots, in units of the noise's variance.
_PENALTY = 0.02  # what motion must gain, lest the search follow the noise that the pilots keep
_PERFECT = 0.1  # that of two pilots of the same scene
_HALVING = 0.3  # this much more halves a neighbour's weight
_LEAST_WEIGHT = 0.1
# Chance and clipping can take this share off the noise that is seen to change from frame to frame.
_DOUBT = 0.25


class Motion(NamedTuple):
    """For each block of a frame, where it is in another, and how much that counts beside itself."""

    shifts: NDArray[np.int32] | None
    weights: Floats


def pyramid(pilot: Floats) -> list[Floats]:
    """The plane, and ever smaller copies."""
    planes = [pilot]
    while len(planes) < _SCALES and min(planes[-1].shape) >= 4 * MOTION_BLOCK:
        planes.append(reduced(planes[-1], 2))
    return planes


def find_motion(
    pyramids: Sequence[list[Floats]], own: int, variance: float | Floats, threads: int = 1
) -> list[Motion]:
    """From frame `own` to each frame. The noise's variance is positive, and may vary by block."""
    whole = np.ones(cells(pyramids[own][0].shape, MOTION_BLOCK), np.float32)
    penalty = _PENALTY * float(np.mean(variance))

    def towards(other: list[Floats]) -> Motion:
        shifts = None
        for scale in reversed(range(len(other))):
            shifts, misfits = match_blocks(
                pyramids[own][scale],
                other[scale],
                coarse=shifts,
                radius=_RADIUS if shifts is None else 0,
                penalty=penalty,
                threads=threads,
            )
        weights = 1 / (1 + np.square(np.maximum(misfits / variance - _PERFECT, 0) / _HALVING))
        return Motion(shifts, weights * (weights >= _LEAST_WEIGHT))

    return [Motion(None, whole) if k == own else towards(each) for k, each in enumerate(pyramids)]


def refine_frame(
    frames: Sequence[tuple[Floats, Floats]],
    own: int,
    motions: Sequence[Motion],
    wiener: Wiener,
    *,
    lam: float,
    levels: Floats | None = None,
    subsampling: tuple[int, int] = (1, 1),
    threads: int = 1,
) -> Floats:
    """One plane of frame `own`.

    Args:
        frames: Each frame's plane and its pilot, in the order of time.
        own: The index of the frame to refine.
        motions: From `find_motion`.
        wiener: The filters for the plane's noise.
        lam: The weight of TV along the motion, which steadies the pilots.
        levels: As for `Wiener`.
        subsampling: Down and across, against the plane in which the motion was found.
        threads: How many may work. It changes no bit.
    """
    weights = np.array([motion.weights for motion in motions])
    weights /= weights.sum(axis=0)
    matched = [
        Matched(*frame, share, None if shifts is None else np.rint(shifts / subsampling))
        for frame, share, (shifts, _) in zip(frames, weights, motions, strict=True)
    ]
    tall, wide = (MOTION_BLOCK // factor for factor in subsampling)
    parts = split_fibres(matched, own, (tall, wide), lam, threads)
    rows, columns = cells(parts.mean.shape, CELL)

    def by_cell(field: Floats) -> Floats:
        fine = field.repeat(tall // CELL, 0).repeat(wide // CELL, 1)[:rows, :columns]
        return spread(fine)

    # The shares of a frame's noise that the two parts have, if every frame's noise is its own.
    squares = np.square(weights).sum(axis=0)
    in_mean, in_detail = by_cell(squares), by_cell(squares + 1 - 2 * weights[own])
    levels = np.ones_like(in_mean) if levels is None else levels
    fresh = _fresh_share(parts.detail, wiener.variance * levels * in_detail)
    in_mean = levels * (1 - fresh * (1 - in_mean))
    result = wiener.refine(parts.mean, parts.mean_pilot, in_mean, overlapped=True, threads=threads)
    wiener.add_detail(parts.detail, parts.detail_pilot, levels * in_detail, result, threads)
    return result


def _fresh_share(detail: Floats, expected: Floats) -> Floats:
    """How much of the noise changes between frames. Codecs and repeated frames carry the rest over,
    and no mean lessens that."""
    seen = spread(reduced(np.square(detail), MOTION_BLOCK))
    due = (1 - _DOUBT) * spread(reduced(expected, MOTION_BLOCK // CELL))
    share = np.divide(seen, due, out=np.ones_like(due), where=seen < due)
    fine = share.repeat(MOTION_BLOCK // CELL, 0).repeat(MOTION_BLOCK // CELL, 1)
    return fine[: expected.shape[0], : expected.shape[1]]
