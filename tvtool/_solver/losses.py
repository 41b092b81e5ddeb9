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

    @property
    def title(self) -> str:
        return f"the {self.name} loss"


L2 = Loss("l2", certified=True, quadratic=True, absolute=False)
L1 = Loss("l1", certified=True, quadratic=False, absolute=True)

LOSSES = {loss.name: loss for loss in (L2, L1)}
CERTIFIED_LOSSES = tuple(name for name, loss in LOSSES.items() if loss.certified)


def certified_loss(name: str) -> Loss:
    check_name("loss", name, CERTIFIED_LOSSES)
    return LOSSES[name]
