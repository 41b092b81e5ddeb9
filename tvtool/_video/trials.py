"""Trial solves on small crops of a stretch of frames."""

import functools
import itertools
from collections.abc import Sequence

import numpy as np

from tvtool._search import choose_crops
from tvtool._sigma import estimate_sigma
from tvtool._video.channels import family_of, gather
from tvtool._video.frame import Frame, Planes
from tvtool._video.settings import Lambdas, Settings

LOOKAHEADS = (2, 4, 6, 8, 12, 16)

_SIDE, _MARGIN, _DEPTH = 32, 3, 12
_FEWEST_CROPS, _MOST_CROPS, _PIXELS_PER_CROP = 12, 32, 30_000
_PROBE = 0.15  # of sigma; smaller steps would measure the solver's tolerance
_SEAM_CROPS, _SEAM_FRAME = 12, 5
# Of the 0.5 levels that a frame may differ by, the rest is for tolerance, rounding and chance.
_SEAM_LEVELS = 0.2
_TRIAL_TOL, _SEAM_TOL = 1e-3, 2e-4


class Trials:
    """Luma or chroma, with the crops side by side so that they are solved as one picture."""

    def __init__(self, frames: Sequence[Frame], group: int, settings: Settings) -> None:
        self._frames, self._settings = frames, settings
        self._channels = (1, 2) if group else (0,)
        self.shape = (len(frames), *frames[0].planes[group].shape)
        self._errors: dict[Lambdas, float] = {}

    @functools.cached_property
    def sigma(self) -> float:
        """The noise, as a fraction of the data's range."""
        if self._settings.best:
            levels = float(np.sqrt(np.mean((self._noisy - self._clean) ** 2)))
        else:
            levels = estimate_sigma(self._noisy, (1, 3))
            # Fine texture reads as noise, but not if it stays still. Frames are taken a few apart,
            # since codecs and repeated frames carry noise from one to the next.
            if len(spaced := self._noisy[::3]) > 1:
                changes = np.diff(spaced, axis=0) / np.sqrt(2)
                levels = min(levels, estimate_sigma(changes, (1, 3)))
        return levels / self._settings.scale

    def error(self, lambdas: Lambdas) -> float:
        """The mean squared error, in levels: the true one, or Stein's unbiased estimate of it."""
        if lambdas not in self._errors:
            self._errors[lambdas] = (
                self._true(lambdas) if self._settings.best else self._sure(lambdas)
            )
        return self._errors[lambdas]

    def lookahead(self, lambdas: Lambdas) -> int | None:
        """How many frames past its end a window must see to match the whole clip, if any will."""
        if not lambdas[0]:
            return 0
        if self._settings.p[0] != 1:
            return LOOKAHEADS[1]  # the window is the fibre, so there is no whole to match
        crops = self._long_crops
        whole = self._solve(crops, lambdas, _SEAM_TOL)
        allowed = _SEAM_LEVELS * self._settings.peak / 255
        for ahead in LOOKAHEADS:
            last = min(_SEAM_FRAME, len(crops) // 4)
            cut = self._solve(crops[: last + 1 + ahead], lambdas, _SEAM_TOL)
            if _mean_square(cut[last : last + 1] - whole[last : last + 1]) <= allowed**2:
                return ahead
        return None

    def _true(self, lambdas: Lambdas) -> float:
        return _mean_square(self._solve(self._noisy, lambdas, _TRIAL_TOL) - self._clean)

    def _sure(self, lambdas: Lambdas) -> float:
        sigma = self.sigma * self._settings.scale
        plain, nudged = np.split(self._solve(self._pair, lambdas, _TRIAL_TOL), 2, axis=2)
        response = _interior((nudged - plain) * self._probe).mean(dtype=np.float64)
        divergence = float(response) / (_PROBE * sigma)
        return _mean_square(plain - self._noisy) + sigma**2 * (2 * divergence - 1)

    def _solve(self, crops: np.ndarray, lambdas: Lambdas, tol: float) -> np.ndarray:
        picture = crops.reshape(*crops.shape[:2], -1)
        # A p-norm's lambda has the same effect only in proportion to a power of the fibre's length.
        sizes = zip(lambdas, picture.shape, self.shape, self._settings.p, strict=True)
        time, down, across = (lam * (n / full) ** (1 - 1 / p) for lam, n, full, p in sizes)
        solution = self._settings.minimize(picture, (time, down, across), tol=tol)
        return solution.x.reshape(crops.shape) if solution else crops

    @functools.cached_property
    def _noisy(self) -> np.ndarray:
        return self._crops([frame.planes for frame in self._frames], _DEPTH, self._count)

    @functools.cached_property
    def _clean(self) -> np.ndarray:
        return self._crops([frame.clean or () for frame in self._frames], _DEPTH, self._count)

    @functools.cached_property
    def _long_crops(self) -> np.ndarray:
        return self._crops([frame.planes for frame in self._frames], len(self._frames), _SEAM_CROPS)

    @functools.cached_property
    def _probe(self) -> np.ndarray:
        signs = np.random.default_rng(0).integers(0, 2, self._noisy.shape, np.int8)
        return (2 * signs - 1).astype(np.float32)

    @functools.cached_property
    def _pair(self) -> np.ndarray:
        """Solved together, the two take the same iterations, so that their errors cancel."""
        step = np.float32(_PROBE * self.sigma * self._settings.scale)
        return np.concatenate([self._noisy, self._noisy + step * self._probe], axis=2)

    @property
    def _count(self) -> int:
        frames, rows, columns = self.shape
        count = min(max(rows * columns // _PIXELS_PER_CROP, _FEWEST_CROPS), _MOST_CROPS)
        return count * _DEPTH // min(frames, _DEPTH)

    def _crops(self, frames: Sequence[Planes], depth: int, count: int) -> np.ndarray:
        """Frames x rows x crops x columns. Chroma takes U and V in turn."""
        crops = []
        regions = choose_crops(self.shape, (depth, _SIDE, _SIDE), count)
        turns = itertools.cycle(self._channels)
        for times, rows, columns in regions:
            for channel in self._channels if len(regions) < count else [next(turns)]:
                family = family_of(self._settings.color, channel)
                crops.append(gather(frames[times], family, (rows, columns))[family.index(channel)])
        return np.stack(crops, axis=2)


def _interior(crops: np.ndarray) -> np.ndarray:
    """Without the borders, where a crop meets an unrelated one."""
    down, across = (_MARGIN if crops.shape[axis] == _SIDE else 0 for axis in (1, 3))
    return crops[:, down : crops.shape[1] - down, :, across : crops.shape[3] - across]


def _mean_square(crops: np.ndarray) -> float:
    return float(np.square(_interior(crops)).mean(dtype=np.float64))
