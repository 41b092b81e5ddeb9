"""The choice of an encoder that keeps a clip's samples, and its options."""

import re
from dataclasses import dataclass, replace

from tvtool._base import monitoring
from tvtool._base.errors import FileError
from tvtool.io.video._clip import Clip, Encoding
from tvtool.io.video._containers import Container
from tvtool.io.video._pixels import PixelFormat, layout_of
from tvtool.io.video._process import run

DEFAULT_CRF = 18


@dataclass(frozen=True)
class Codec:
    name: str
    formats: str  # a pattern of the layouts that come back from a decoder as they went in
    options: str = ""
    lossless: str | None = ""  # None where it cannot be
    crf: bool = False
    aligned: bool = False  # needs whole chroma samples
    smallest: int = 1
    packing: tuple[tuple[str, str], ...] = ()  # its own format for a planar layout

    def holds(self, layout: PixelFormat) -> bool:
        return (
            re.fullmatch(self.formats, layout.name) is not None
            and (layout.aligned or not self.aligned)
            and min(layout.width, layout.height) >= self.smallest
        )

    def pixel_format(self, layout: PixelFormat) -> str:
        return dict(self.packing).get(layout.name, layout.name)


_YUV = "yuv4(20|22|44)p"
_RGB = (("gbrp", "bgr0"), ("gbrap", "bgra"))
_X265 = "-x265-params log-level=error"
_CODECS = {
    codec.name: codec
    for codec in (
        Codec("libx264", f"{_YUV}(10le)?", "-preset faster", "-qp 0", crf=True, aligned=True),
        Codec("libx264rgb", "gbrp", "-preset faster", "-qp 0", crf=True, packing=_RGB),
        Codec(
            "libx265",
            f"({_YUV}|gbrp|gray)(1[02]le)?",
            f"-preset veryfast {_X265}",
            f"{_X265}:lossless=1",
            crf=True,
            aligned=True,
            smallest=32,
        ),
        Codec(
            "libvpx-vp9",
            f"({_YUV}|yuv440p|gbrp)(1[02]le)?|yuva420p",
            "-b:v:0 0 -cpu-used 4 -row-mt 1",
            "-lossless 1",
            crf=True,
        ),
        Codec("qtrle", "gbrap", packing=(("gbrap", "argb"),)),
        Codec("ffv1", ".*", "-g:v:0 1", packing=_RGB),
    )
}
_ALIASES = {"h264": "libx264", "hevc": "libx265", "h265": "libx265", "vp9": "libvpx-vp9"}
_ALIASES |= {"av1": "libaom-av1", "vp8": "libvpx", "prores": "prores_ks"}
_ALWAYS_LOSSLESS = ("rawvideo", "png", "huffyuv", "ffvhuff", "utvideo", "magicyuv")
_OTHER_CRF = {"libaom-av1": "-b:v:0 0 -cpu-used 6", "libsvtav1": "", "libvpx": "-b:v:0 100M"}


def choose(
    output: str, clip: Clip, container: Container, asked: Encoding
) -> tuple[Codec, PixelFormat]:
    """The encoder, and the layout to give it: the clip's own wherever that can be."""
    if asked.codec:
        codecs = _named(output, asked.codec, asked.lossless)
    else:
        codecs = [_CODECS[name] for name in container.codecs]
        if asked.lossless and container.muxer == "matroska":
            codecs = [_CODECS["ffv1"]]
        elif not asked.lossless and container.muxer == "mp4":
            codecs.remove(_CODECS["ffv1"])  # few players take it there
    for layout in _layouts(clip, asked):
        for codec in codecs:
            # VP9's alpha travels in a side channel that only Matroska has.
            if (
                layout.alpha
                and "libvpx" in codec.name
                and container.muxer not in ("webm", "matroska")
            ):
                continue
            if codec.holds(layout):
                return codec, layout
    cause = f"{asked.codec or container.muxer} cannot hold {clip.layout.describe()}"
    raise FileError(
        output, cause + " losslessly" * asked.lossless, "write .mkv, and leave out --codec"
    )


def options(codec: Codec, layout: PixelFormat, asked: Encoding) -> list[str]:
    words = ["-c:v:0", codec.name, "-pix_fmt:v:0", codec.pixel_format(layout)]
    words += codec.options.split()
    if asked.lossless:
        return words + (codec.lossless or "").split()
    if codec.crf:
        return [*words, "-crf", f"{DEFAULT_CRF if asked.crf is None else asked.crf:g}"]
    if asked.crf is not None:
        monitoring.current().warn(f"--crf is ignored: the codec, {codec.name}, has no such setting")
    return words


def _layouts(clip: Clip, asked: Encoding) -> list[PixelFormat]:
    """The clip's layout, then substitutes that lose ever more of it."""
    own = clip.layout
    common = replace(own, color="yuv", subsampling="420")
    if asked.lossless:
        return [own, common] if own.color == "gray" else [own]
    depths = dict.fromkeys((*(min(depth, own.depth) for depth in (16, 12, 10, 8)), 10))
    close = "420" if own.color == "gray" or clip.pictures else own.subsampling
    substitutes = [
        replace(own, color=color, depth=depth, subsampling=subsampling, alpha=alpha)  # type: ignore[arg-type]
        for alpha in dict.fromkeys((own.alpha, False))
        for depth in depths
        for color, subsampling in (
            *(("yuv", choice) for choice in (close, "444", "422", "420")),
            ("rgb", "444"),
        )
    ]
    if clip.pictures and not own.alpha and not asked.codec:
        playable = replace(common, depth=min(own.depth, 10))
        return [
            playable if playable.aligned else replace(playable, subsampling="444"),
            *substitutes,
        ]
    return [own, *substitutes]


def _named(output: str, name: str, lossless: bool) -> list[Codec]:
    name = _ALIASES.get(name, name)
    if name == "libx264":
        return [_CODECS[name], _CODECS["libx264rgb"]]
    codec = _CODECS.get(name) or _described(output, name)
    if lossless and codec.lossless is None:
        raise FileError(output, f"{name} is not lossless", "use --codec ffv1, h264, hevc or vp9")
    return [codec]


def _described(output: str, name: str) -> Codec:
    """Any other encoder, as ffmpeg's help describes it."""
    text = run(["-h", f"encoder={name}"], output)[0].decode(errors="replace")
    listed = re.search(r"Supported pixel formats: (.*)", text)
    if name == "rawvideo":
        return Codec(name, "yuv4(20|22|44|11|10)p|gray|gbrp", packing=(("gbrp", "bgr24"),))
    if not listed:
        remedy = "use --codec h264, hevc, vp9, av1, ffv1 or another of ffmpeg's video encoders"
        raise FileError(output, f"{name} is not a video encoder", remedy)
    own = [form for form in reversed(listed[1].split()) if not form.startswith("yuvj")]
    exact = (form for form in own if not re.search("pal8|mono|ya|[r,b]8|444[lb]|5[56]5|4_", form))
    packing = {layout.name: form for form in exact if (layout := layout_of(form, 1, 1))}
    return Codec(
        name,
        "|".join(packing),
        _OTHER_CRF.get(name, "-q:v:0 2 -strict unofficial" if "prores" not in name else ""),
        lossless="" if name in _ALWAYS_LOSSLESS else None,
        crf=name in _OTHER_CRF,
        packing=tuple(packing.items()),
    )
