"""Trial solves on small crops of a stretch of frames."""

import functools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from tvtool._auto.search import choose_crops
from tvtool._auto.sure import Sure
from tvtool._models.video.channels import coding_of, family_of, gather
from tvtool._models.video.frame import Frame, Planes
from tvtool._models.video.noise import clip_noise, doubt, measured_frames
from tvtool._models.video.request import Lambdas, VideoRequest
from tvtool._picture.hints import Box, box_slices
from tvtool._picture.layout import Region
from tvtool._picture.noise_model import NoiseModel
from tvtool._solver.fibres import length_factor

LOOKAHEADS = (2, 4, 6, 8, 12, 16)

_CROP, _MARGINS = (7, 32, 32), (1, 4, 4)  # frames, rows, columns
_LUMA_CROPS, _CHROMA_CROPS = 32, 16
_NOISE_CROP, _NOISE_CROPS = (32, 32), 128
_SEAM_CROP, _SEAM_CROPS, _SEAM_FRAME = (28, 12, 12), 32, 5
# Of the 0.5 levels that a frame may differ by, the rest is for tolerance, rounding and chance.
_SEAM_LEVELS = 0.2
_SEAM_TOL = 5e-4
# This many leave x within half a level of the optimum, which is small beside the error measured.
_TRIAL_EFFORT = {"solver": "cp", "max_iter": 24, "tol": 1e-3}
_NORM_EFFORT = {"solver": "aam", "max_iter": 4, "tol": 1e-3}  # for a p other than 1


