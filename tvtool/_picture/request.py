"""What the user asks of a restoration, apart from arrays."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tvtool._picture.axes import COLORS
from tvtool._solver.names import LOSSES, METHODS, SOLVERS, TVS


@dataclass(frozen=True)
class Settings:
    """`lam` is anything that `parse_lambda` takes. Most other fields are keywords of `solve`."""

    lam: Any = "auto"
    color: str = "opponent"
    data_range: float | None = None
    p: float | Sequence[float] = 1
    l1: float = 0.0
    tv: str = "anisotropic"
    loss: str = "l2"
    solver: str = "auto"
    method: str = "auto"
    tol: float = 1e-4
    max_iter: int | None = None
    threads: int | None = None

    def __post_init__(self) -> None:
        known = {"color": COLORS, "tv": TVS, "loss": LOSSES, "solver": SOLVERS, "method": METHODS}
        for name, choices in known.items():
            if (value := getattr(self, name)) not in choices:
                raise ValueError(f"{name} is {value!r}; choose from {', '.join(choices)}")

    def norms(self, axes: int) -> NDArray[np.float64]:
        """`p` for each of that many smoothed axes."""
        norms = np.asarray(self.p, np.float64)
        if norms.shape not in ((), (1,), (axes,)) or not (norms > 0).all():
            raise ValueError(f"p is {self.p}; give one positive value, or one for each axis")
        return np.broadcast_to(norms, axes)

    def model(self) -> dict[str, Any]:
        """The keywords of `solve` that define the objective."""
        return {"p": self.p, "l1": self.l1, "tv": self.tv, "loss": self.loss}

    def effort(self) -> dict[str, Any]:
        """The keywords of `solve` that say how to minimise it."""
        names = ("solver", "method", "tol", "max_iter", "threads")
        return {name: getattr(self, name) for name in names}
