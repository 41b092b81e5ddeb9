"""Blur a sharp picture, for experiments."""

import numpy as np

from tvtool._models.deblur.plane import Blur, fill_holes
from tvtool._models.outer.convolution import Convolution
from tvtool._picture.layout import Layout
from tvtool._picture.planes import Coding, check_values


def simulate(array: np.ndarray, layout: Layout, blur: Blur, threads: int = 1) -> np.ndarray:
    """A blurred copy. Beyond its edges the scene is taken to repeat, or else to be mirrored."""
    channels, coding = _channels(array, layout), Coding("channels", 1.0)
    check_values(channels)
    planes = coding.split(channels, threads)
    shape, dtype = planes[0].shape, planes[0].dtype
    operator = Convolution(blur.kernel, shape, periodic=blur.periodic, dtype=dtype, threads=threads)
    margins = [
        (w.start, s.stop - w.stop) for w, s in zip(operator.window, operator.scene, strict=True)
    ]
    for plane in planes:
        scene = np.pad(fill_holes(plane, layout.smoothed, threads)[0], margins, "symmetric")
        np.copyto(plane, operator.forward(scene), where=~np.isnan(plane))
    result = array.copy()
    coding.merge(planes, _channels(result, layout), threads)
    return result


def _channels(array: np.ndarray, layout: Layout) -> np.ndarray:
    """A view with the channels first, without alpha."""
    return layout.channels_first(array)[: layout.channels(array.shape)]
