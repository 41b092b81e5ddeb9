"""The axes and spacing in OME-Zarr's attributes, of every version, and new attributes."""

import math
from collections.abc import Iterator
from typing import Any

from tvtool.io.arrays._axes import spacing_from

_VERSION = "0.5"
_TYPES = {"T": "time", "C": "channel"}


def axes_of(multiscale: dict[str, Any]) -> list[dict[str, Any]]:
    """Each has a name, and perhaps a type and unit. Before version 0.3 there are none."""
    axes = multiscale.get("axes")
    # From 0.6 on, they belong to the coordinate system into which the levels are mapped.
    if systems := multiscale.get("coordinateSystems"):
        steps = multiscale["datasets"][0].get("coordinateTransformations") or [{}]
        output = steps[-1].get("output")
        name = output.get("name") if isinstance(output, dict) else output
        axes = next((each for each in systems if each.get("name") == name), systems[0]).get("axes")
    return [axis if isinstance(axis, dict) else {"name": axis} for axis in axes or ()]


def spacing_of(multiscale: dict[str, Any], letters: str) -> dict[str, float]:
    owners = [multiscale["datasets"][0], *[multiscale] * ("coordinateSystems" not in multiscale)]
    scales = [s for owner in owners for s in _scales(owner.get("coordinateTransformations"))]
    steps = map(math.prod, zip(*scales, strict=False))
    stated = zip(letters, steps, axes_of(multiscale), strict=False)
    return spacing_from({letter: (step, axis.get("unit")) for letter, step, axis in stated})


def attributes(letters: str, spacing: dict[str, float], path: str) -> dict[str, Any]:
    """For a group whose one level is the array at `path`."""
    axes = [{"name": letter.lower(), "type": _TYPES.get(letter, "space")} for letter in letters]
    for letter, axis in zip(letters, axes, strict=True):
        if letter in spacing:
            axis["unit"] = "second" if letter == "T" else "micrometer"
    scale = {"type": "scale", "scale": [spacing.get(letter, 1.0) for letter in letters]}
    datasets = [{"path": path, "coordinateTransformations": [scale]}]
    return {"ome": {"version": _VERSION, "multiscales": [{"axes": axes, "datasets": datasets}]}}


def _scales(transformations: Any) -> Iterator[list[float]]:
    for each in transformations or ():
        yield from _scales(each.get("transformations"))
        if isinstance(each.get("scale"), list):
            yield each["scale"]
