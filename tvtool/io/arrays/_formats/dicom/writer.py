"""DICOM outputs: a derived copy of an input, or a secondary capture of another format."""

import copy
import io
import uuid
from dataclasses import replace
from typing import IO

import numpy as np
import pydicom
from pydicom import Dataset, pixels, uid

from tvtool.io._faults import Refusal, summary
from tvtool.io.arrays import _fit, _pixels
from tvtool.io.arrays._formats.dicom.samples import Instance
from tvtool.io.arrays._image import UNSCALED, Image
from tvtool.io.arrays._target import Target

_LOSSY = (uid.JPEGBaseline8Bit, uid.JPEGExtended12Bit, uid.JPEGLSNearLossless)
_OUTDATED = (
    *("ExtendedOffsetTable", "ExtendedOffsetTableLengths", "EncapsulatedPixelDataValueTotalLength"),
    *("SmallestPixelValueInSeries", "LargestPixelValueInSeries"),
    *("DigitalSignaturesSequence", "MACParametersSequence"),
)
_WORD = 65535
_PALETTE = slice(0x00281100, 0x00281225)
_UNKNOWN = (
    *("PatientName", "PatientID", "PatientBirthDate", "PatientSex", "PatientOrientation"),
    *("StudyDate", "StudyTime", "StudyID", "AccessionNumber", "ReferringPhysicianName"),
    *("SeriesNumber", "InstanceNumber"),
)


def write_derived(
    instance: Instance, frames: np.ndarray, stream: IO[bytes], run: uuid.UUID
) -> None:
    """Files of one series that are written with the same `run` are of one new series."""
    header = copy.deepcopy(instance.header)
    _mark_derived(header, run)
    if (syntax := header.file_meta.TransferSyntaxUID).is_compressed:
        header.file_meta.TransferSyntaxUID = uid.ExplicitVRLittleEndian
    if syntax in _LOSSY:
        header.LossyImageCompression = "01"
    for keyword in _OUTDATED:
        header.pop(keyword, None)
    if instance.indices is not None and frames.shape[-1] > 1:
        del header[_PALETTE]
        _describe_depth(header, frames, 8 * frames.itemsize)
    for keyword, end in (("SmallestImagePixelValue", np.min), ("LargestImagePixelValue", np.max)):
        if keyword in header and frames.itemsize <= 2:
            header.add_new(keyword, "SS" if frames.dtype.kind == "i" else "US", int(end(frames)))
    _save(header, instance.keyword, frames, stream)


def write_capture(image: Image, stream: IO[bytes], target: Target) -> None:
    """Of no patient, in a study of its own."""
    image = _fit.upright(_fit.as_frames(image, target), target)
    if image.color == "gray" and (image.data.dtype.kind == "f" or image.data.itemsize > 2):
        image = _in_words(_fit.without_alpha(image, target), target)
    if image.data.dtype.name != "int16" or image.color != "gray":
        image = _fit.with_range(
            image, target, [255] if image.color == "rgb" else [255, 4095, 65535]
        )
    image = _fit.without_alpha(image, target)
    target.check_sides(image, 65535)
    target.report_losses(image, ("spacing", "scaling", "icc"), anew=True)
    frames, meta, header = image.data, image.metadata, Dataset()
    header.ensure_file_meta()
    header.file_meta.TransferSyntaxUID = uid.ExplicitVRLittleEndian
    for keyword in _UNKNOWN:
        setattr(header, keyword, None)
    header.SOPClassUID, header.Modality, header.ConversionType = _capture_class(frames), "OT", "WSD"
    header.StudyInstanceUID = uid.generate_uid(None)
    _mark_derived(header, uuid.uuid4())
    header.Rows, header.Columns, header.PhotometricInterpretation = (
        *frames.shape[1:3],
        "MONOCHROME2",
    )
    signed = frames.dtype.kind == "i"
    _describe_depth(header, frames, 16 if signed else (image.data_range or 255).bit_length())
    if len(frames) > 1:
        header.NumberOfFrames, header.PageNumberVector = (
            len(frames),
            list(range(1, len(frames) + 1)),
        )
        header.FrameIncrementPointer = header["PageNumberVector"].tag
    if meta.spacing.keys() >= {"Y", "X"}:
        header.PixelSpacing = [f"{meta.spacing[letter] / 1e3:.8g}" for letter in "YX"]
    if "Z" in meta.spacing:
        header.SpacingBetweenSlices = f"{meta.spacing['Z'] / 1e3:.8g}"
    if meta.scaling != UNSCALED:
        header.RescaleSlope, header.RescaleIntercept = (f"{each:.9g}" for each in meta.scaling)
    if meta.icc:
        header.ICCProfile = meta.icc
    _save(header, "PixelData", frames, stream)


