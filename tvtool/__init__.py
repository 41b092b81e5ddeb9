"""Fast, certified total-variation restoration of images, video, volumes and signals.

The names in ``__all__`` and ``tvtool.compat.prox_tv`` are the whole public interface.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from tvtool._denoise import denoise
    from tvtool._errors import ConvergenceWarning
    from tvtool._inverse.deblur import deblur
    from tvtool._inverse.fused_lasso import fused_lasso
    from tvtool._inverse.mri import reconstruct_mri
    from tvtool._l1_path import l1tv_path
    from tvtool._lambda_range import lambda_range
    from tvtool._metrics import isnr
    from tvtool._solution import Solution
    from tvtool._solve import solve

__version__ = "0.1.0"

__all__ = [
    "ConvergenceWarning",
    "Solution",
    "deblur",
    "denoise",
    "fused_lasso",
    "isnr",
    "l1tv_path",
    "lambda_range",
    "reconstruct_mri",
    "solve",
]

# Loaded on first use, so that `tvtool --help` does not wait for numpy.
_MODULES = {
    "ConvergenceWarning": "_errors",
    "Solution": "_solution",
    "deblur": "_inverse.deblur",
    "denoise": "_denoise",
    "fused_lasso": "_inverse.fused_lasso",
    "isnr": "_metrics",
    "l1tv_path": "_l1_path",
    "lambda_range": "_lambda_range",
    "reconstruct_mri": "_inverse.mri",
    "solve": "_solve",
}


def __getattr__(name: str) -> Any:
    if name == "compat":
        return import_module("tvtool.compat")
    if name not in _MODULES:
        raise AttributeError(f"module 'tvtool' has no attribute {name!r}")
    value = globals()[name] = getattr(import_module(f"tvtool.{_MODULES[name]}"), name)
    return value


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
