"""From what a file calls its axes and their units, to tvtool's letters and `Metadata.spacing`."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from tvtool.io._faults import Refusal
from tvtool.io.arrays._image import Image

_NAMES = {"T": "t time", "C": "c ch channel channels band bands", "Z": "z", "Y": "y", "X": "x"}
_LETTERS = {name: letter for letter, names in _NAMES.items() for name in names.split()}
_MICROMETRES = {
    1e-6: "pm picometer",
    1e-4: "å a angstrom",
    1e-3: "nm nanometer",
    1.0: "µm μm um \\u00b5m micron micrometer",
    1e3: "mm millimeter",
    1e4: "cm centimeter",
    25400.0: "in inch",
    1e6: "m meter",
}
_SECONDS = {
    1e-6: "µs μs us usec microsecond",
    1e-3: "ms msec millisecond",
    1.0: "s sec second",
    60.0: "min minute",
    3600.0: "h hr hour",
}


def letters_for(names: Sequence[Iterable[Any]]) -> str | None:
    """The letters of axes that each have some words to describe them; None if no word is known.

    Beside a Y and an X, unknown axes hold independent pictures. Otherwise they are the picture's
    own, from the last: channel, row and col give CYX.
    """
    letters: list[str] = []
    for words in names:
        letter = next(filter(None, (_LETTERS.get(str(word).lower()) for word in words)), "I")
        letters.append("I" if letter in letters else letter)
    if set(letters) <= {"I"}:
        return None
    if not {"Y", "X"} <= set(letters):
        spare = [letter for letter in "TZYX" if letter not in letters]
        unknown = [axis for axis, letter in enumerate(letters) if letter == "I"]
        for axis, letter in zip(reversed(unknown), reversed(spare), strict=False):
            letters[axis] = letter
    return "".join(letters)


def spacing_from(stated: Mapping[str, tuple[Any, Any]]) -> dict[str, float]:
    """From a step and its unit for each letter. What is no length or time is passed over."""
    spacing = {}
    for letter, (step, unit) in stated.items():
        word = str(unit).strip().lower().replace("metre", "meter")
        units = _SECONDS if letter == "T" else _MICROMETRES if letter in "ZYX" else {}
        singular = word.removesuffix("s") if len(word) > 3 else word
        factor = next((f for f, names in units.items() if singular in names.split()), 0)
        try:
            value = abs(float(step)) * factor
        except (TypeError, ValueError):
            continue
        if 0 < value < math.inf:
            spacing[letter] = float(f"{value:.7g}")
    return spacing


def order_for(image: Image, letters: str) -> tuple[int, ...]:
    """The image's axes in the order of `letters`, which must have each of its own."""
    axes = image.axes or ""
    return tuple(sorted(range(len(axes)), key=lambda axis: letters.index(axes[axis])))


def planes_last(image: Image) -> tuple[int, ...] | None:
    """The order of formats whose last axes are slices, rows and columns, if the axes are known."""
    colour = image.color == "rgb"
    return order_for(image, "ITCZYX") if colour or not image.metadata.guessed_axes else None


def ome_letters(image: Image) -> str:
    """OME has only T, C, Z, Y and X, so independent pictures take a letter that is free."""
    axes = image.axes or ""
    spare = [letter for letter in "TCZ" if letter not in axes]
    if not {"Y", "X"} <= set(axes) or axes.count("I") > len(spare):
        cause = "OME holds rows and columns, and at most slices, channels and time besides"
        raise Refusal(cause, "leave .ome out of the name")
    taken = iter(spare[len(spare) - axes.count("I") :])
    return "".join(next(taken) if letter == "I" else letter for letter in axes)
