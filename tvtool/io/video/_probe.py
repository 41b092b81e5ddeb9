"""What a file holds, from ffmpeg's log of its first frame."""

import math
import re
import struct
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

from tvtool._base import monitoring
from tvtool._base.errors import FileError
from tvtool.io.atomic import reading
from tvtool.io.video._clip import DEFAULT_RATE, Clip, DisplayTags, Source, Track
from tvtool.io.video._listing import Listing, Stream, parse_listing
from tvtool.io.video._pixels import PixelFormat, layout_of
from tvtool.io.video._process import file_input, run, url
from tvtool.io.video._truncation import DAMAGED, check_length

# Other durations are estimates, or are found from the end of the file. MOV lists every packet.
_STATED_DURATION = ("matroska", "avi", "flv", "mxf")
_ALPHA_DECODERS = {"vp8": "libvpx", "vp9": "libvpx-vp9"}  # ffmpeg's own decoders drop alpha
_EMBEDDED = {
    "Closed Captions": "closed captions",
    "Dolby Vision": "Dolby Vision metadata",
    "HDR Dynamic Metadata": "dynamic HDR metadata",
    "Spherical Mapping": "360-degree projection",
    "ICC profile": "ICC profile",
}


def probe(name: str) -> Clip:
    listing, shown = first_frame(name)
    check_length(name, listing.demuxer)
    video = _video(listing)
    decoder = _ALPHA_DECODERS.get(video.codec) if video.tags.get("alpha_mode") == "1" else None
    if decoder:
        shown = first_frame(name, "-c:V:0", decoder)[1]
    frame = _find(r"pts: *(\S+) .* fmt:(\S+) .*sar:(\d+/\d+) s:(\d+)x(\d+) i:(\w)", shown)
    time_base, rate = map(_ratio, _find(r"in time_base: (\S+), frame_rate: (\S+)", shown))
    rate = rate or DEFAULT_RATE
    container = _container(name, listing, video, frame[1], decoder)
    sides = "\n".join(re.findall(r"(?m)^ *side data - [^:]*", shown)).lower()
    rotation, mirrored = _orientation(name) if "displaymatrix" in shown else (0.0, False)
    return Clip(
        name,
        _layout(name, container.demuxer, frame[1], int(frame[3]), int(frame[4])),
        rate,
        time_base,
        first_time=int(frame[0]) * time_base if frame[0] != "NOPTS" else Fraction(0),
        length=_estimated_length(listing, video, rate),
        aspect=_ratio(frame[2]),
        rotation=rotation,
        mirrored=mirrored,
        tags=_tags(shown, frame[5]),
        mastering=_mastering(shown),
        light_levels=tuple(map(int, _find(r"MaxCLL=(\d+), MaxFALL=(\d+)", shown))),
        embedded=tuple(what for sign, what in _EMBEDDED.items() if sign.lower() in sides),
        stereo=stereo_layout(listing, shown),
        pictures=container.demuxer in ("gif", "apng"),
        source=container,
    )


def first_frame(name: str, *options: str) -> tuple[Listing, str]:
    """ffmpeg's description of the file, and showinfo's of its first frame."""
    first = ["-map", "0:V:0", "-vf", "trim=end_frame=1,showinfo=checksum=0", "-frames:v", "1"]
    source = ["-copyts", "-noautorotate", "-threads", "1", *options, *file_input(name)]
    _, log, cause = run([*source, *first, "-f", "null", "-"], name, "info")
    listing = parse_listing(log)
    shown = "\n".join(message.text for message in log if "Parsed_showinfo" in message.source)
    if " fmt:" in shown and "in time_base:" in shown:
        return listing, shown
    errors = [message.text.replace(url(name), "the file") for message in log if message.is_error]
    if any("not on whitelist" in error for error in errors):
        cause = "it is not a video container that tvtool reads"
        remedy = "use MP4, MKV, MOV, AVI, WebM, GIF or Y4M, or a pattern such as %04d.png"
        raise FileError(name, cause, remedy)
    check_length(name, listing.demuxer)
    if any("matches no streams" in error for error in errors):
        raise FileError(name, "it has no video", "name a clip")
    cause = cause or (f"ffmpeg: {errors[0].strip()}" if errors else "it has no frames")
    raise FileError(name, f"it cannot be decoded ({cause})", DAMAGED)


def stereo_layout(listing: Listing, shown: str) -> str | None:
    """How two views share the frames, in ffmpeg's words. Only Matroska's tag tells of anaglyphs."""
    found = _find(r"side data - Stereo 3D: type - ([^,\n]+)", shown)
    mode = _video(listing).tags.get("stereo_mode", "")
    if found and not found[0].startswith("2D"):
        return found[0].strip()
    return mode if mode in ("anaglyph_cyan_red", "anaglyph_green_magenta") else None


def _video(listing: Listing) -> Stream:
    """The stream that the specifier V:0 selects."""
    return next(s for s in listing.streams if s.kind == "video" and not s.cover)