class Trials:
    """Luma or chroma, with the crops along a last axis, so that each has a SIMD lane."""

    def __init__(self, frames: Sequence[Frame], group: int, request: VideoRequest) -> None:
        self._frames, self._request = frames, request
        self._channels = (1, 2) if group else (0,)
        self.shape = (len(frames), *frames[0].planes[group].shape)
        self._planes = [frame.planes for frame in frames]
        self._effort = _TRIAL_EFFORT if set(request.p) == {1} else _NORM_EFFORT
        self._errors: dict[Lambdas, float] = {}

    @functools.cached_property
    def sigma(self) -> float:
        """The noise, as a fraction of the data's range."""
        if self._request.best:
            levels = float(np.sqrt(np.mean((self._noisy - self._clean) ** 2)))
        else:
            levels = self.noise.sigma
        return levels / self._request.scale

    def error(self, lambdas: Lambdas) -> float:
        """The mean squared error, in levels: the true one, or Stein's unbiased estimate of it."""
        if lambdas not in self._errors:
            self._errors[lambdas] = (
                self._true(lambdas) if self._request.best else self._estimated(lambdas)
            )
        return self._errors[lambdas]

    def lookahead(self, lambdas: Lambdas) -> int | None:
        """How many frames past its end a window must see to match the whole clip, if any will."""
        if not lambdas[0]:
            return 0
        if self._request.p[0] != 1:
            return LOOKAHEADS[1]  # the window is the fibre, so there is no whole to match
        crops = self._crops(self._planes, _SEAM_CROP, _SEAM_CROPS)
        slack = self._request.slack
        whole = self._solve(crops, lambdas, tol=_SEAM_TOL * slack)
        allowed = _SEAM_LEVELS * slack * self._request.peak / 255
        last = min(_SEAM_FRAME, len(crops) // 4)
        for ahead in LOOKAHEADS:
            if last + 1 + ahead > len(crops) * 0.8:
                return LOOKAHEADS[-1]  # too few frames to tell a cut from the whole
            cut = self._solve(crops[: last + 1 + ahead], lambdas, tol=_SEAM_TOL * slack)
            if _mean_square(cut[last : last + 1] - whole[last : last + 1]) <= allowed**2:
                return ahead
        return None

    def _true(self, lambdas: Lambdas) -> float:
        return _mean_square(self._solve(self._noisy, lambdas, **self._effort) - self._clean)

    def _estimated(self, lambdas: Lambdas) -> float:
        plain, moved = np.split(self._solve(self._pair, lambdas, **self._effort), 2, axis=3)
        return self._sure.error(plain, moved) / _interior(plain).size

    def _solve(self, crops: np.ndarray, lambdas: Lambdas, **effort: Any) -> np.ndarray:
        sizes = zip(lambdas, crops.shape[:3], self.shape, self._request.p, strict=True)
        time, down, across = (lam * length_factor(n / full, p) for lam, n, full, p in sizes)
        solution = self._request.minimize(crops, (time, down, across), **effort)
        return solution.x if solution else crops

    @functools.cached_property
    def _noisy(self) -> np.ndarray:
        return self._crops(self._planes, _CROP, self._count)

    @functools.cached_property
    def _clean(self) -> np.ndarray:
        return self._crops([frame.clean or () for frame in self._frames], _CROP, self._count)

    @functools.cached_property
    def noise(self) -> NoiseModel:
        """In levels."""
        hints, scale = self._request.hints, self._request.scale
        if hints.sigma is not None:
            return NoiseModel(hints.sigma * scale)
        # Small frames make up for their size by their number.
        wanted = _NOISE_CROPS * math.prod(_NOISE_CROP) // (2 * math.prod(self.shape[1:]))
        chosen = measured_frames([planes[self._channels[0]] for planes in self._planes], wanted)
        looks = [[self._planes[index] for index in look] for look in chosen]
        if hints.sigma_from is not None:
            return clip_noise(self._region(looks[0], hints.sigma_from), featureless=True)
        crops = [self._crops(look, (len(look), *_NOISE_CROP), _NOISE_CROPS) for look in looks]
        return clip_noise(np.concatenate(crops, axis=3))

    @functools.cached_property
    def _sure(self) -> Sure:
        noise = self.noise.sample(self._noisy.shape, (1, 2)) * np.float32(self.noise.sigma)
        weights = np.zeros_like(noise)
        _interior(weights)[...] = 1
        variance = self.noise.gain(self._noisy.mean(axis=0))
        variance /= _interior(variance[np.newaxis]).mean()
        return Sure(self._noisy, noise, weights=weights, variance=variance, doubt=doubt(self.noise))

    @functools.cached_property
    def _pair(self) -> np.ndarray:
        """Solved together, the two take the same iterations, so that their errors cancel."""
        return np.concatenate([self._noisy, self._sure.nudged], axis=3)

    @property
    def _count(self) -> int:
        count = _LUMA_CROPS if len(self._channels) == 1 else _CHROMA_CROPS
        return count * _CROP[0] // min(self.shape[0], _CROP[0])

    def _crops(self, frames: Sequence[Planes], size: Sequence[int], count: int) -> np.ndarray:
        """Frames x rows x columns x crops. Chroma takes U and V in turn."""
        regions = choose_crops((len(frames), *self.shape[1:]), size, count)
        turns = 1 if len(regions) < count else len(self._channels)
        crops = [
            self._cut(frames, channel, regions[index % turns :: turns])
            for index, channel in enumerate(self._channels)
        ]
        return np.concatenate(crops, axis=3)

    def _region(self, frames: Sequence[Planes], box: Box) -> np.ndarray:
        """The same for a box of luma's rows and columns."""
        full = frames[0][0].shape
        sides = zip(box_slices(box, full), self.shape[1:], full, strict=True)
        rows, columns = (slice(cut.start * n // of, cut.stop * n // of) for cut, n, of in sides)
        regions: list[Region] = [(slice(None), rows, columns)]
        return np.concatenate([self._cut(frames, c, regions) for c in self._channels], axis=3)

    def _cut(self, frames: Sequence[Planes], channel: int, regions: list[Region]) -> np.ndarray:
        family = family_of(self._request.color, channel)
        stored = np.stack([gather(frames[at[0]], family, at[1:]) for at in regions], axis=4)
        return coding_of(family, self._request.peak).split(stored)[family.index(channel)]


def _interior(crops: np.ndarray) -> np.ndarray:
    """Without the borders, where a sample has fewer neighbours than it has in the clip."""
    sides = zip(crops.shape[:3], _CROP, _MARGINS, strict=True)
    times, rows, columns = (slice(m, -m) if n == full else slice(None) for n, full, m in sides)
    return crops[times, rows, columns]


def _mean_square(crops: np.ndarray) -> float:
    return float(np.square(_interior(crops)).mean(dtype=np.float64))
