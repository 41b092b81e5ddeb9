"""What is known of a clip apart from its frames."""

from collections.abc import Callable
from dataclasses import dataclass, field
from fractions import Fraction

from tvtool._base import monitoring
from tvtool._base.errors import FileError
from tvtool._models.video.frame import Frame
from tvtool.io.video._pixels import PixelFormat

Sink = Callable[[Frame], None]

STEREO = "stereo-3D layout"
DEFAULT_RATE = Fraction(25)
MAX_FRAME_PIXELS = 2**27  # 16K video


@dataclass(frozen=True)
class DisplayTags:
    """How to display the samples, in the names of ffmpeg's setparams filter."""

    range: str = "unknown"
    colorspace: str = "unknown"
    color_primaries: str = "unknown"
    color_trc: str = "unknown"
    chroma_location: str = "unspecified"
    field_mode: str = "prog"


@dataclass(frozen=True)
class Track:
    """A stream beside the video."""

    index: int
    kind: str  # audio, subtitle, video, attachment, data or unknown
    codec: str
    cover: bool = False  # a still picture, which ffmpeg presents as video

    @property
    def label(self) -> str:
        return f"{self.kind} track {self.index} ({self.codec})"


@dataclass(frozen=True)
class Source:
    """A file that ffmpeg reads."""

    demuxer: str
    video: int  # the index of the stream to restore
    pixel_format: str  # as decoded
    decoder: str | None = None  # where ffmpeg's default would lose something
    tracks: tuple[Track, ...] = ()
    chapters: bool = False
    start: Fraction = Fraction(0)
    duration: Fraction | None = None  # of the longest stream, if the file states it
    languages: frozenset[str] = frozenset()  # of all streams
    created: str | None = None  # the time of recording
    keyed_tags: bool = False  # QuickTime's named tags, in which phones put their place and model
    loop: int = 0  # a GIF's repeats: 0 is for ever and -1 none


@dataclass(frozen=True)
class Clip:
    name: str
    layout: PixelFormat
    rate: Fraction
    time_base: Fraction
    first_time: Fraction = Fraction(0)
    length: int | None = None  # in frames; may be an estimate
    aspect: Fraction = Fraction(0)  # of a pixel; 0 is unknown
    rotation: float = 0.0  # anticlockwise, in degrees
    mirrored: bool = False  # left to right, after the rotation
    stereo: str | None = None  # how two views share the frames, such as "side by side"
    tags: DisplayTags = field(default_factory=DisplayTags)
    mastering: tuple[float, ...] = ()  # x and y of red, green, blue and white; most and least nits
    light_levels: tuple[int, ...] = ()  # MaxCLL and MaxFALL
    embedded: tuple[str, ...] = ()  # what travels within the coded frames, and so reaches no output
    pictures: bool = False  # a GIF or a sequence, whose samples are not in a form that players take
    source: Source | None = None
    y4m_header: bytes | None = None

    def __post_init__(self) -> None:
        width, height = self.layout.width, self.layout.height
        if width * height > MAX_FRAME_PIXELS:
            cause = f"frames of {width:,} x {height:,} are over the limit of {MAX_FRAME_PIXELS:,}"
            raise FileError(self.name, f"{cause} pixels", "crop or scale the clip")

    @property
    def turned(self) -> bool:
        return bool(self.rotation or self.mirrored)

    def extras(self) -> list[str]:
        """The names of what an output of bare frames would lose."""
        names = ["rotation"] * self.turned + [STEREO] * bool(self.stereo)
        if self.source:
            names += sorted({f"{track.kind} track" for track in self.source.tracks})
            names += ["chapters"] if self.source.chapters else []
        return names


@dataclass(frozen=True)
class Encoding:
    """What the user asked of an output."""

    lossless: bool = False
    crf: float | None = None
    codec: str | None = None


def warn_of_loss(output: str, lost: list[str]) -> None:
    if lost:
        monitoring.current().warn(f"{output} cannot hold the {', '.join(lost)}; .mkv holds most")


def refuse_codec_options(output: str, options: Encoding) -> None:
    if options.codec or options.crf is not None:
        raise FileError(output, "its format has no choice of codec", "leave out --codec and --crf")
