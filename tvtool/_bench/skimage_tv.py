"""scikit-image's two TV functions, called with tvtool's lambda."""

from typing import Any

import numpy as np
from skimage.restoration import denoise_tv_bregman, denoise_tv_chambolle

from tvtool._bench.race import Method

_MARGINS = (8, 24)


def chambolle(y: np.ndarray, lam: float, **options: Any) -> np.ndarray:
    return denoise_tv_chambolle(y, weight=lam, **options)


def bregman(y: np.ndarray, lam: float, **options: Any) -> np.ndarray:
    return denoise_tv_bregman(y, weight=1 / lam, **options)


def isotropic_methods() -> dict[str, Method]:
    return {"Chambolle": lambda y, lam, count: chambolle(y, lam, eps=0, max_num_iter=count)}


def anisotropic_methods() -> dict[str, Method]:
    """Split Bregman holds its border fixed. A mirrored margin lets it solve tvtool's problem."""

    def padded(margin: int) -> Method:
        def run(y: np.ndarray, lam: float, count: int) -> np.ndarray:
            wide = np.pad(y, margin, mode="symmetric")
            x = bregman(wide, lam, eps=0, max_num_iter=count, isotropic=False)
            return x[margin:-margin, margin:-margin]

        return run

    return {f"Bregman, margin {margin}": padded(margin) for margin in _MARGINS}
