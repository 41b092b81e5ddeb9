"""Telling a clip that is cut short from one that is whole, but has errors in it.

ffmpeg exits with 0 from both, and logs errors for both. So the container's own lengths are
checked before any work, and afterwards the frames are compared with what the file promised.
"""

import os
from collections.abc import Callable
from fractions import Fraction
from pathlib import Path
from typing import IO

from tvtool._base.errors import FileError
from tvtool.io.atomic import reading
from tvtool.io.video._clip import Clip, Source
from tvtool.io.video._packets import Ending, ending_of
from tvtool.io.video._process import Ffmpeg, file_input, running

DAMAGED = "check that the file is whole, or repair it with ffmpeg"

_SEGMENT = b"\x18\x53\x80\x67"
_ASF_PROPERTIES = bytes.fromhex("a1dcab8c47a9cf118ee400c00c205365")
_UNTIMED = ("h264", "hevc", "mpegvideo", "m4v")  # bare streams, whose times ffmpeg makes up
_SLACK_FRAMES = 4


def check_length(name: str, demuxer: str) -> None:
    """Refuse a file that is shorter than its own structure says."""
    if promised := _PROMISED.get(demuxer):
        with reading(name), Path(name).open("rb") as file:
            size = os.fstat(file.fileno()).st_size
            if promised(file, size) > size:
                raise FileError(name, f"it is truncated after {size:,} bytes", DAMAGED)


def shortfall(clip: Clip, source: Source, decoder: Ffmpeg, end: Fraction) -> str | None:
    """Why frames that end at `end` are not the whole clip, if they are not."""
    for fault in decoder.faults.values():
        # A transport stream also calls a packet corrupt if one before it was lost on the air.
        if fault.ends_input or (fault.short_packet and source.demuxer != "mpegts"):
            return f"ffmpeg: {fault.text.rstrip('.')}"
    if decoder.faults:
        packets, slack = ending_of(clip.name, source.video), _SLACK_FRAMES / clip.rate
        if packets and source.demuxer not in _UNTIMED and end < packets.time - slack:
            return f"only {float(end):.2f} s of {float(packets.time):.2f} s can be decoded"
        if packets and source.demuxer not in _PROMISED and _ends_badly(clip, source, packets):
            return "its last frame is incomplete"
    else:
        # A last frame may be held, and some writers only guess at the duration.
        slack = (source.duration or Fraction(0)) / 10 + 1
    needed = source.duration + min(source.start, Fraction(0)) - slack if source.duration else end
    outlasting = (t for t in source.tracks if t.kind in ("audio", "subtitle", "video"))
    others = (ending_of(clip.name, track.index) for track in outlasting)
    if end < needed and not any(other and other.time >= needed for other in others):
        return f"it ends at {float(end):.2f} s of {float(source.duration or 0):.2f} s"
    return None


def _ends_badly(clip: Clip, source: Source, packets: Ending) -> bool:
    """The log does not say which frame an error is of, so decode with the last one and without."""

    def errors(last: int) -> int:
        only = ["-bsf:v", f"noise=drop='not(between(n,{packets.last_key},{last}))'"]
        decode = ["-map", f"0:{source.video}", "-f", "null", "-"]
        with running(["-threads", "1", *only, *file_input(clip.name), *decode], clip.name) as run:
            run.finish()
        return run.fault_count

    return errors(packets.last) > (
        errors(packets.last - 1) if packets.last_key < packets.last else 0
    )


def _riff_end(file: IO[bytes], size: int) -> int:
    end = 0
    while (chunk := file.read(8))[:4] == b"RIFF":
        length = int.from_bytes(chunk[4:], "little")
        if length in (0, 2**32 - 1):  # written to a pipe
            break
        end = file.tell() + length
        file.seek(end + end % 2)
    return end


def _boxes_end(file: IO[bytes], size: int) -> int:
    """Phones append data of their own, so only the boxes that hold the movie count."""
    at = end = 0
    while at + 8 <= size:
        file.seek(at)
        head = file.read(16)
        length = int.from_bytes(head[:4])
        length = int.from_bytes(head[8:]) if length == 1 else length
        if length < 8:
            break
        at += length
        end = at if head[4:8] in (b"mdat", b"moov", b"moof") else end
    return end


def _segment_end(file: IO[bytes], size: int) -> int:
    head = file.read(4096)
    at = head.find(_SEGMENT) + len(_SEGMENT)
    if not len(_SEGMENT) <= at < len(head):
        return 0
    width = 9 - head[at].bit_length()
    unknown = 2 ** (7 * width) - 1  # written to a pipe
    length = int.from_bytes(head[at : at + width]) & unknown
    return 0 if length == unknown else at + width + length


def _transport_end(file: IO[bytes], size: int) -> int:
    """A recording may stop at any frame, but not within one of its packets."""
    start = file.seek(max(size - 2048, 0))
    tail = file.read()
    for step, before in (188, 0), (192, 4), (204, 0):
        for at in range(min(step, len(tail))):
            if len(marks := tail[at::step]) > 2 and set(marks) == {0x47}:
                return start + at - before + len(marks) * step
    return 0


def _asf_end(file: IO[bytes], size: int) -> int:
    properties = file.read(2**16).partition(_ASF_PROPERTIES)[2]
    is_broadcast = int.from_bytes(properties[72:73]) & 1  # and then the size means nothing
    return 0 if is_broadcast else int.from_bytes(properties[24:32], "little")


def _ogg_end(file: IO[bytes], size: int) -> int:
    start = file.seek(max(size - 2**16, 0))
    before, mark, page = file.read().rpartition(b"OggS\0")
    lacing = int.from_bytes(page[21:22])
    return start + len(before) + 27 + lacing + sum(page[22 : 22 + lacing]) if mark else 0


def _gif_end(file: IO[bytes], size: int) -> int:
    """Walk the blocks, since any byte may look like the trailer."""

    def skip_palette(flags: int) -> None:
        file.seek(6 << (flags & 7) if flags & 0x80 else 0, os.SEEK_CUR)

    skip_palette(file.read(13)[10])
    while (kind := file.read(1)) in (b"!", b","):
        header = file.read(9 if kind == b"," else 1)
        if kind == b"," and header:
            skip_palette(header[-1])
            file.read(1)
        while length := int.from_bytes(file.read(1)):
            file.seek(length, os.SEEK_CUR)
    return size if kind else size + 1


# The least size in bytes that a whole file would have, or 0 if it does not say.
_PROMISED: dict[str, Callable[[IO[bytes], int], int]] = {
    "avi": _riff_end,
    "mov": _boxes_end,
    "matroska": _segment_end,
    "mpegts": _transport_end,
    "asf": _asf_end,
    "ogg": _ogg_end,
    "gif": _gif_end,
}
