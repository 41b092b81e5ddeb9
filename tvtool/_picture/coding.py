"""The choice of a picture's scale and colour space, which every model makes alike."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from tvtool._base import monitoring
from tvtool._picture.color import is_grey
from tvtool._picture.guides import Weights
from tvtool._picture.lambda_text import Lambda, LambdaChoice, parse_lambda
from tvtool._picture.layout import Layout
from tvtool._picture.planes import SCAN, Coding, Space, strips
from tvtool._picture.request import PictureRequest
from tvtool._picture.scaling import full_scale, working_type

_NARROW = 1 / 8  # of the data range
_FLATTENING = 1 / 4  # a lambda, as a share of the span of the values


def choose_coding(
    source: Any, layout: Layout, request: PictureRequest, weights: Weights
) -> tuple[Coding, LambdaChoice]:
    """How `source` becomes planes, and the lambda that was asked for, checked against them."""
    working_type(source.dtype)
    wanted = parse_lambda(request.lam)
    request.hints.check(wanted == "auto" or request.refine)
    scale = full_scale(source.dtype, request.data_range)
    if isinstance(wanted, Lambda):
        wanted = wanted.fitted(layout.channels(source.shape), len(layout.smoothed))
        if request.options.data_term.quadratic and isinstance(source, np.ndarray):
            _warn_of_unused_range(source, layout, scale, wanted)
    space = _space(source, layout, request, weights)
    uneven = isinstance(wanted, Lambda) and len(set(wanted.rows)) > 1
    if space == "grey" and uneven and request.color == "rgb":
        space = "channels"
    return Coding(space, scale), wanted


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


def _space(source: Any, layout: Layout, request: PictureRequest, weights: Weights) -> Space:
    if not layout.is_rgb(source.shape):
        return "channels"
    regions = list(strips(layout.plane_shape(source.shape), SCAN))
    if not weights.differ_by_channel and all(is_grey(layout.read(source, r)) for r in regions):
        return "grey"
    if request.color == "rgb":
        return "channels"
    # Mixing the channels would spread one channel's impulse, zero or hole over all three.
    if not (loss := request.options.data_term).quadratic:
        reason = loss.title
    elif request.options.l1:
        reason = "the l1 term"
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
