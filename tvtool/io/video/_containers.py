"""The containers that ffmpeg writes for us, and what each can hold."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Container:
    muxer: str
    codecs: tuple[str, ...]  # in order of preference
    audio: str | None = None  # the encoder for a track that cannot be copied
    subtitle: str | None = None
    timed: bool = True  # holds any timestamps, rotation and chapters
    # A pattern of the stereo layouts that it takes. H.264 as ffmpeg writes it has no inverted ones.
    stereo: str = "[a-z ]+"


_H264 = ("libx264", "libx264rgb")
_MP4 = Container("mp4", (*_H264, "libx265", "libvpx-vp9", "ffv1"), "aac", "mov_text")

CONTAINERS = {
    ".mp4": _MP4,
    ".m4v": _MP4,
    # ffmpeg 9 cannot decode a MOV in which it has put a stereo layout itself.
    ".mov": Container("mov", (*_H264, "libx265", "qtrle", "ffv1"), "aac", "mov_text", stereo=""),
    ".mkv": Container("matroska", (*_H264, "libx265", "ffv1"), "flac", "srt", stereo=".*"),
    ".webm": Container("webm", ("libvpx-vp9",), "libopus", "webvtt", stereo="(side|top).*"),
    ".avi": Container("avi", (*_H264, "ffv1"), "pcm_s16le", timed=False),
}
