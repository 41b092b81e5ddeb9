"""The options of a solve, as every model and command holds them. Importing this needs no numpy."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from tvtool._solver.losses import LOSSES, Loss
from tvtool._solver.names import METHODS, SOLVERS, TVS, check_name

if TYPE_CHECKING:
    import numpy as np


@dataclass(frozen=True)
class SolverOptions:
    """Keywords of `tvtool.solve`, under their own names."""

    p: float | Sequence[float] = 1.0
    l1: float = 0.0
    tv: str = "anisotropic"
    loss: str = "l2"
    solver: str = "auto"
    method: str = "auto"
    tol: float = 1e-4
    max_iter: int | None = None
    threads: int | None = None

    def __post_init__(self) -> None:
        known = {"tv": TVS, "loss": tuple(LOSSES), "solver": SOLVERS, "method": METHODS}
        for name, choices in known.items():
            check_name(name, getattr(self, name), choices)

    @property
    def data_term(self) -> Loss:
        return LOSSES[self.loss]

    def norms(self, axes: int) -> "np.ndarray":
        """`p` for each of that many smoothed axes."""
        import numpy as np

        norms = np.asarray(self.p, np.float64)
        if norms.shape not in ((), (1,), (axes,)) or not (norms > 0).all():
            raise ValueError(f"p is {self.p}; give one positive value, or one for each axis")
        return np.broadcast_to(norms, axes)

    def model(self) -> dict[str, Any]:
        """The keywords that define the objective."""
        return {"p": self.p, "l1": self.l1, "tv": self.tv, "loss": self.loss}

    def effort(self) -> dict[str, Any]:
        """The keywords that say how to minimise it."""
        names = ("solver", "method", "tol", "max_iter", "threads")
        return {name: getattr(self, name) for name in names}
