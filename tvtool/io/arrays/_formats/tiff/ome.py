"""OME-XML: which file and page holds each plane, the spacing, and a new description."""

import html
import math
import re
from collections.abc import Sequence

from tvtool.io._faults import Refusal
from tvtool.io.arrays._axes import ome_letters, spacing_from
from tvtool.io.arrays._image import Image

_PLANE_MAP = re.compile(
    rb"(?:<((?:\w+:)?)TiffData\b[^>]*?(?:/>|>.*?</\1TiffData>)\s*)+",
    re.DOTALL,
)
_OWN_UUID = re.compile(r"""<(?:\w+:)?OME\b[^>]*\bUUID=["']([^"']*)""")
_FILE_UUID = re.compile(r"<(?:\w+:)?UUID\b[^>]*>\s*([^<\s]*)")
_FILE = re.compile(r"<((?:\w+:)?UUID)\b[^>]*?(?:/>|>.*?</\1>)", re.DOTALL)
_PIXELS = re.compile(r"<(?:\w+:)?Pixels\b[^>]*>")
_ATTRIBUTE = re.compile(r"""(\w+)\s*=\s*["']([^"']*)""")
_SCHEMA = "http://www.openmicroscopy.org/Schemas/OME/2016-06"
_TYPES = {name: name for name in ("int8", "int16", "int32", "uint8", "uint16", "uint32")}
_TYPES |= {"float32": "float", "float64": "double"}
# By letter: the attribute that has the step, and its unit unless another is stated.
_STEPS = {letter: (f"PhysicalSize{letter}", "µm") for letter in "XYZ"}
_STEPS["T"] = ("TimeIncrement", "s")


def spans_files(xml: str) -> bool:
    """Whether some of the planes, or the description itself, are in other files."""
    own = _OWN_UUID.search(xml)
    files = set(_FILE_UUID.findall(xml))
    return "BinaryOnly" in xml or (bool(files - {own[1]}) if own else len(files) > 1)


def without_files(xml: str) -> str:
    """For a file that holds all its planes. tifffile would look for them under its former name."""
    return _FILE.sub("", xml)


def spacing(xml: str, index: int) -> dict[str, float]:
    """Of the image at `index`."""
    stated = dict(_ATTRIBUTE.findall("".join(_PIXELS.findall(xml)[index : index + 1])))
    stated = {key: html.unescape(value) for key, value in stated.items()}
    return spacing_from(
        {
            letter: (stated.get(name), stated.get(f"{name}Unit", unit))
            for letter, (name, unit) in _STEPS.items()
        }
    )


def describing(images: Sequence[Image]) -> bytes:
    """For images whose axes end in YX, or in YXC if they are RGB, and whose pages are in a row."""
    parts, page = [], 0
    for index, image in enumerate(images):
        if image.data.dtype.name not in _TYPES:
            raise Refusal(f"OME cannot hold {image.data.dtype} samples", "write a plain .tif")
        axes = ome_letters(image)
        sizes = dict.fromkeys("XYZCT", 1) | dict(zip(axes, image.data.shape, strict=True))
        samples = sizes["C"] if axes.endswith("C") else 1
        pages = math.prod(image.data.shape[: axes.index("Y")])
        order = "".join(dict.fromkeys("XY" + axes[::-1] + "CZT"))
        facts = {"DimensionOrder": order, "Type": _TYPES[image.data.dtype.name]}
        facts |= {f"Size{letter}": str(size) for letter, size in sizes.items()}
        facts |= {_STEPS[letter][0]: repr(step) for letter, step in image.metadata.spacing.items()}
        facts |= {"Interleaved": "true"} if samples > 1 else {}
        attributes = " ".join(f'{name}="{value}"' for name, value in facts.items())
        channels = "".join(
            f'<Channel ID="Channel:{index}:{channel}" SamplesPerPixel="{samples}"/>'
            for channel in range(sizes["C"] // samples)
        )
        parts.append(
            f'<Image ID="Image:{index}"><Pixels ID="Pixels:{index}" {attributes}>{channels}'
            f'<TiffData IFD="{page}" PlaneCount="{pages}"/></Pixels></Image>'
        )
        page += pages
    head = f'<?xml version="1.0" encoding="UTF-8"?><OME xmlns="{_SCHEMA}" Creator="tvtool">'
    return f"{head}{''.join(parts)}</OME>".encode()


def with_type(xml: bytes, dtypes: Sequence[str]) -> bytes:
    """The description of images whose samples now have these types."""
    types = iter(dtypes)

    def retyped(pixels: re.Match[str]) -> str:
        if (name := _TYPES.get(next(types, ""))) not in ("float", "double"):
            return pixels[0]
        text = re.sub(r"""\sSignificantBits=["']\d*["']""", "", pixels[0])
        return re.sub(r"""(\s(?:Pixel)?Type=["'])\w+""", rf"\g<1>{name}", text)

    return _PIXELS.sub(retyped, xml.decode("latin-1")).encode("latin-1")


def with_pages_in_order(xml: bytes, page_counts: list[int]) -> bytes:
    """The description for a file that holds each image's planes in a row.

    The original may put them in any order, and may name the input as their file.
    """
    if len(_PLANE_MAP.findall(xml)) != len(page_counts):
        return xml
    runs = iter((sum(page_counts[:index]), count) for index, count in enumerate(page_counts))
    return _PLANE_MAP.sub(
        lambda old: b'<%bTiffData IFD="%d" PlaneCount="%d"/>' % (old[1], *next(runs)), xml
    )
