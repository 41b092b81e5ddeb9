"""Carrying audio, subtitles, chapters and metadata from the source to the output."""

import os
from collections import Counter
from contextlib import ExitStack
from pathlib import Path

from tvtool._base import monitoring
from tvtool.io.folders import scratch_folder
from tvtool.io.video._clip import STEREO, Clip, Source, Track, warn_of_loss
from tvtool.io.video._containers import Container
from tvtool.io.video._packets import start_of
from tvtool.io.video._probe import first_frame, stereo_layout
from tvtool.io.video._process import file_input, run, url

_COVERS = {"mjpeg": ("jpg", "image/jpeg"), "png": ("png", "image/png")}
# libopus refuses any other arrangement of channels, such as the 5.1(side) of AC-3.
_OPUS_LAYOUTS = "aformat=channel_layouts=mono|stereo|3.0|quad|5.0|5.1|6.1|7.1"
_SILENCE_FIRST = "aresample=async=1:first_pts=0"


def track_options(
    output: str, clip: Clip, container: Container, stack: ExitStack
) -> tuple[list[str], list[Track]]:
    """Output options for a command whose input 1 is the source, and whose stream 0 is the video.

    They come with the tracks that they carry. Any files that they name last as long as `stack`.
    """
    source = clip.source
    assert source
    options = [*_tag_options(source, container), "-map_metadata:s:0", f"1:s:{source.video}"]
    options += ["-map_chapters", "1" if container.timed else "-1"]
    lost = ["chapters"] if source.chapters and not container.timed else []
    carried: list[Track] = []
    attaches = container.muxer == "matroska"
    covers = [t for t in source.tracks if attaches and t.cover and t.codec in _COVERS]
    for track, codec in _codecs(
        clip, tuple(t for t in source.tracks if t not in covers), container
    ):
        label, position = track.label, len(carried) + 1
        if codec is None:
            lost.append(label)
            continue
        if (
            not container.timed
            and start_of(clip.name, track.index) - clip.first_time > 1 / clip.rate
        ):
            codec, label = container.audio or codec, f"the late start of {label}"
            options += [f"-filter:{position}", _SILENCE_FIRST]
        if codec != "copy":
            monitoring.current().warn(
                f"{output} cannot hold {label}, so it is converted to {codec}"
            )
        options += ["-map", f"1:{track.index}", *_codec_options(codec, f":{position}")]
        # One explicit mapping of stream metadata turns off the default for all streams.
        options += [f"-map_metadata:s:{position}", f"1:s:{track.index}"]
        carried.append(track)
    for number, track in enumerate(covers):
        # Copied as a stream, a cover would become a second video track.
        suffix, media_type = _COVERS[track.codec]
        picture = stack.enter_context(scratch_folder(output)) / f"cover{number or ''}.{suffix}"
        copy = ["-map", f"0:{track.index}", "-c", "copy", "-f", "image2pipe", "pipe:1"]
        picture.write_bytes(run([*file_input(clip.name), *copy], clip.name)[0])
        options += ["-attach", url(picture), f"-metadata:s:{len(carried) + 1 + number}"]
        options += [f"mimetype={media_type}"]
    warn_of_loss(output, lost)
    return options, carried + covers


def _tag_options(source: Source, container: Container) -> list[str]:
    """ffmpeg copies no time of creation, and writes only the tags that it knows to MP4 and MOV."""
    options = ["-map_metadata", "1"]
    if source.created:
        options += ["-metadata", f"creation_time={source.created}"]
    # A cover is among the known tags, and a file has one kind or the other.
    covered = any(track.cover for track in source.tracks)
    if source.keyed_tags and container.muxer in ("mp4", "mov") and not covered:
        options += ["-movflags", "+use_metadata_tags"]
    return options


def _codec_options(codec: str, stream: str = "") -> list[str]:
    arranged = [f"-filter{stream}", _OPUS_LAYOUTS] if codec == "libopus" else []
    return [f"-c{stream}", codec, *arranged]


def check_written(output: str, written: Path, clip: Clip, carried: list[Track]) -> None:
    """Muxers drop some tracks, languages and tags in silence, so look at what arrived."""
    if not (clip.source and (carried or clip.source.languages or clip.stereo)):
        return
    listing, shown = first_frame(str(written))
    spare = Counter(stream.kind for stream in listing.streams) - Counter(["video"])
    lost = []
    for track in sorted(carried, key=lambda track: track.cover):
        spare[track.kind] -= 1
        lost += [track.label] * (spare[track.kind] < 0)
    lost += [f"language code {code}" for code in sorted(clip.source.languages - listing.languages)]
    if clip.stereo and clip.stereo != stereo_layout(listing, shown):
        lost.append(STEREO)
    warn_of_loss(output, lost)


def _codecs(
    clip: Clip, tracks: tuple[Track, ...], container: Container
) -> list[tuple[Track, str | None]]:
    """Each track with "copy", an encoder that the container takes, or None."""
    own = clip.source and clip.source.demuxer == container.muxer.replace("mp4", "mov")
    if not tracks or (own and _muxes(clip, tracks, "copy", container)):
        return [(track, "copy") for track in tracks]
    return [(track, _codec(clip, track, container)) for track in tracks]


def _codec(clip: Clip, track: Track, container: Container) -> str | None:
    if track.kind == "attachment":
        return "copy" if container.muxer == "matroska" else None
    other = {"audio": container.audio, "subtitle": container.subtitle}.get(track.kind)
    if container.muxer == "avi" and track.kind != "audio":  # it takes them, but nothing reads them
        return None
    works = (
        codec for codec in ("copy", other) if codec and _muxes(clip, (track,), codec, container)
    )
    return next(works, None)


def _muxes(clip: Clip, tracks: tuple[Track, ...], codec: str, container: Container) -> bool:
    """Only the muxer knows what it takes, so try it on the first moments."""
    maps = [word for track in tracks for word in ("-map", f"0:{track.index}")]
    trial = [
        *maps,
        *_codec_options(codec),
        "-t",
        "0.1",
        "-f",
        container.muxer,
        "-y",
        url(os.devnull),
    ]
    return run([*file_input(clip.name), *trial], clip.name)[2] is None