def _container(
    name: str, listing: Listing, video: Stream, pixel_format: str, decoder: str | None
) -> Source:
    others = [stream for stream in listing.streams if stream is not video]
    # A MOV file's chapter and timecode tracks are written anew from its chapters and metadata.
    data = [stream for stream in others if stream.kind == "data"]
    rebuilt = [stream for stream in data if "(tmcd / " in stream.details]
    rebuilt += [stream for stream in data if listing.chapters and "(text / " in stream.details][:1]
    created = re.search(r"\d{4}-\d\d-\d\dT[\d:.]+Z", listing.tags.get("creation_time", ""))
    return Source(
        listing.demuxer,
        video.index,
        pixel_format,
        decoder,
        tuple(Track(s.index, s.kind, s.codec, s.cover) for s in others if s not in rebuilt),
        listing.chapters,
        start=listing.start,
        duration=listing.duration if listing.demuxer in _STATED_DURATION else None,
        languages=listing.languages,
        created=created[0] if created else None,
        keyed_tags=any(key.startswith("com.") for key in listing.tags),
        loop=_gif_loop(name) if listing.demuxer == "gif" else 0,
    )


def _layout(name: str, demuxer: str, pixel_format: str, width: int, height: int) -> PixelFormat:
    layout = layout_of(pixel_format, width, height)
    if layout is None:
        cause = f"its pixel format, {pixel_format}, is not one that tvtool reads"
        raise FileError(name, cause, "convert it with ffmpeg -pix_fmt yuv444p16le or gbrp16le")
    # These have an alpha plane whether or not the file uses it.
    if layout.alpha and (pixel_format == "pal8" or demuxer == "gif"):
        return replace(layout, alpha=_has_transparency(name))
    return layout


def _has_transparency(name: str) -> bool:
    below = "metadata=select:key=lavfi.signalstats.YMIN:value=128:function=less"
    marked = "format=rgba,alphaextract,lut=c0='255*eq(val,255)'"  # signalstats may change the range
    first = ["-vf", f"{marked},signalstats,{below}", "-frames:v", "1"]
    listing = run([*file_input(name), "-map", "0:V:0", *first, "-f", "framecrc", "pipe:1"], name)[0]
    return b"\n0," in listing


def _tags(shown: str, scan: str) -> DisplayTags:
    names = _find(
        r"color_range:(\S+) color_space:(\S+) color_primaries:(\S+) color_trc:(\S+)", shown
    )
    known = [name if re.fullmatch(r"(?!reserved)[\w-]+", name) else "unknown" for name in names]
    (location,) = _find(r" cl:(\w+)", shown) or ("unspecified",)
    if scan != "P":
        monitoring.current().note("the clip is interlaced; both fields are solved as one picture")
    return DisplayTags(*known[:4], location, {"T": "tff", "B": "bff"}.get(scan, "prog"))  # type: ignore[call-arg]


def _mastering(shown: str) -> tuple[float, ...]:
    (line,) = _find(r"has_primaries:1 has_luminance:1 (.*)", shown) or ("",)
    numbers = [float(number) for number in re.findall(r"\d+\.\d+", line)]
    return (*numbers[:8], numbers[9], numbers[8]) if len(numbers) == 10 else ()


def _orientation(name: str) -> tuple[float, bool]:
    """The log gives a display matrix's angle but not its mirroring, so read the matrix itself."""
    still = ["-map", "0:V:0", "-frames:v", "1", "-s", "16x16", "-c:v", "png", "-map_metadata", "-1"]
    movie = ["-f", "mov", "-movflags", "frag_keyframe+empty_moov", "pipe:1"]
    data, _, cause = run(["-noautorotate", *file_input(name), *still, *movie], name)
    at = data.find(b"tkhd")
    if at < 0:
        raise FileError(name, f"its rotation cannot be read ({cause})", DAMAGED)
    a, b, _, c, d = struct.unpack_from(">5i", data, at + (56 if data[at + 4] else 44))
    mirrored = a * d < b * c
    return round(-math.degrees(math.atan2(b, -a if mirrored else a)), 2), mirrored


def _gif_loop(name: str) -> int:
    with reading(name), Path(name).open("rb") as file:
        match = re.search(rb"\x21\xff\x0bNETSCAPE2\.0\x03\x01(..)", file.read(2**16), re.S)
    return int.from_bytes(match[1], "little") if match else -1


def _estimated_length(listing: Listing, video: Stream, rate: Fraction) -> int | None:
    duration, average = listing.duration, _find(r", ([\d.]+) fps", video.details)
    return round(duration * (Fraction(average[0]) if average else rate)) if duration else None


def _ratio(text: str) -> Fraction:
    return Fraction(0) if text.endswith("/0") else Fraction(text)


def _find(pattern: str, text: str) -> tuple[str, ...]:
    match = re.search(pattern, text)
    return match.groups() if match else ()
