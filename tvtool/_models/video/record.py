"""What a video solve chose, and what it proved."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

from tvtool._models.video.request import Lambdas
from tvtool._picture.noise_model import NoiseModel
from tvtool._solver.outcome import Outcome, merge

_NOTHING_SOLVED = Outcome(pieces=0)


@dataclass(frozen=True)
class Choice:
    """The lambdas of luma, then of any chroma, and the noise that they were chosen for."""

    lambdas: tuple[Lambdas, ...]
    noise: NoiseModel | None = None
    """In the units of lambda."""

    @property
    def sigma(self) -> float | None:
        return None if self.noise is None else self.noise.sigma


@dataclass
class Record:
    scenes: int = 0
    outcome: Outcome = _NOTHING_SOLVED
    """Of all pieces. The objective includes their overlaps, and is in the units of lambda."""
    choices: Counter[Choice] = field(default_factory=Counter)  # and their numbers of frames

    def add(self, outcomes: Sequence[Outcome]) -> None:
        self.outcome = merge([self.outcome, *outcomes])

    @property
    def frames(self) -> int:
        return self.choices.total()

    @property
    def usual(self) -> Choice:
        return self.choices.most_common(1)[0][0]
