"""What ImageJ's description says of a stack's spacing and units."""

import re
from typing import Any

from tifffile import TiffPage

from tvtool.io.arrays._axes import spacing_from
from tvtool.io.arrays._image import UNSCALED

# All that is no more than the axes and spacing, or how a window opens.
_PLAIN = {
    *("ImageJ", "images", "channels", "slices", "frames", "hyperstack", "mode", "loop"),
    *("unit", "yunit", "zunit", "tunit", "spacing", "finterval"),
}
_STRAIGHT_LINE = "0"
_OF_INTEGERS = re.compile(rb"^(cf|c\d|min|max)=.*\n?", re.MULTILINE)


def settings(page: TiffPage) -> dict[str, str]:
    pairs = (line.partition("=") for line in page.description.splitlines())
    return {key.strip(): value.strip() for key, equals, value in pairs if equals}


def spacing(page: TiffPage) -> dict[str, float]:
    stated = settings(page)
    unit = stated.get("unit")
    steps: dict[str, Any] = {
        "Z": (stated.get("spacing"), stated.get("zunit", unit)),
        "T": (stated.get("finterval"), stated.get("tunit", "s")),
    }
    for letter, code, own in (("X", 282, unit), ("Y", 283, stated.get("yunit", unit))):
        ratio = page.tags.valueof(code)
        if isinstance(ratio, tuple) and ratio[0]:
            steps[letter] = (ratio[1] / ratio[0], own)
    return spacing_from(steps)


def scaling(page: TiffPage) -> tuple[float, float]:
    """The calibration, if it is a straight line. It is how ImageJ holds signed samples."""
    stated = settings(page)
    try:
        if stated.get("cf") == _STRAIGHT_LINE and float(stated["c1"]):
            return float(stated["c1"]), float(stated["c0"])
    except (KeyError, ValueError):
        pass
    return UNSCALED


def has_more(page: TiffPage) -> bool:
    """Whether it says anything that another format's axes and spacing would not."""
    stated = settings(page)
    return bool(stated.keys() - _PLAIN) or ("spacing" in stated and "Z" not in spacing(page))


def for_floats(description: bytes) -> bytes:
    """Without a calibration that has been applied, and the display range that went with it."""
    calibrated = f"\ncf={_STRAIGHT_LINE}\n".encode() in description
    return _OF_INTEGERS.sub(b"", description) if calibrated else description
