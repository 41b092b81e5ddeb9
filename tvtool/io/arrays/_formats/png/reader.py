"""Reading PNG and APNG, at every depth and colour type."""

from dataclasses import dataclass, field, replace

import numpy as np

from tvtool._base import monitoring
from tvtool.io._faults import check_size
from tvtool.io.arrays._formats.png import chunks as png
from tvtool.io.arrays._formats.png.chunks import Chunk, FrameControl, Header
from tvtool.io.arrays._formats.png.inflate import decode_samples
from tvtool.io.arrays._formats.png.metadata import from_chunks
from tvtool.io.arrays._image import Image, Metadata, image_from_frames
from tvtool.io.arrays._pixels import look_up, simplest_palette
from tvtool.io.arrays._source import Source

_BEST_DEFLATE_RATIO = 1032


@dataclass
class _Frame:
    control: FrameControl | None
    parts: list[memoryview] = field(default_factory=list)


@dataclass(frozen=True)
class Coding:
    """How the file stored its colours, which the writer repeats if the samples allow."""

    header: Header
    palette: np.ndarray | None  # a row per index, with the channels of the decoded image
    key: np.ndarray | None  # the one transparent colour
    chunks: list[Chunk]  # PLTE and tRNS

    @property
    def data_range(self) -> int:
        return 255 if self.palette is not None else 2**self.header.depth - 1


def read(source: Source) -> Image:
    stored, damaged = png.unpack(source.stream.read())
    for name in dict.fromkeys(damaged):
        problem = f"its {name} chunk has a wrong checksum, and is left out; the pixels are sound"
        monitoring.current().warn(f"{source.name}: {problem}")
    chunks = [(kind, bytes(content)) for kind, content in stored if kind not in (b"IDAT", b"fdAT")]
    if not chunks or chunks[0][0] != b"IHDR":
        raise ValueError("there is no header")
    metadata, frames = from_chunks(chunks), _split_frames(stored)
    coding = _read_coding(chunks, keep_rgb=metadata.icc is not None)
    header = coding.header
    shape = (len(frames),) * (len(frames) > 1) + (header.height, header.width)
    channels = 4 if coding.palette is not None else png.CHANNELS[header.color_type]
    check_size(shape + (channels,) * (channels > 1), 2 if header.depth == 16 else 1)
    metadata.native["coding"] = coding

    def picture(data: np.ndarray, metadata: Metadata) -> Image:
        return image_from_frames(data, "png", metadata, coding.data_range)

    if len(frames) == 1 and frames[0].control is None:
        return picture(_decode(frames[0], coding)[np.newaxis], metadata)
    stills = [_decode(frame, coding) for frame in frames if frame.control is None]
    controls = [frame.control for frame in frames if frame.control]
    animation = dict(chunks).get(b"acTL", b"")
    if int.from_bytes(animation[:4]) != len(controls):
        raise ValueError("frames of the animation are missing")
    durations = tuple(1000 * c.delay_numerator / (c.delay_denominator or 100) for c in controls)
    metadata = replace(metadata, durations=durations, plays=int.from_bytes(animation[4:]))
    return replace(
        picture(_play(frames[len(stills) :], coding), metadata),
        companions=tuple(picture(still[np.newaxis], Metadata()) for still in stills),
    )


def _split_frames(chunks: list[tuple[bytes, memoryview]]) -> list[_Frame]:
    """The first has no control if it is a still picture, or the stand-in for an animation."""
    frames = [_Frame(None)]
    animated = any(kind == b"acTL" for kind, _ in chunks)
    for kind, content in chunks:
        if kind == b"IDAT":
            frames[-1].parts.append(content)
        elif kind == b"fcTL" and animated:
            frames.append(_Frame(FrameControl.parse(bytes(content))))
        elif kind == b"fdAT" and animated:
            frames[-1].parts.append(content[4:])
    return frames if frames[0].parts or len(frames) == 1 else frames[1:]


