"""Carrying audio, subtitles, chapters and metadata from the source to the output."""

import os
from pathlib import Path

from tvtool import _monitor
from tvtool.io.video._clip import Clip, Track, warn_of_loss
from tvtool.io.video._containers import Format
from tvtool.io.video._probe import languages
from tvtool.io.video._process import file_input, run


def track_options(output: str, clip: Clip, format: Format) -> list[str]:
    """Output options for a command whose input 1 is the source, and whose stream 0 is the video."""
    source = clip.container
    assert source
    options = ["-map_metadata", "1", "-map_metadata:s:0", f"1:s:{source.video}"]
    options += ["-map_chapters", "1" if format.timed else "-1"]
    lost = ["chapters"] if source.chapters and not format.timed else []
    position = 1
    for track, codec in _codecs(clip, source.tracks, format):
        label = f"{track.kind} track {track.index} ({track.codec})"
        if codec is None:
            lost.append(label)
            continue
        if codec != "copy":
            _monitor.current().warn(f"{output} cannot hold {label}, so it is converted to {codec}")
        options += ["-map", f"1:{track.index}", f"-c:{position}", codec]
        # One explicit mapping of stream metadata turns off the default for all streams.
        options += [f"-map_metadata:s:{position}", f"1:s:{track.index}"]
        position += 1
    warn_of_loss(output, lost)
    return options


def check_languages(output: str, written: Path, clip: Clip) -> None:
    """Muxers silently drop the codes that they do not know: some in MOV, and all in AVI."""
    if clip.container and clip.container.languages and written.is_file():
        lost = sorted(clip.container.languages - languages(str(written)))
        warn_of_loss(output, [f"language code {code}" for code in lost])


def _codecs(
    clip: Clip, tracks: tuple[Track, ...], format: Format
) -> list[tuple[Track, str | None]]:
    """Each track with "copy", an encoder that the container takes, or None."""
    own = clip.container and clip.container.demuxer == format.muxer.replace("mp4", "mov")
    if not tracks or (own and _muxes(clip, tracks, "copy", format)):
        return [(track, "copy") for track in tracks]
    return [(track, _codec(clip, track, format)) for track in tracks]


def _codec(clip: Clip, track: Track, format: Format) -> str | None:
    if track.kind == "attachment":
        return "copy" if format.muxer == "matroska" else None
    other = {"audio": format.audio, "subtitle": format.subtitle}.get(track.kind)
    if format.muxer == "avi" and track.kind != "audio":  # it takes them, but nothing reads them
        return None
    works = (codec for codec in ("copy", other) if codec and _muxes(clip, (track,), codec, format))
    return next(works, None)


def _muxes(clip: Clip, tracks: tuple[Track, ...], codec: str, format: Format) -> bool:
    """Only the muxer knows what it takes, so try it on the first moments."""
    maps = [word for track in tracks for word in ("-map", f"0:{track.index}")]
    trial = [*maps, "-c", codec, "-t", "0.1", "-f", format.muxer, "-y", f"file:{os.devnull}"]
    return run([*file_input(clip.name), *trial], clip.name)[2] is None