def _in_words(image: Image, target: Target) -> Image:
    """In 16 bits, with the rescaling that leads back to the values."""
    (low, high), (slope, intercept) = _pixels.finite_range(image.data), image.metadata.scaling
    whole = image.data.dtype.kind != "f" and high - low <= _WORD
    step = 1.0 if whole or high == low else (high - low) / _WORD
    if not whole:
        target.cannot_hold(f"{image.data.dtype.name} samples", f"rounded to steps of {step:.3g}")
    data = _pixels.rescale(image.data, low, low + step * _WORD, _WORD)
    metadata = replace(image.metadata, scaling=(slope * step, slope * low + intercept))
    return replace(image, data=data, data_range=_WORD, metadata=metadata)


def _capture_class(frames: np.ndarray) -> uid.UID:
    if len(frames) == 1:
        return uid.SecondaryCaptureImageStorage
    if frames.shape[-1] > 1:
        return uid.MultiFrameTrueColorSecondaryCaptureImageStorage
    if frames.itemsize == 1:
        return uid.MultiFrameGrayscaleByteSecondaryCaptureImageStorage
    return uid.MultiFrameGrayscaleWordSecondaryCaptureImageStorage


def _mark_derived(header: Dataset, run: uuid.UUID) -> None:
    old = header.get("ImageType") or []
    kinds = [old] if isinstance(old, str) else list(old)
    # The standard lets an enhanced image be nothing but primary.
    second = kinds[1:2] if "SharedFunctionalGroupsSequence" in header else []
    header.ImageType = ["DERIVED", *(second or ["SECONDARY"]), *kinds[2:]]
    earlier = header.get("DerivationDescription")
    steps = [*[earlier] * bool(earlier), "Total-variation restoration by tvtool"]
    header.DerivationDescription = "; ".join(steps)[-1024:]
    if header.get("SOPInstanceUID"):
        source = Dataset()
        source.ReferencedSOPClassUID = header.get("SOPClassUID")
        source.ReferencedSOPInstanceUID = header.SOPInstanceUID
        header.SourceImageSequence = [source]
    header.SOPInstanceUID = uid.generate_uid(None)
    series = str(header.get("SeriesInstanceUID") or header.SOPInstanceUID)
    header.SeriesInstanceUID = f"2.25.{uuid.uuid5(run, series).int}"


def _describe_depth(header: Dataset, frames: np.ndarray, bits: int) -> None:
    header.BitsAllocated, header.BitsStored, header.HighBit = 8 * frames.itemsize, bits, bits - 1
    header.PixelRepresentation = int(frames.dtype.kind == "i")


def _save(header: Dataset, keyword: str, frames: np.ndarray, stream: IO[bytes]) -> None:
    header.SamplesPerPixel = frames.shape[-1]
    if frames.shape[-1] > 1:
        header.PhotometricInterpretation, header.PlanarConfiguration = "RGB", 0
    little = header.file_meta.TransferSyntaxUID.is_little_endian
    data = frames.astype(frames.dtype.newbyteorder("<" if little else ">")).tobytes()
    if header.BitsAllocated == 1:
        data = pixels.pack_bits(frames.ravel())
    kinds = {"FloatPixelData": "OF", "DoubleFloatPixelData": "OD"}
    kind = kinds.get(keyword, "OB" if frames.itemsize == 1 else "OW")
    header.add_new(keyword, kind, data + bytes(len(data) % 2))
    header.preamble = bytes(128)  # A TIFF header there would point to the wrong place.
    header.file_meta.MediaStorageSOPInstanceUID = header.SOPInstanceUID
    file = io.BytesIO()  # The library would bury the stream's errors in its own.
    try:
        pydicom.dcmwrite(file, header, enforce_file_format=True)
    except Exception as error:
        cause = f"the input's header cannot be written again ({summary(error.__cause__ or error)})"
        raise Refusal(cause, "write a .tif or .nii") from error
    stream.write(file.getbuffer())
