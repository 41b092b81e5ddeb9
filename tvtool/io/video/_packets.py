"""The times of a stream as it is stored, found without decoding it."""

from collections import deque
from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple

from tvtool._base import monitoring
from tvtool.io.video._process import file_input, running

_KEY, _DISCARDED = 1, 4  # flags of a packet; an edit list discards some
_REORDERING = 16  # frames; the most that H.264 allows


class Ending(NamedTuple):
    """Where a stream ends, and the numbers of its last key packet and its last packet."""

    time: Fraction
    last_key: int
    last: int


def start_of(name: str, stream: int) -> Fraction:
    return min(
        (start for start, _, _ in _packets(name, stream, "-frames", "1")), default=Fraction()
    )


def ending_of(name: str, stream: int) -> Ending | None:
    ends, last_key, number = deque[Fraction](maxlen=_REORDERING), 0, 0
    for number, (start, duration, flags) in enumerate(_packets(name, stream)):
        last_key = number if flags & _KEY else last_key
        if not flags & _DISCARDED:
            ends.append(start + duration)
    return Ending(max(ends), last_key, number) if ends else None


def _packets(name: str, stream: int, *options: str) -> Iterator[tuple[Fraction, Fraction, int]]:
    """The time, duration and flags of each."""
    copy = ["-map", f"0:{stream}", "-c", "copy", "-copyinkf", *options, "-f", "framecrc", "pipe:1"]
    tick = Fraction(0)
    with running(["-copyts", *file_input(name), *copy], name) as ffmpeg:
        for line in ffmpeg.output:
            monitoring.current().alive()
            if line.startswith(b"#tb"):
                tick = Fraction(line.split()[-1].decode())
            elif not line.startswith(b"#"):
                fields = [field.strip() for field in line.split(b",")]
                decoded, shown, duration = map(int, fields[1:4])
                flags = (int(field[2:], 16) for field in fields if field.startswith(b"F="))
                yield max(decoded, shown) * tick, duration * tick, next(flags, _KEY)
