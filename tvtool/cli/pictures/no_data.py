"""A GeoTIFF's no-data samples, which are set aside for the solve and then put back."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tvtool._base import monitoring
from tvtool._models.denoise import Guides, Layout
from tvtool._picture.guides import Weights
from tvtool.cli.pictures.picture import Picture


def sparing(picture: Picture, guides: Guides) -> tuple[NDArray[Any], Guides, NDArray[Any] | None]:
    """The samples and guides to solve with, and where to put the input back afterwards.

    Each channel's mean stands in for its no-data samples. Inpainting a wide margin would be slow,
    and the customary -3.4e38 would swamp the gap. What a mask marks is still filled in.
    """
    samples, value = picture.samples, picture.no_data
    if value is None or not (blank := blank_samples(picture, value)).any():
        return samples, guides, None
    layout, filled = Layout(picture.axes), samples.copy()
    for channel, absent in zip(*map(layout.channels_first, (filled, blank)), strict=True):
        known = channel[~absent & np.isfinite(channel)]
        channel[absent] = known.mean(dtype=np.float64) if known.size else 0
    if guides.reference is not None:
        guides = replace(guides, reference=np.where(blank, filled, guides.reference))
    if (mask := Weights.of(guides, layout, samples.shape).mask) is not None:
        layout.channels_first(blank)[...] &= mask == 0
    monitoring.current().note(f"samples of the no-data value {value:g} are left as they are")
    return filled, guides, blank


def blank_samples(picture: Picture, value: float) -> NDArray[Any]:
    samples = picture.samples
    with np.errstate(over="ignore"):
        blank = np.isnan(samples) if math.isnan(value) else samples == value
    if picture.rgb:  # A colour with one channel at 0 or 255 is no gap in the map.
        blank &= blank.all(axis=picture.axes.index("C"), keepdims=True)
    return blank
