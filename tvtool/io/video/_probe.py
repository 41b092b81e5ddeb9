"""What a file holds, from ffmpeg's log of its first frame. The wheel has no ffprobe."""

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
from tvtool.io.video._pixels import PixelFormat, layout_of
from tvtool.io.video._process import file_input, run, url

DAMAGED = "check that the file is whole, or repair it with ffmpeg"

_STREAM = re.compile(
    r"^\[info\] +Stream #0:(\d+)\S*: (\w+): (\S*?),?(?: .*)?$((?:\n(?:\[info\])? {5,}.*)*)", re.M
)
_CLOCK = r"(\d+):(\d\d):(\d\d\.\d+)"
_ALPHA_DECODERS = {"vp8": "libvpx", "vp9": "libvpx-vp9"}  # ffmpeg's own decoders drop alpha
_EMBEDDED = {
    "Closed Captions": "closed captions",
    "Dolby Vision": "Dolby Vision metadata",
    "HDR Dynamic Metadata": "dynamic HDR metadata",
    "Spherical Mapping": "360-degree projection",
}


def probe(name: str) -> Clip:
    header, shown = _show_first_frame(name)
    video, streams = _split_streams(header)
    decoder = _ALPHA_DECODERS.get(video[3]) if re.search(r"(?i)alpha_mode *: 1", video[4]) else None
    if decoder:
        shown = _show_first_frame(name, "-c:V:0", decoder)[1]
    frame = _find(r"pts: *(\S+) .* fmt:(\S+) .*sar:(\d+/\d+) s:(\d+)x(\d+) i:(\w)", shown)
    time_base, rate = map(_ratio, _find(r"in time_base: (\S+), frame_rate: (\S+)", shown))
    rate = rate or DEFAULT_RATE
    container = _container(name, header, video, streams, frame[1], decoder)
    rotation, mirrored = _orientation(name) if "displaymatrix" in shown else (0.0, False)
    return Clip(
        name,
        _layout(name, container.demuxer, frame[1], int(frame[3]), int(frame[4])),
        rate,
        time_base,
        first_time=int(frame[0]) * time_base if frame[0] != "NOPTS" else Fraction(0),
        length=_estimated_length(header, video[0], rate),
        aspect=_ratio(frame[2]),
        rotation=rotation,
        mirrored=mirrored,
        tags=_tags(shown, frame[5]),
        mastering=_mastering(shown),
        light_levels=tuple(map(int, _find(r"MaxCLL=(\d+), MaxFALL=(\d+)", shown))),
        embedded=tuple(what for sign, what in _EMBEDDED.items() if sign.lower() in shown.lower()),
        pictures=container.demuxer in ("gif", "apng"),
        source=container,
    )


def languages(name: str) -> frozenset[str]:
    """The codes of the languages that the file's streams are labelled with."""
    return _languages(run(file_input(name), name, "info")[1])


def _languages(header: str) -> frozenset[str]:
    return frozenset(re.findall(r"^\[info\] +Stream #0:[^(\s]+\((?!und\))(\S+)\): ", header, re.M))


def _show_first_frame(name: str, *options: str) -> tuple[str, str]:
    """ffmpeg's description of the file, and showinfo's of its first frame."""
    first = ["-map", "0:V:0", "-vf", "trim=end_frame=1,showinfo=checksum=0", "-frames:v", "1"]
    source = ["-copyts", "-noautorotate", "-threads", "1", *options, *file_input(name)]
    _, log, cause = run([*source, *first, "-f", "null", "-"], name, "info")
    log = log.replace(url(name), "the file")
    shown = "\n".join(re.findall(r"^\[Parsed_showinfo.*", log, re.M))
    if " fmt:" in shown and "in time_base:" in shown:
        return log.partition("\n[info] Stream mapping:")[0], shown
    if "not on whitelist" in log:
        cause = "it is not a video container that tvtool reads"
        remedy = "use MP4, MKV, MOV, AVI, WebM, GIF or Y4M, or a pattern such as %04d.png"
        raise FileError(name, cause, remedy)
    if "matches no streams" in log:
        raise FileError(name, "it has no video", "name a clip")
    raise FileError(name, f"it cannot be decoded ({cause or 'it has no frames'})", DAMAGED)


