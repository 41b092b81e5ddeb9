"""What is asked of a video solve."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from tvtool._base.resources import resolve_threads
from tvtool._models.video.frame import Color
from tvtool._picture.hints import NoiseHints
from tvtool._solver.options import SolverOptions
from tvtool._solver.solution import Solution
from tvtool._solver.solve import minimize

Lambdas = tuple[float, float, float]
"""Along time, down and across, as fractions of the data's range."""
Wanted = tuple[float | None, float | None, float | None]
"""The same, with None for one that is to be chosen."""
Given = float | tuple[float, ...] | str

AUTOMATIC: Wanted = (None, None, None)
_USUAL_OPTIONS = SolverOptions(tol=1e-3, threads=1)
_LOOSEST = 16  # times the usual tolerance, past which overlaps have little left to save


@dataclass(frozen=True)
class VideoRequest:
    color: Color
    peak: int  # the largest sample
    luma: Wanted = AUTOMATIC
    chroma: Wanted = AUTOMATIC
    best: bool = False  # choose by the frames' clean versions, instead of by SURE
    data_range: float | None = None
    window: int | None = None
    options: SolverOptions = _USUAL_OPTIONS
    hints: NoiseHints = field(default_factory=NoiseHints)
    refine: bool = False

    @cached_property
    def p(self) -> tuple[float, ...]:
        return tuple(self.options.norms(3).tolist())

    @property
    def threads(self) -> int:
        return resolve_threads(self.options.threads)

    @property
    def scale(self) -> float:
        """The unit of lambda, in levels. Samples are solved in their own units."""
        return self.data_range or self.peak

    @property
    def slack(self) -> float:
        """How many times the usual error a join may have: as many as `tol` allows a solve."""
        return math.sqrt(min(max(self.options.tol / _USUAL_OPTIONS.tol, 1), _LOOSEST))

    @property
    def wanted(self) -> tuple[Wanted, ...]:
        return (self.luma,) if self.color == "gray" else (self.luma, self.chroma)

    def minimize(self, y: Any, lambdas: Lambdas, **options: Any) -> Solution | None:
        """Solve frames x rows x columns. None if no axis is penalised, so that `y` stands."""
        axes = [axis for axis in range(3) if lambdas[axis] and y.shape[axis] > 1]
        if not axes:
            return None
        if weights := options.pop("weights", None):
            options["weights"] = {axis: weights[axis] for axis in axes if axis in weights}
        options = {"tol": self.options.tol, "threads": self.threads} | options
        lam = [lambdas[axis] * self.scale for axis in axes]
        return minimize(y, lam, axes=axes, p=[self.p[axis] for axis in axes], **options)


def requested_lambdas(
    lam: Given, time: float | str | None = None, chroma: Given | None = None
) -> tuple[Wanted, Wanted]:
    """What is wanted for luma and chroma. What is not given follows `lam`.

    `lam` and `chroma` are one value, two (down, across), three (time first) or a word.
    """
    luma = _wanted(lam, time)
    if chroma is None:
        return luma, luma
    if chroma == 0:
        return luma, (0.0, 0.0, 0.0)
    own_time = isinstance(chroma, tuple) and len(chroma) == 3
    return luma, _wanted(chroma, None if own_time else time)


def _wanted(lam: Given, time: float | str | None) -> Wanted:
    values: Wanted
    if isinstance(lam, str):
        values = AUTOMATIC
    elif not isinstance(lam, tuple):
        values = (lam, lam, lam)
    elif len(lam) == 2:
        values = (max(lam), lam[0], lam[1])
    elif len(lam) == 3:
        values = (lam[0], lam[1], lam[2])
    else:
        raise ValueError(f"{len(lam)} lambdas do not fit a clip; give one, Y,X or T,Y,X")
    return values if time is None else (None if isinstance(time, str) else time, *values[1:])
