"""What a DICOM header says of its frames, wherever it says it."""

from contextlib import suppress
from typing import Any

import numpy as np
from pydicom import Dataset

from tvtool.io.arrays._axes import spacing_from

SAME_PLACE = 1e-3  # millimetres


def numbers(header: Dataset, keyword: str, group: str = "", frame: int = 0) -> list[float]:
    """An attribute; none if it is absent or malformed.

    An enhanced file has it in a functional `group`, for each frame or for all.
    """
    places: list[Any] = []
    for sequence, index in (("PerFrame", frame), ("Shared", 0)):
        with suppress(AttributeError, IndexError):
            groups = getattr(header, f"{sequence}FunctionalGroupsSequence")[index]
            places.append(getattr(groups, f"{group}Sequence")[0])
    for place in (*places, header):
        with suppress(AttributeError, TypeError, ValueError):
            values = [float(value) for value in np.ravel(getattr(place, keyword))]
            if values and np.isfinite(values).all():
                return values
    return []


def frame_count(header: Dataset) -> int:
    return max(int(next(iter(numbers(header, "NumberOfFrames")), 1)), 1)


def scaling(header: Dataset, frame: int = 0) -> tuple[float, float]:
    slope, intercept = (
        numbers(header, keyword, "PixelValueTransformation", frame)
        for keyword in ("RescaleSlope", "RescaleIntercept")
    )
    slope = slope or numbers(header, "DoseGridScaling")
    return (slope[0] if slope and slope[0] else 1.0, intercept[0] if intercept else 0.0)


def orientation(header: Dataset, frame: int = 0) -> list[float]:
    return numbers(header, "ImageOrientationPatient", "PlaneOrientation", frame)


def height(header: Dataset, frame: int = 0) -> float | None:
    """Where a frame lies along its normal, in millimetres."""
    if len(offsets := numbers(header, "GridFrameOffsetVector")) > max(frame, 1):
        return offsets[frame]
    position = numbers(header, "ImagePositionPatient", "PlanePosition", frame)
    cosines = orientation(header, frame)
    if (len(position), len(cosines)) != (3, 6):
        return None
    return float(np.cross(cosines[:3], cosines[3:]) @ position)


def spacing(header: Dataset, between_slices: float | None) -> dict[str, float]:
    steps = numbers(header, "PixelSpacing", "PixelMeasures") or numbers(
        header, "ImagerPixelSpacing"
    )
    stated: dict[str, Any] = {
        letter: (step, "mm") for letter, step in zip("YX", steps, strict=False)
    }
    stated["T"] = (next(iter(numbers(header, "FrameTime")), None), "ms")
    return spacing_from(stated | {"Z": (between_slices, "mm")})


def frames_axis(header: Dataset, count: int) -> tuple[str, float | None]:
    """The letter for a file's frames, and the millimetres between them if they are slices."""
    heights = [height(header, frame) for frame in range(count)]
    if None not in heights:
        steps = np.diff(np.array(heights))
        if (steps > SAME_PLACE).all() or (steps < -SAME_PLACE).all():
            return "Z", float(np.median(np.abs(steps)))
    if any(keyword in header for keyword in ("FrameTime", "FrameTimeVector", "CineRate")):
        return "T", None
    between = numbers(header, "SpacingBetweenSlices")
    return ("Z", between[0]) if between and "SliceVector" in header else ("I", None)
