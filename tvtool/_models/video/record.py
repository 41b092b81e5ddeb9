"""What a video solve chose, and what it proved."""

from collections import Counter
from dataclasses import dataclass, field

from tvtool._models.video.request import Lambdas
from tvtool._solver.solution import Solution


@dataclass(frozen=True)
class Choice:
    """The lambdas of luma, then of any chroma, and the noise that they were chosen for."""

    lambdas: tuple[Lambdas, ...]
    sigma: float | None = None


@dataclass(frozen=True)
class Proof:
    """What is kept of a piece's solution once its arrays are let go."""

    solver: str
    iterations: int
    objective: float
    gap: float
    converged: bool

    @classmethod
    def of(cls, solution: Solution, scale: float) -> "Proof":
        objective, gap = solution.objective / scale**2, solution.gap or 0.0
        return cls(solution.solver, solution.iterations, objective, gap, solution.converged)


@dataclass
class Record:
    scenes: int = 0
    pieces: int = 0
    iterations: int = 0  # the most that a piece took
    objective: float = 0.0  # summed over the pieces, overlaps included, in the units of lambda
    gap: float = 0.0  # the worst
    converged: bool = True
    solvers: Counter[str] = field(default_factory=Counter)
    choices: Counter[Choice] = field(default_factory=Counter)  # and their numbers of frames

    def add(self, proof: Proof) -> None:
        self.pieces += 1
        self.iterations = max(self.iterations, proof.iterations)
        self.objective += proof.objective
        self.gap = max(self.gap, proof.gap)
        self.converged &= proof.converged
        self.solvers[proof.solver] += 1

    @property
    def frames(self) -> int:
        return self.choices.total()

    @property
    def usual(self) -> Choice:
        return self.choices.most_common(1)[0][0]
