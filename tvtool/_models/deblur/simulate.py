"""Blur a sharp picture, for experiments."""

from collections.abc import Sequence
from itertools import cycle

import numpy as np

from tvtool._models.deblur.blur import Blur
from tvtool._models.deblur.plane import fill_holes
from tvtool._models.outer.convolution import Convolution
from tvtool._picture.layout import Layout
from tvtool._picture.planes import Coding, check_values


def simulate(array: np.ndarray, layout: Layout, blurs: Sequence[Blur]) -> np.ndarray:
    """A blurred copy. Beyond its edges the scene is taken to repeat, or else to be mirrored."""
    channels, coding = _channels(array, layout), Coding("channels", 1.0)
    check_values(channels)
    planes = coding.split(channels)
    for plane, blur in zip(planes, cycle(blurs)):
        padding = blur.padding(plane.shape) if blur.periodic else None
        operator = Convolution(blur.kernel, plane.shape, padding=padding, dtype=plane.dtype)
        parts = zip(operator.window, operator.scene, strict=True)
        margins = [(window.start, scene.stop - window.stop) for window, scene in parts]
        scene = np.pad(fill_holes(plane, layout.smoothed)[0], margins, "symmetric")
        np.copyto(plane, operator.forward(scene) + blur.background, where=~np.isnan(plane))
    result = array.copy()
    coding.merge(planes, _channels(result, layout))
    return result


def _channels(array: np.ndarray, layout: Layout) -> np.ndarray:
    """A view with the channels first, without alpha."""
    return layout.channels_first(array)[: layout.channels(array.shape)]
