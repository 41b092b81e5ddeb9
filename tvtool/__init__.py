"""Fast, certified total-variation restoration of images, video, volumes and signals.

The names in ``__all__`` and ``tvtool.compat.prox_tv`` are the whole public interface.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from tvtool._base.errors import ConvergenceWarning
    from tvtool._base.metrics import isnr
    from tvtool._models.deblur.api import deblur
    from tvtool._models.denoise.api import denoise
    from tvtool._models.fused_lasso import fused_lasso
    from tvtool._models.mri import reconstruct_mri
    from tvtool._solver.l1_path import l1tv_path
    from tvtool._solver.lambda_range import lambda_range
    from tvtool._solver.solution import Solution
    from tvtool._solver.solve import solve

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
    "ConvergenceWarning": "_base.errors",
    "Solution": "_solver.solution",
    "deblur": "_models.deblur.api",
    "denoise": "_models.denoise.api",
    "fused_lasso": "_models.fused_lasso",
    "isnr": "_base.metrics",
    "l1tv_path": "_solver.l1_path",
    "lambda_range": "_solver.lambda_range",
    "reconstruct_mri": "_models.mri",
    "solve": "_solver.solve",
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
