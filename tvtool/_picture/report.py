"""The report of a restored array, as `full_output=True` gives it."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from tvtool._base import metrics
from tvtool._picture.request import Restored
from tvtool._picture.scaling import full_scale


def full_report(array: NDArray[Any], restored: Restored, reference: Any) -> dict[str, Any]:
    layout, scale = restored.plan.layout, restored.plan.coding.scale
    facts = {
        "shape": array.shape,
        "dtype": array.dtype.name,
        "axes": layout.axes,
        "alpha": layout.alpha,
        "data_range": scale,
    } | restored.report()
    if reference is None or reference.shape != array.shape:
        return facts
    count = layout.channels(array.shape)
    clean, before, after = (
        layout.channels_first(each)[:count] for each in (reference, array, restored.array)
    )
    # As for lambda best, a reference of another type is read in whichever units are closer.
    readings = (clean * factor for factor in {1.0, scale / full_scale(clean.dtype)})
    clean = min(readings, key=lambda levels: metrics.squared_norm(np.subtract(levels, before)))
    own_units = array.dtype.kind == "f" and restored.plan.request.data_range is None
    peak = metrics.peak_of(clean) if own_units else scale
    return facts | metrics.quality(clean, before, after, peak, [a + 1 for a in layout.in_slice])
