"""The options of ``tvtool video`` that say how much to smooth."""

from dataclasses import dataclass

from tvtool._picture.hints import NoiseHints
from tvtool.cli.options.params import Lambda


@dataclass(frozen=True)
class Smoothing:
    lam: Lambda
    time: Lambda | None
    chroma: Lambda | None
    window: int | None
    hints: NoiseHints
    refine: bool
