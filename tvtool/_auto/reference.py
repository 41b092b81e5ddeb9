"""The clean picture that lambda `best` is chosen against."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tvtool._auto.crops import Survey
from tvtool._base.metrics import squared_norm
from tvtool._picture.layout import Region
from tvtool._picture.planes import check_values
from tvtool._picture.scaling import full_scale


def check_reference(survey: Survey, reference: Any) -> None:
    if reference is None:
        raise ValueError("lambda 'best' needs the clean picture; give a reference, or use 'auto'")
    if tuple(reference.shape) != tuple(survey.source.shape):
        shapes = ["x".join(map(str, array.shape)) for array in (reference, survey.source)]
        raise ValueError(
            f"the reference is {shapes[0]} and the picture is {shapes[1]}; give equal sizes"
        )


def clean_planes(
    survey: Survey, reference: Any, regions: list[Region], first: NDArray[Any]
) -> list[NDArray[Any]]:
    """The reference in the picture's units. One of another type may span its own type's range,
    or share the picture's numbers (as after `clean + noise`): the closer reading is taken."""
    samples = np.stack([survey.layout.read(reference, region) for region in regions], axis=1)
    check_values(samples, "the reference")
    scales = sorted({survey.coding.scale, full_scale(reference.dtype)})
    readings = (replace(survey.coding, scale=scale).split(samples) for scale in scales)
    return min(readings, key=lambda planes: squared_norm(planes[0] - first))
