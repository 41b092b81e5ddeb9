"""The table of losses. Code asks what a loss is like, and never for its name."""

from dataclasses import dataclass

from tvtool._solver.names import check_name


@dataclass(frozen=True)
class Loss:
    """No trait has a default, so a new loss must answer for each."""

    name: str
    certified: bool
    """The C library minimises it. Any other needs an outer solver."""
    quadratic: bool
    """It is half the squared error. SURE applies, a gap bounds the distance to the optimum, and
    an orthonormal change of colours leaves it as it is."""
    absolute: bool
    """It is the absolute error. Its slope is 1 at any scale, so lambda has no unit, and is the
    size of what disappears."""
    counts: bool
    """It is the likelihood of photon counts. Neither the data nor the result can be negative, the
    noise grows as the root of the brightness, and lambda has no unit."""

    @property
    def title(self) -> str:
        return f"the {self.name} loss"


L2 = Loss("l2", certified=True, quadratic=True, absolute=False, counts=False)
L1 = Loss("l1", certified=True, quadratic=False, absolute=True, counts=False)
POISSON = Loss("poisson", certified=False, quadratic=False, absolute=False, counts=True)

LOSSES = {loss.name: loss for loss in (L2, L1, POISSON)}
SMOOTH_LOSSES = tuple(name for name, loss in LOSSES.items() if not loss.absolute)
"""Those that have a gradient, which the outer solvers of deblurring need."""
CERTIFIED_LOSSES = tuple(name for name, loss in LOSSES.items() if loss.certified)


def certified_loss(name: str) -> Loss:
    check_name("loss", name, CERTIFIED_LOSSES)
    return LOSSES[name]
