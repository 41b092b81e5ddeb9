"""Scene cuts, each found from the frames up to it alone."""

import itertools
from collections import deque
from collections.abc import Iterable, Iterator

import numpy as np

from tvtool._models.video.frame import Frame

_SKETCH_SIDE = 128
_BLOCK = 4
_HISTORY = 6
# Changes are mean absolute differences, in levels of 255.
_JUMP_FACTOR, _JUMP_LEVELS = 1.8, 6.0
_UNRELATED_LEVELS, _UNRELATED_CORRELATION = 16.0, 0.4
_MOST_CUTS_IN_A_ROW = 3  # more are fast motion, which one search for lambda serves better than many


def split_scenes(frames: Iterable[Frame], peak: int) -> Iterator[Iterator[Frame]]:
    """Each scene must be used up before the next is asked for.

    A false cut costs little, since it falls where neighbouring frames have little in common.
    """
    return (scene for _, scene in itertools.groupby(frames, _Detector(peak).scene_of))


class _Detector:
    def __init__(self, peak: int) -> None:
        self._scale = 255 / peak
        self._scene = self._unrelated = 0
        self._previous: list[tuple[np.ndarray, np.ndarray]] = []
        self._changes: deque[np.ndarray] = deque(maxlen=_HISTORY)

    def scene_of(self, frame: Frame) -> int:
        sketches = [_sketch(plane, self._scale) for plane in frame.planes[:3]]
        previous, self._previous = self._previous, sketches
        if previous and self._is_cut(previous, sketches):
            self._scene += 1
            self._changes.clear()
        return self._scene

    def _is_cut(
        self, old: list[tuple[np.ndarray, np.ndarray]], new: list[tuple[np.ndarray, np.ndarray]]
    ) -> bool:
        pairs = zip(itertools.chain(*old), itertools.chain(*new), strict=True)
        change = np.array([np.abs(a - b).mean() for a, b in pairs])
        # Against the recent changes, so that steady noise and steady motion are no cut.
        recent = np.max(self._changes, axis=0) if self._changes else None
        self._changes.append(change)
        if recent is not None and (change > _JUMP_FACTOR * recent + _JUMP_LEVELS).any():
            return True
        # Averaging takes noise down by the block's side, and leaves a change of scene as it is.
        fine, coarse = change[:2]
        large = coarse > _UNRELATED_LEVELS and coarse > 1.6 * fine / _BLOCK
        unrelated = large and _correlation(old[0][1], new[0][1]) < _UNRELATED_CORRELATION
        self._unrelated = self._unrelated + 1 if unrelated else 0
        return 0 < self._unrelated <= _MOST_CUTS_IN_A_ROW


def _sketch(plane: np.ndarray, scale: float) -> tuple[np.ndarray, np.ndarray]:
    """A grid of samples, which shows texture, and their block means, which hide noise."""
    down, across = (max(side // _SKETCH_SIDE, 1) for side in plane.shape)
    fine = plane[::down, ::across].astype(np.float32) * np.float32(scale)
    coarse = fine
    for _ in range(2):
        block = min(_BLOCK, len(coarse))
        whole = coarse[: len(coarse) // block * block]
        coarse = whole.reshape(-1, block, whole.shape[1]).mean(axis=1).T
    return fine, coarse


def _correlation(a: np.ndarray, b: np.ndarray) -> float:
    spread = float(a.std() * b.std())
    return float(((a - a.mean()) * (b - b.mean())).mean()) / spread if spread else 0.0
