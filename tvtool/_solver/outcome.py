"""How one or more solves ended, without their arrays."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

from tvtool._solver.solution import Solution


@dataclass(frozen=True)
class Outcome:
    """The fields of `Solution`. The defaults are those of data that needed no solve."""

    solver: str = "none"
    iterations: int = 0
    objective: float = 0.0
    gap: float | None = 0.0
    converged: bool = True
    pieces: int = 1

    @classmethod
    def of(cls, found: Solution) -> "Outcome":
        return cls(found.solver, found.iterations, found.objective, found.gap, found.converged)

    @property
    def excess(self) -> float:
        """By how much the objective may lie above its minimum, if there is a gap."""
        return self.objective * (self.gap or 0.0)

    def report(self) -> dict[str, Any]:
        """The facts under their report keys."""
        return {key: value for key, value in asdict(self).items() if (key, value) != ("pieces", 1)}


def merge(parts: Sequence[Outcome]) -> Outcome:
    """Pieces that were solved apart: the most iterations, and the worst gap if all have one."""
    names = dict.fromkeys(name for part in parts for name in part.solver.split("+"))
    gaps = [part.gap for part in parts if part.gap is not None]
    return Outcome(
        "+".join(name for name in names if name != "none") or "none",
        max(part.iterations for part in parts),
        sum(part.objective for part in parts),
        max(gaps) if len(gaps) == len(parts) else None,
        all(part.converged for part in parts),
        sum(part.pieces for part in parts),
    )


def pool(parts: Sequence[Outcome]) -> Outcome:
    """The independent terms of one objective, such as a picture's channels, with its one gap."""
    whole = replace(merge(parts), pieces=1)
    if whole.gap is None or not whole.objective:
        return whole
    return replace(whole, gap=sum(part.excess for part in parts) / whole.objective)
