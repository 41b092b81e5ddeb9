"""Planar pixel formats: their names in ffmpeg, and frames as bytes."""

import re
from dataclasses import dataclass
from typing import IO

import numpy as np

from tvtool._models.video.frame import Color, Planes

# The chroma steps down and across.
SUBSAMPLINGS = {
    "444": (1, 1),
    "422": (1, 2),
    "420": (2, 2),
    "440": (2, 1),
    "411": (1, 4),
    "410": (4, 4),
}

_FOURCCS = {
    "444": b"444P",
    "422": b"Y42B",
    "420": b"I420",
    "440": b"440P",
    "411": b"Y41B",
    "410": b"YUV9",
}

# Packed formats, and the planar one that holds the same samples.
_UNPACKED = {
    r"(rgb|bgr)(24|0|8|4_byte|4|444|555|565)|0(rgb|bgr)": "gbrp",
    r"rgba|bgra|argb|abgr|pal8|ya8": "gbrap",
    r"(rgb|bgr)48": "gbrp16",
    r"(rgba|bgra)64|ya16": "gbrap16",
    r"x2(rgb|bgr)10": "gbrp10",
    r"mono[bw]": "gray",
    r"nv12|nv21": "yuv420p",
    r"yuyv422|uyvy422|yvyu422|nv16": "yuv422p",
    r"nv24|nv42|vuyx|vyu444": "yuv444p",
    r"vuya|ayuv|uyva": "yuva444p",
    r"uyyvyy411": "yuv411p",
    r"p010": "yuv420p10",
    r"p016": "yuv420p16",
    r"p210|y210|nv20": "yuv422p10",
    r"p410|xv30|v30x": "yuv444p10",
    r"ayuv64": "yuva444p16",
}
_PLANAR = re.compile(r"(?:gray|gbr(a?)p|yuv(a?)j?(4[0-4]{2})p)(9|10|12|14|16)?(?:msb)?")


@dataclass(frozen=True)
class PixelFormat:
    """The size and sampling of every frame of a clip."""

    width: int
    height: int
    color: Color
    depth: int = 8
    subsampling: str = "444"
    alpha: bool = False

    @property
    def name(self) -> str:
        """ffmpeg's name for the pixel format."""
        a = "a" * self.alpha
        family = {"gray": "gray", "rgb": f"gbr{a}p", "yuv": f"yuv{a}{self.subsampling}p"}
        return family[self.color] + (f"{self.depth}le" if self.depth > 8 else "")

    @property
    def fourcc(self) -> bytes:
        """The tag by which ffmpeg knows raw frames of this format, as its NUT container has it."""
        if self.depth == 8 and not self.alpha and self.color != "rgb":
            return b"Y800" if self.color == "gray" else _FOURCCS[self.subsampling]
        family = b"G" if self.color == "rgb" else b"Y"
        chroma = {"420": 11, "422": 10, "444": 0}[self.subsampling]
        return family + b"%d" % len(self.shapes) + bytes([chroma, self.depth])

    @property
    def dtype(self) -> np.dtype:
        return np.dtype("<u2" if self.depth > 8 else "u1")

    @property
    def peak(self) -> int:
        return 2**self.depth - 1

    @property
    def shapes(self) -> list[tuple[int, int]]:
        down, across = SUBSAMPLINGS[self.subsampling]
        full, chroma = (
            (self.height, self.width),
            (-(-self.height // down), -(-self.width // across)),
        )
        return [full] + [chroma] * (0 if self.color == "gray" else 2) + [full] * self.alpha

    @property
    def aligned(self) -> bool:
        """Whether the chroma samples tile the frame, as H.264 and HEVC require."""
        down, across = SUBSAMPLINGS[self.subsampling]
        return self.height % down == 0 and self.width % across == 0

    @property
    def frame_bytes(self) -> int:
        return sum(rows * columns for rows, columns in self.shapes) * self.dtype.itemsize

    def describe(self) -> str:
        return f"{self.width}x{self.height} {self.name}"


def layout_of(pixel_format: str, width: int, height: int) -> PixelFormat | None:
    """The planar layout that holds this format's samples, if they are integers of up to 16 bits."""
    name = re.sub("[lb]e$", "", pixel_format)
    name = next((to for packed, to in _UNPACKED.items() if re.fullmatch(packed, name)), name)
    # Deep 4:4:0 has no tag by which to pass it back to ffmpeg.
    if not (match := _PLANAR.fullmatch(name)) or (match[3] == "440" and match[4]):
        return None
    color: Color = "yuv" if match[3] else "gray" if name.startswith("gray") else "rgb"
    alpha = bool(match[1] or match[2])
    return PixelFormat(width, height, color, int(match[4] or 8), match[3] or "444", alpha)


def read_planes(stream: IO[bytes], layout: PixelFormat) -> Planes | None:
    """The next frame, or None if the stream ends before the frame does."""
    data = np.empty(layout.frame_bytes, np.uint8)
    if stream.readinto(data.data) != data.size:  # type: ignore[attr-defined]
        return None
    ends = np.cumsum([rows * columns for rows, columns in layout.shapes])
    parts = np.split(data.view(layout.dtype), ends[:-1])
    planes = [part.reshape(shape) for part, shape in zip(parts, layout.shapes, strict=True)]
    if layout.color == "rgb":
        planes[:3] = planes[2], planes[0], planes[1]
    return tuple(planes)


def write_planes(stream: IO[bytes], planes: Planes, layout: PixelFormat) -> None:
    if layout.color == "rgb":
        planes = (planes[1], planes[2], planes[0], *planes[3:])
    for plane in planes:
        stream.write(np.ascontiguousarray(plane, layout.dtype).data)