def _read_coding(chunks: list[Chunk], *, keep_rgb: bool) -> Coding:
    header = Header.parse(chunks[0][1])
    if header.color_type not in png.CHANNELS:
        raise ValueError(f"there is no colour type {header.color_type}")
    found = {kind: content for kind, content in chunks if kind in (b"PLTE", b"tRNS")}
    transparency, palette, key = found.get(b"tRNS"), None, None
    if header.color_type == png.PALETTE:
        palette = np.frombuffer(found.get(b"PLTE", b""), np.uint8).reshape(-1, 3)
        if transparency:
            alpha = np.frombuffer(transparency.ljust(len(palette), b"\xff"), np.uint8, len(palette))
            palette = np.column_stack([palette, alpha])
        palette = palette if keep_rgb else simplest_palette(palette)
    elif transparency and header.color_type in (png.GRAY, png.RGB):
        key = np.frombuffer(transparency, ">u2", png.CHANNELS[header.color_type])
    return Coding(header, palette, key, list(found.items()))


def _decode(frame: _Frame, coding: Coding) -> np.ndarray:
    """The frame's colours, with axes YXC.

    A decoder gets the samples alone, and indices as if they were grey, so it transforms nothing.
    """
    header = coding.header
    if frame.control:
        header = header._replace(width=frame.control.width, height=frame.control.height)
    if header.color_type == png.PALETTE:
        header = header._replace(color_type=png.GRAY)
    bits = header.width * header.height * png.CHANNELS[header.color_type] * header.depth
    if bits > 8 * _BEST_DEFLATE_RATIO * sum(map(len, frame.parts)):
        raise EOFError(f"too little data for {header.width:,} x {header.height:,} pixels")
    if (samples := decode_samples(header, frame.parts)) is None:
        samples = _by_libpng(header, frame.parts)
    if coding.palette is not None:
        return look_up(samples[..., 0], coding.palette)
    if coding.key is not None:
        opaque = (samples != coding.key).any(axis=-1)
        return np.dstack([samples, opaque.astype(samples.dtype) * coding.data_range])
    return samples


def _by_libpng(header: Header, parts: list[memoryview]) -> np.ndarray:
    import imagecodecs

    pieces = (piece for part in parts for piece in png.pieces(b"IDAT", part))
    bare = b"".join([png.SIGNATURE, header.chunk(), *pieces, png.pack(b"IEND", b"")])
    samples = np.atleast_3d(imagecodecs.png_decode(bare))
    if header.depth < 8:
        samples >>= 8 - header.depth
    return samples


def _play(frames: list[_Frame], coding: Coding) -> np.ndarray:
    """Each frame as a viewer shows it, with axes TYXC."""
    shown, canvas = [], None
    for frame in frames:
        control = frame.control
        assert control is not None
        right, bottom = control.left + control.width, control.top + control.height
        if right > coding.header.width or bottom > coding.header.height:
            raise ValueError("a frame lies outside the picture")
        patch = _decode(frame, coding)
        if canvas is None:
            size = (coding.header.height, coding.header.width, patch.shape[-1])
            canvas = np.zeros(size, patch.dtype)
        region = canvas[control.top : bottom, control.left : right]
        before = region.copy()
        blends = control.blend and patch.shape[-1] in (2, 4)
        region[...] = _over(patch, before, coding.data_range) if blends else patch
        shown.append(canvas.copy())
        if control.disposal:
            region[...] = 0 if control.disposal == 1 else before
    return np.stack(shown)


def _over(front: np.ndarray, back: np.ndarray, top: int) -> np.ndarray:
    front_weight = front[..., -1:] / top
    back_weight = back[..., -1:] / top * (1 - front_weight)
    alpha = front_weight + back_weight
    mixed = front * front_weight + back * back_weight
    mixed = np.divide(mixed, alpha, out=back.astype(np.float64), where=alpha > 0)
    mixed[..., -1:] = alpha * top
    return np.rint(mixed)
