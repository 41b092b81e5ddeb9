"""The ffmpeg filters that label raw frames, and that convert them where an output needs it."""

from dataclasses import asdict, replace

from tvtool.io.video._clip import Clip, DisplayTags
from tvtool.io.video._pixels import PixelFormat
from tvtool.io.video._version import executable

# Without these, swscale darkens the picture by about a level.
_SCALER = "flags=bicubic+accurate_rnd+full_chroma_int+full_chroma_inp"


def converted(clip: Clip, layout: PixelFormat) -> Clip:
    """The clip as it is after conversion to `layout`."""
    tags = clip.tags
    if clip.layout.color == "rgb" and layout.color == "yuv":
        # BT.601, since that is what readers assume of an output that cannot hold the tag.
        tags = replace(tags, range="tv", colorspace="smpte170m", chroma_location="unspecified")
    elif clip.layout.color == "gray" and tags.range == "unknown":
        tags = replace(tags, range="pc")
    elif layout.color == "rgb":
        tags = replace(tags, range="pc", colorspace="gbr", chroma_location="unspecified")
    return replace(clip, layout=layout, tags=tags, y4m_header=None)


def filters(clip: Clip, layout: PixelFormat) -> str:
    """As output options, the colour tags would convert the samples; as a filter they do not."""
    # Before ffmpeg 7.1, only an encoder can be told where the chroma samples lie.
    omit = "chroma_location" if executable(clip.name)[1] < (7, 1) else None
    chain = [_label(clip.tags, omit)]
    if layout != clip.layout:
        tags = converted(clip, layout).tags
        if clip.layout.color == "gray":
            scale = "in_range=pc:out_range=pc:"
        elif (clip.layout.color, layout.color) == ("rgb", "yuv"):
            scale = "out_range=tv:out_color_matrix=smpte170m:"
        else:
            scale = ""
        chain += [f"scale={scale}{_SCALER}", f"format={layout.name}", _label(tags, omit)]
    aspect = f"setsar={clip.aspect.numerator}/{clip.aspect.denominator}:max=65535"
    return ",".join([*chain, aspect])


def _label(tags: DisplayTags, omit: str | None) -> str:
    known = {k: v for k, v in asdict(tags).items() if v not in ("unknown", "unspecified")}
    return "setparams=" + ":".join(f"{key}={value}" for key, value in known.items() if key != omit)
