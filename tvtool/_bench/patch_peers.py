"""The denoisers that match patches: the package bm3d, and OpenCV's non-local means."""

from functools import partial
from importlib import import_module
from types import ModuleType
from typing import NamedTuple

import numpy as np

from tvtool._base.metrics import psnr
from tvtool._bench import data, timing
from tvtool._bench.results import Row
from tvtool._bench.tuning import Family, best_setting

_PATCHES, _SEARCH, _FRAMES = (3, 5, 7), 21, 5


def load(module: str) -> ModuleType | None:
    try:
        return import_module(module)
    except (ImportError, OSError):
        return None


def absent(name: str) -> str:
    return f'{name} is not installed, so it is left out; to add it, pip install ".[peers]".'


def bm3d(peer: ModuleType, clean: np.ndarray, noisy: np.ndarray, sigma: float) -> Row:
    """Both stages, told the noise's `sigma` in levels. It is too slow to run twice."""
    profile = peer.BM3DProfile()
    profile.num_threads = 1
    function = peer.bm3d_rgb if noisy.ndim == 3 else peer.bm3d
    seconds, restored = timing.once(partial(function, noisy / 255, sigma / 255, profile))
    score = psnr(clean, data.eight_bit(restored), 255)
    return {"case": "BM3D", "setting": f"sigma {sigma:.3g}", "psnr": score, "seconds": seconds}


class _Means(NamedTuple):
    patch: int
    h: float
    h_color: float | None = None
    """If set, colour is filtered apart from lightness. Otherwise the channels go together."""

    def __str__(self) -> str:
        color = "" if self.h_color is None else f", hColor {self.h_color:g}"
        return f"patch {self.patch}, h {self.h:g}{color}"


def non_local_means(cv2: ModuleType, clean: np.ndarray, noisy: np.ndarray, *, clip: bool) -> Row:
    """In a `clip`, each frame draws on two either side."""

    def run(setting: _Means) -> np.ndarray:
        sizes = {"templateWindowSize": setting.patch, "searchWindowSize": _SEARCH}
        if clip:
            side, function = _FRAMES // 2, cv2.fastNlMeansDenoisingMulti
            frames = list(np.pad(noisy, [(side, side), (0, 0), (0, 0)], "reflect"))
            middles = range(side, len(frames) - side)
            return np.stack([function(frames, at, _FRAMES, h=setting.h, **sizes) for at in middles])
        if setting.h_color is None:
            return cv2.fastNlMeansDenoising(noisy, h=setting.h, **sizes)
        bgr, strengths = noisy[..., ::-1].copy(), {"h": setting.h, "hColor": setting.h_color}
        return cv2.fastNlMeansDenoisingColored(bgr, **strengths, **sizes)[..., ::-1]

    families = [Family(partial(_Means, patch), [20]) for patch in _PATCHES]
    if noisy.ndim == 3 and not clip:
        families.append(Family(partial(_Means, 3), [14, 25]))
    threads = cv2.getNumThreads()
    cv2.setNumThreads(1)
    try:
        setting, score = best_setting(families, run, clean)
        seconds = timing.best(partial(run, setting), 2).seconds
    finally:
        cv2.setNumThreads(threads)
    case = "OpenCV non-local means"
    return {"case": case, "setting": str(setting), "psnr": score, "seconds": seconds}
