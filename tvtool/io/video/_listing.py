"""ffmpeg's printed description of a file, taken apart by its structure. The wheel has no ffprobe.

Titles, tags and languages are the user's own text, and may look like anything. So tags are told
from the rest by their indentation, and nothing is searched for in them or in a language.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from fractions import Fraction

from tvtool.io.video._process import Message

_STREAM = re.compile(r"Stream #0:(\d+)(?:\[0x\w+\])?(.*)", re.DOTALL)
# The language is matched greedily, since only it can hold the text that follows it.
_KIND = re.compile(r"(?:\((.*)\))?: ([A-Z]\w+): (([^\s,]*).*)", re.DOTALL)
_TIMES = re.compile(r"Duration: (?:(\d+):(\d\d):(\d\d\.\d+)|N/A)(?:, start: (-?[\d.]+))?")


@dataclass(frozen=True)
class Stream:
    """`details` is the rest of its line, from the codec on. The keys of `tags` are lower case."""

    index: int
    kind: str
    codec: str
    language: str
    details: str
    tags: dict[str, str]

    @property
    def cover(self) -> bool:
        return "(attached pic)" in self.details


@dataclass
class Listing:
    demuxer: str = ""
    tags: dict[str, str] = field(default_factory=dict)
    duration: Fraction | None = None
    start: Fraction = Fraction(0)
    chapters: bool = False
    streams: list[Stream] = field(default_factory=list)

    @property
    def languages(self) -> frozenset[str]:
        return frozenset(stream.language for stream in self.streams) - {"", "und"}


def parse_listing(log: Sequence[Message]) -> Listing:
    listing, streams = Listing(), dict[int, Stream]()
    for line, tags in _entries(log):
        if match := re.match(r"Input #0, (\w+)", line):
            listing.demuxer, listing.tags = match[1], tags
        elif match := _TIMES.match(line):
            hours, minutes, seconds, start = match.groups()
            listing.start = Fraction(start or 0)
            if seconds and not any("from bitrate" in m.text for m in log if m.level == "warning"):
                listing.duration = 3600 * int(hours) + 60 * int(minutes) + Fraction(seconds)
        elif match := _STREAM.match(line):
            # A stream of several programmes is listed under each.
            streams.setdefault(int(match[1]), _stream(int(match[1]), match[2], tags))
        listing.chapters |= line.startswith("Chapter #0:")
    count = max(streams, default=-1) + 1
    listing.streams = [streams.get(index) or _stream(index, "", {}) for index in range(count)]
    return listing


def _stream(index: int, rest: str, tags: dict[str, str]) -> Stream:
    if not (match := _KIND.fullmatch(rest)):
        return Stream(index, "unknown", "none", "", "", tags)
    language, kind, details, codec = match.groups("")
    return Stream(index, kind.lower(), codec, language, details, tags)


def _entries(log: Sequence[Message]) -> list[tuple[str, dict[str, str]]]:
    """Each of ffmpeg's own lines about the input, with the tags that stand under it."""
    entries: list[tuple[str, dict[str, str]]] = []
    heading = None  # the indentation of "Metadata:", while its tags last
    for text in (m.text for m in log if m.level == "info" and not m.source):
        line = text.lstrip(" ")
        depth = len(text) - len(line)
        if heading is not None and depth > heading:
            key, _, value = line.partition(": ")
            entries[-1][1].setdefault(key.rstrip().lower(), value)
        elif entries and depth == 0:
            break
        elif entries and line == "Metadata:":
            heading = depth
        elif entries or line.startswith("Input #0, "):
            heading = None
            entries.append((line, {}))
    return entries
