"""Everything that is decided once for a whole picture: scale, colour space and lambda."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tvtool._auto.picture import Picture
from tvtool._base import monitoring
from tvtool._models.denoise.automatic import automatic_lambda
from tvtool._models.denoise.best import best_lambda
from tvtool._picture.color import is_grey
from tvtool._picture.guides import Guides, Weights
from tvtool._picture.lambda_text import Lambda, parse_lambda, round_lambda
from tvtool._picture.layout import Layout
from tvtool._picture.planes import SCAN, Coding, Space, strips
from tvtool._picture.request import Settings
from tvtool._picture.scaling import full_scale, working_type

_NARROW = 1 / 8  # of the data range
_FLATTENING = 1 / 4  # a lambda, as a share of the span of the values


@dataclass(frozen=True)
class Plan:
    """All that `apply` needs. It is small and can be sent to other processes."""

    layout: Layout
    settings: Settings
    coding: Coding
    lam: Lambda
    """`str(lam)` is the text that reproduces the result."""
    sigma: tuple[float, ...] | None = None
    """The noise of each plane, in lambda's units, if it was estimated."""

    def report(self) -> dict[str, Any]:
        facts = {"lambda": self.lam.to_json(len(self.layout.smoothed))}
        if self.sigma is not None:
            facts["sigma"] = list(self.sigma) if len(self.sigma) > 1 else self.sigma[0]
        return facts


def choose(source: Any, layout: Layout, settings: Settings, guides: Guides | None = None) -> Plan:
    """Plan the restoration of `source`, which needs only `shape`, `dtype` and slicing."""
    guides = guides or Guides()
    working_type(source.dtype)
    wanted = parse_lambda(settings.lam)
    weights = Weights.of(guides, layout, source.shape)
    scale = full_scale(source.dtype, settings.data_range)
    if isinstance(wanted, Lambda):
        wanted = wanted.fitted(layout.channels(source.shape), len(layout.smoothed))
        if settings.loss == "l2" and isinstance(source, np.ndarray):
            _warn_of_unused_range(source, layout, scale, wanted)
    coding = Coding(_space(source, layout, settings, weights), scale)
    picture = Picture(source, layout, settings, coding, weights)
    if wanted == "auto" and _is_rounded_to_two_levels(picture):
        return Plan(layout, settings, coding, _despeckling_lambda(picture))
    if wanted == "auto":
        return Plan(layout, settings, coding, *automatic_lambda(picture))
    if wanted == "best":
        wanted = best_lambda(picture, guides.reference)
    elif coding.space == "grey" and len(set(wanted.rows)) > 1 and settings.color == "rgb":
        coding = Coding("channels", scale)
    return Plan(layout, settings, coding, wanted)


def _is_rounded_to_two_levels(picture: Picture) -> bool:
    """Whether this is a 1-bit picture, such as a scanned page, under the plain model."""
    source, settings = picture.source, picture.settings
    if picture.coding.scale != 1 or picture.coding.space == "opponent":
        return False
    if settings.loss != "l2" or settings.l1 or np.any(np.not_equal(settings.p, 1)):
        return False
    in_memory = isinstance(source, np.ndarray) and source.dtype.kind == "u"
    return source.dtype.kind == "b" or (in_memory and source.max() <= 1)


def _despeckling_lambda(picture: Picture) -> Lambda:
    """Noise in one bit is impulses, and rounding would undo the little that SURE smooths.

    Cut at 1/2, the result of lambda is a result of the l1 loss at twice that lambda.
    """
    lam, _ = automatic_lambda(
        replace(
            picture, settings=replace(picture.settings, loss="l1", solver="auto", method="auto")
        )
    )
    return Lambda(tuple(tuple(round_lambda(value / 2) for value in row) for row in lam.rows))


def _warn_of_unused_range(source: NDArray[Any], layout: Layout, scale: float, lam: Lambda) -> None:
    """A lambda meant for the values, such as 12 bits in 16 or bytes in int64, wipes them out."""
    if source.dtype.kind not in "iu" or source.dtype.itemsize == 1:
        return
    channels = layout.channels_first(source)[: layout.channels(source.shape)]
    low, high = int(channels.min()), int(channels.max())
    if 0 < high - low <= _NARROW * scale and np.max(lam.rows) * scale > _FLATTENING * (high - low):
        monitoring.current().warn(
            f"lambda is a fraction of {scale:.6g}, so it flattens values from {low} to {high}; "
            "set the data range, or use lambda auto"
        )


def _space(source: Any, layout: Layout, settings: Settings, weights: Weights) -> Space:
    if not layout.is_rgb(source.shape):
        return "channels"
    regions = list(strips(layout.plane_shape(source.shape), SCAN))
    if not weights.differ_by_channel and all(is_grey(layout.read(source, r)) for r in regions):
        return "grey"
    if settings.color == "rgb":
        return "channels"
    # Mixing the channels would spread one channel's impulse, zero or hole over all three.
    if settings.loss == "l1" or settings.l1:
        reason = "the l1 loss" if settings.loss == "l1" else "the l1 term"
    elif weights.differ_by_channel:
        reason = "a mask or weights that differ by channel"
    elif source.dtype.kind == "f" and any(_holes_differ(layout.read(source, r)) for r in regions):
        reason = "samples missing from some channels only"
    else:
        return "opponent"
    monitoring.current().note(f"red, green and blue are solved separately, because of {reason}")
    return "channels"


def _holes_differ(channels: Any) -> bool:
    holes = np.isnan(channels)
    return bool(holes.any()) and not is_grey(holes)
