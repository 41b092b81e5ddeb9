"""The result of `tvtool.fused_lasso`."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from tvtool._solver.engine.model import real_array


@dataclass(frozen=True, eq=False)
class FusedLasso:
    """A fitted model. Under the logistic loss, ``A @ coef + intercept`` is the log-odds of 1."""

    coef: np.ndarray
    intercept: float
    loss: str
    objective: float
    iterations: int
    converged: bool

    def predict(self, A: ArrayLike) -> np.ndarray:
        """The fitted value of each row, or under the logistic loss its label, -1 or 1."""
        features = finite_array(A, "A")
        if features.ndim not in (1, 2) or features.shape[-1] != len(self.coef):
            raise ValueError(f"A has shape {features.shape}; give rows of {len(self.coef)} values")
        values = np.einsum("...j,j->...", features, self.coef) + self.intercept
        return np.where(values > 0, 1.0, -1.0) if self.loss == "logistic" else values


def finite_array(values: ArrayLike, name: str) -> np.ndarray:
    array = real_array(values, name)
    if not np.isfinite(array).all():
        raise ValueError(f"{name} has a NaN or an infinity; fill it in, or leave out its row")
    return array
