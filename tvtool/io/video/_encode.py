"""Frames into a container through ffmpeg, beside everything else that the source holds."""

import re
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

from tvtool._base import monitoring
from tvtool._base.errors import FileError
from tvtool._models.video.frame import Frame
from tvtool.io.atomic import replacing
from tvtool.io.video import _codecs, _matroska
from tvtool.io.video._clip import Clip, Encoding, Sink
from tvtool.io.video._containers import Container
from tvtool.io.video._filters import converted, filters
from tvtool.io.video._pixels import PixelFormat
from tvtool.io.video._process import Ffmpeg, file_input, running, url
from tvtool.io.video._timestamps import Clock
from tvtool.io.video._tracks import check_written, track_options

_THREADS = "4"  # fixed, because an encoder's thread count changes its output
_FIXED_RATE_CODECS = ("mpeg1video", "mpeg2video", "mpeg4", "libxvid")


@contextmanager
def encoding(output: str, clip: Clip, container: Container, asked: Encoding) -> Iterator[Sink]:
    layout, video = _video_options(output, clip, container, asked)
    tick, origin = _tick(clip, container, asked), _origin(clip, container)
    clock = Clock(output, tick, origin)
    sent = replace(clip, first_time=round((clip.first_time - origin) / tick) * tick)
    if not re.fullmatch(container.stereo, clip.stereo or ""):
        sent = replace(sent, stereo=None)
    arguments = [
        *("-copyts", *_orientation(clip, container), *_matroska.input_options(sent)),
        *_source_options(clip, container, origin),
        *("-map", "0:0", *video, "-fps_mode:v:0", "passthrough"),
        *("-enc_time_base:v:0", f"{tick.numerator}:{tick.denominator}"),
        *("-threads:v:0", _THREADS),
        # Sound from before the first frame is left out, since it would delay all the other frames.
        *(() if container.timed else ("-ss", "0", "-avoid_negative_ts", "disabled")),
        *("-f", container.muxer, "-y"),
    ]
    watch_alpha = clip.layout.alpha and not layout.alpha

    def write(frame: Frame) -> None:
        nonlocal watch_alpha
        if watch_alpha and frame.planes[-1].min() < clip.layout.peak:
            watch_alpha = False
            monitoring.current().warn(f"{output} cannot hold the transparency; .mkv and .mov do")
        with suppress(BrokenPipeError):
            return _matroska.write_frame(ffmpeg.input, clock.fit(frame), sent)
        raise _failure(output, temporary, ffmpeg.finish() or "ffmpeg stopped early")

    ffmpeg: Ffmpeg
    with replacing(output) as temporary, ExitStack() as stack:
        tracks, carried = track_options(output, clip, container, stack) if clip.source else ([], [])
        if clip.stereo and not sent.stereo:
            tracks += ["-metadata:s:0", "stereo_mode="]
        ffmpeg = stack.enter_context(running([*arguments, *tracks, url(temporary)], output))
        _matroska.write_header(ffmpeg.input, sent)
        yield write
        if cause := ffmpeg.finish():
            raise _failure(output, temporary, cause)
        check_written(output, temporary, clip, carried)


def _source_options(clip: Clip, container: Container, origin: Fraction) -> list[str]:
    """The source as an input, for its other tracks."""
    if not clip.source:
        return []
    # An AVI's first frame seems late by its decoder's delay, which the sound does not share.
    shift = 0 if clip.source.demuxer == container.muxer == "avi" else -origin
    return ["-itsoffset", f"{float(shift):.6f}", *file_input(clip.name)]


def _video_options(
    output: str, clip: Clip, container: Container, asked: Encoding
) -> tuple[PixelFormat, list[str]]:
    codec, layout = _codecs.choose(output, clip, container, asked)
    if layout != clip.layout:
        message = f"{clip.layout.name} is written to {output} as {layout.name}"
        if clip.pictures or asked.lossless:
            monitoring.current().note(message)
        else:
            monitoring.current().warn(f"{message}; .mkv with --lossless keeps it")
    options = ["-filter:v:0", filters(clip, layout), *_codecs.options(codec, layout, asked)]
    if converted(clip, layout).tags.range == "pc":
        options += ["-color_range:v:0", "pc"]  # or ffmpeg rescales the samples for FFV1 and others
    if (location := converted(clip, layout).tags.chroma_location) != "unspecified":
        options += ["-chroma_sample_location:v:0", location]
    if container.muxer == "avi":
        options += ["-bf:v:0", "0"]  # AVI has no presentation times to reorder frames by
    if container.muxer == "webm" and (shown := layout.width * clip.aspect).denominator > 1:
        monitoring.current().note(
            f"WebM rounds the displayed width, {float(shown):.2f}, to a whole pixel"
        )
    if codec.name == "libx265" and container.muxer in ("mp4", "mov"):
        options += ["-tag:v:0", "hvc1"]  # the only tag that Apple's players take
    if codec.name == "libx264" and clip.tags.field_mode != "prog" and layout.height % 4 == 0:
        options += ["-flags:v:0", "+ildct"]
    return layout, options


def _tick(clip: Clip, container: Container, asked: Encoding) -> Fraction:
    """The unit of the output's timestamps."""
    from_avi = clip.source and clip.source.demuxer == "avi"
    if (container.muxer == "avi" and not from_avi) or asked.codec in _FIXED_RATE_CODECS:
        return 1 / clip.rate
    return clip.time_base


def _origin(clip: Clip, container: Container) -> Fraction:
    """The source's time that becomes 0. A broadcast stream starts at an arbitrary one."""
    if not container.timed:
        return clip.first_time
    if clip.source and clip.source.demuxer in ("mpegts", "mpeg"):
        return round(clip.source.start / clip.time_base) * clip.time_base
    return Fraction(0)


def _orientation(clip: Clip, container: Container) -> list[str]:
    """Tag the frames as the source does. Where the container cannot, ffmpeg turns them."""
    if not clip.turned:
        return []
    if not container.timed:
        monitoring.current().note(
            f"{container.muxer} has no rotation tag, so the frames are turned"
        )
    return [
        *("-display_rotation", f"{clip.rotation:g}"),
        *(("-display_hflip",) if clip.mirrored else ()),
        *(("-noautorotate",) if container.timed else ()),
    ]


def _failure(output: str, temporary: Path, cause: str) -> FileError:
    full = "No space left" in cause or "size limit" in cause or "quota" in cause
    remedy = "free some space or write elsewhere" if full else "try another --codec, or .mkv"
    return FileError(output, f"encoding failed ({cause.replace(url(temporary), output)})", remedy)