def _split_streams(header: str) -> tuple[re.Match[str], list[re.Match[str]]]:
    """The stream that the specifier V:0 selects, and the others."""
    streams = list({match[1]: match for match in _STREAM.finditer(header)}.values())
    video = next(s for s in streams if s[2] == "Video" and "(attached pic)" not in s[0])
    return video, [stream for stream in streams if stream is not video]


def _container(
    name: str,
    header: str,
    video: re.Match[str],
    streams: list[re.Match[str]],
    pixel_format: str,
    decoder: str | None,
) -> Source:
    (demuxer,) = _find(r"\] Input #0, (\w+)", header)
    chapters = bool(re.search(r"^\[info\] +Chapter #0:", header, re.M))
    # A MOV file's chapter and timecode tracks are written anew from its chapters and metadata.
    rebuilt = r"Data: .*\((tmcd" + ("|text" if chapters else "") + ") / "
    tracks = [_track(stream) for stream in streams if not re.search(rebuilt, stream[0])]
    tags = header.partition("\n[info]   Duration: ")[0]
    created = _find(r"(?i) creation_time *: (\d{4}-\d\d-\d\dT[\d:.]+Z)", tags)
    end = _seconds(rf"DURATION *: {_CLOCK}", video[4]) if demuxer == "matroska" else None
    if demuxer in ("mov", "matroska", "avi") and not streams:
        end = _duration(header)
    if demuxer == "avi":
        _check_riff_length(name)
    start = _find(r"\] {3}Duration: .*, start: (-?[\d.]+)", header)
    return Source(
        demuxer,
        int(video[1]),
        pixel_format,
        decoder,
        tuple(tracks),
        chapters,
        start=Fraction(start[0] if start else 0),
        end=end,
        languages=_languages(header),
        created=created[0] if created else None,
        keyed_tags=bool(re.search(r"(?im)^(\[info\])? +com\.\S+ *: ", tags)),
        loop=_gif_loop(name) if demuxer == "gif" else 0,
    )


def _track(stream: re.Match[str]) -> Track:
    (start,) = _find(r", start (-?[\d.]+)", stream[0]) or ("0",)
    cover = "(attached pic)" in stream[0]
    return Track(int(stream[1]), stream[2].lower(), stream[3], cover, Fraction(start))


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


def _check_riff_length(name: str) -> None:
    """ffmpeg shortens a cut AVI's duration to fit, so the cut has to be found here."""
    with reading(name), Path(name).open("rb") as file:
        size, end = Path(name).stat().st_size, 0
        while (chunk := file.read(8))[:4] == b"RIFF":
            length = int.from_bytes(chunk[4:], "little")
            if length in (0, 2**32 - 1):  # written to a pipe
                return
            end += 8 + length
            if end > size:
                raise FileError(name, f"it is truncated ({size:,} of {end:,} bytes)", DAMAGED)
            end = file.seek(end + end % 2)


def _gif_loop(name: str) -> int:
    with reading(name), Path(name).open("rb") as file:
        match = re.search(rb"\x21\xff\x0bNETSCAPE2\.0\x03\x01(..)", file.read(2**16), re.S)
    return int.from_bytes(match[1], "little") if match else -1


def _estimated_length(header: str, stream: str, rate: Fraction) -> int | None:
    duration, average = _duration(header), _find(r", ([\d.]+) fps", stream)
    return round(duration * (Fraction(average[0]) if average else rate)) if duration else None


def _duration(header: str) -> Fraction | None:
    return None if "from bitrate" in header else _seconds(rf"\] {{3}}Duration: {_CLOCK}", header)


def _seconds(pattern: str, text: str) -> Fraction | None:
    parts = _find(pattern, text)
    return 3600 * int(parts[0]) + 60 * int(parts[1]) + Fraction(parts[2]) if parts else None


def _ratio(text: str) -> Fraction:
    return Fraction(0) if text.endswith("/0") else Fraction(text)


def _find(pattern: str, text: str) -> tuple[str, ...]:
    match = re.search(pattern, text)
    return match.groups() if match else ()
