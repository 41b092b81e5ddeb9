"""A peer's best setting, found against the clean data."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from tvtool._auto.search import search_lambda
from tvtool._base.metrics import psnr

T = TypeVar("T")


class Family(NamedTuple, Generic[T]):
    """Settings that differ only in their strengths, which lie within `limits`."""

    setting: Callable[..., T]
    guesses: Sequence[float]
    limits: tuple[float, float] = (0.1, 9999)


def best_setting(
    families: Iterable[Family[T]], run: Callable[[T], np.ndarray], clean: np.ndarray
) -> tuple[T, float]:
    """The setting whose 8-bit result has the highest PSNR, and that PSNR."""
    scores: dict[T, float] = {}

    def cost(family: Family[T], strengths: list[float], index: int, strength: float) -> float:
        tried = np.clip([*strengths[:index], strength, *strengths[index + 1 :]], *family.limits)
        setting = family.setting(*(float(f"{value:.3g}") for value in tried))
        if setting not in scores:
            scores[setting] = psnr(clean, run(setting), 255)
        return -scores[setting]

    for family in families:
        strengths = list(family.guesses)
        for index in [*range(len(strengths))] * min(len(strengths), 2):
            along = partial(cost, family, strengths, index)
            found = search_lambda(along, strengths[index], step=1.25, precision=0.04, span=6)
            along(found)
            strengths[index] = found
    return max(scores.items(), key=lambda item: item[1])
