"""From DICOM files to an image, and back to each file's pixel data."""

import math
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import IO, Any

import numpy as np
import pydicom
from pydicom import Dataset, pixels, uid

from tvtool.io._faults import Refusal, check_size
from tvtool.io.arrays._formats.dicom import decoders, headers
from tvtool.io.arrays._image import UNSCALED, Image, Metadata, largest_value
from tvtool.io.arrays._target import Target

# These concern values that bend the standard, which are copied as they are.
warnings.filterwarnings("ignore", category=UserWarning, module="pydicom")
decoders.register()

PIXELS = ("PixelData", "FloatPixelData", "DoubleFloatPixelData")
_COPIES = 4  # of the samples: the file's, the decoder's, the image's, and a working one


@dataclass(frozen=True)
class Instance:
    """One file.

    Attributes:
        header: All of it but the samples.
        keyword: The attribute that held those.
        dtype: Their type.
        scalings: The slope and intercept of each frame.
        indices: The samples, if they were looked up in a palette.
    """

    header: Dataset
    keyword: str
    dtype: np.dtype[Any]
    scalings: list[tuple[float, float]]
    indices: np.ndarray | None


def load(stream: IO[bytes]) -> tuple[Instance, np.ndarray]:
    """The file, and its frames with axes TYXC."""
    header = pydicom.dcmread(stream, force=True)
    keyword = next((keyword for keyword in PIXELS if keyword in header), None)
    if keyword is None:
        if "Rows" in header or "SOPClassUID" not in header:
            raise EOFError("it ends before any picture")
        raise Refusal("it is DICOM, but holds no picture", "give an image, or a series' folder")
    if "TransferSyntaxUID" not in header.file_meta:
        implicit, little = header.original_encoding
        syntaxes = (uid.ExplicitVRBigEndian, uid.ExplicitVRLittleEndian, uid.ImplicitVRLittleEndian)
        header.file_meta.TransferSyntaxUID = syntaxes[2 if implicit else bool(little)]
    if any(each.VR is None for each in header.values()):
        # Some files leave out the types though their syntax says otherwise.
        header.set_original_encoding(True, True, header.original_character_set)
    for part in (header.file_meta, header.group_dataset(0x0008), header.group_dataset(0x0020)):
        list(part)  # What the output amends is parsed now, so that damage shows before the work.
    plane = (header.Rows, header.Columns, header.SamplesPerPixel)
    count = headers.frame_count(header)
    check_size((count, *plane), _COPIES * math.ceil(header.BitsAllocated / 8))
    if "NumberOfFrames" in header:
        header.NumberOfFrames = count
    stored = pixels.pixel_array(header, allow_excess_frames=False).reshape(count, *plane)
    stored = stored.astype(stored.dtype.newbyteorder("="), copy=False)
    del header[keyword]
    indexed = header.PhotometricInterpretation == "PALETTE COLOR"
    scalings = [headers.scaling(header, frame) for frame in range(count)]
    instance = Instance(header, keyword, stored.dtype, scalings, stored if indexed else None)
    return instance, _looked_up(stored, header) if indexed else stored


def _looked_up(indices: np.ndarray, header: Dataset) -> np.ndarray:
    colours = pixels.apply_color_lut(indices[..., 0], header)[..., :3]
    padded = colours.itemsize == 2 and not ((colours % 256).any() and (colours % 257).any())
    return (colours >> 8).astype(np.uint8) if padded else colours


def as_image(
    instances: Sequence[Instance],
    frames: np.ndarray,
    stack: dict[str, int],
    between_slices: float | None,
    format: str,
) -> Image:
    """`stack` has the length of each axis that the frames lie along."""
    first, scalings = instances[0].header, _scalings(instances)
    padding = headers.numbers(first, "PixelPaddingValue")
    no_data = np.int64(padding[0]).astype(frames.dtype).item() if padding else None
    if len(set(scalings)) > 1:  # as in PET, where stored values of two slices cannot be compared
        check_size(frames.shape, 8)
        frames, no_data = (
            np.stack([_real(*pair) for pair in zip(frames, scalings, strict=True)]),
            None,
        )
    colour = frames.shape[-1] > 1
    data = frames.reshape(*stack.values(), *frames.shape[1 : 3 + colour])
    inverted = first.PhotometricInterpretation == "MONOCHROME1"
    metadata = Metadata(
        no_data=no_data,
        scaling=scalings[0] if len(set(scalings)) == 1 else UNSCALED,
        spacing=headers.spacing(first, between_slices),
        native_only=("the DICOM header", *["that low values are white"] * inverted),
        read_as=(data.shape, data.dtype),
        native={"instances": instances},
    )
    axes, top = "".join(stack) + "YX" + "C" * colour, largest_value(data.dtype)
    top = 1 if first.BitsAllocated == 1 else top
    return Image(data, axes, False, "rgb" if colour else "gray", top, format, metadata)


def _scalings(instances: Sequence[Instance]) -> list[tuple[float, float]]:
    return [scaling for instance in instances for scaling in instance.scalings]


def _real(frame: np.ndarray, scaling: tuple[float, float]) -> np.ndarray:
    wide = frame.itemsize > 2 or abs(scaling[1]) > 2**20 * abs(scaling[0])
    return (frame * scaling[0] + scaling[1]).astype(np.float64 if wide else np.float32)


def stored_frames(image: Image, target: Target) -> Iterator[tuple[Instance, np.ndarray]]:
    """The reverse of `as_image`: each file, and its new frames."""
    instances = image.metadata.native["instances"]
    first, real = instances[0].header, len(set(_scalings(instances))) > 1
    frames = image.data.reshape(
        len(instances), len(instances[0].scalings), first.Rows, first.Columns, -1
    )
    clipped = 0
    for instance, own in zip(instances, frames, strict=True):
        if instance.indices is not None:
            unchanged = np.array_equal(own, _looked_up(instance.indices, instance.header))
            yield instance, instance.indices if unchanged else own
            continue
        if real:
            slopes, intercepts = np.array(instance.scalings).T.reshape(2, -1, 1, 1, 1)
            own = (own - intercepts) / slopes
        if instance.dtype.kind != "f":
            signed, own = instance.dtype.kind == "i", np.rint(own) if real else own
            top = 2 ** (min(instance.header.BitsStored, 8 * instance.dtype.itemsize) - signed) - 1
            within = own.clip(-top - 1 if signed else 0, top)
            clipped, own = clipped + int((within != own).sum()), within
        yield instance, own.astype(instance.dtype)
    if clipped:
        outcome = f"{clipped:,} samples are clipped (--dtype float32 to a .tif keeps them)"
        target.cannot_hold(f"values beyond the input's {first.BitsStored} bits", outcome)
