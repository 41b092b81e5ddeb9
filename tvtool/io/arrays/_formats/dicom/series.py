"""A folder of DICOM files that are the slices of one volume."""

import os
import uuid
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterator, Sequence
from contextlib import ExitStack, suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
import pydicom
from pydicom import Dataset

from tvtool._base import monitoring
from tvtool.io._faults import Refusal, check_size, decoding
from tvtool.io.arrays._formats.dicom import headers, samples, writer
from tvtool.io.arrays._image import Image
from tvtool.io.arrays._listing import dicom_files, visible_files
from tvtool.io.arrays._source import Source, listed
from tvtool.io.arrays._target import Target
from tvtool.io.atomic import reading, replacing
from tvtool.io.folders import replacing_folder

_ALIKE = (
    *("SeriesInstanceUID", "Rows", "Columns", "SamplesPerPixel", "PhotometricInterpretation"),
    *("BitsAllocated", "PixelRepresentation"),
)
_UNEVEN = 0.1  # of the usual step between slices
_TILT = 0.01  # in a direction's cosine

_Slice = tuple[Path, Dataset]


def has_slices(files: Sequence[Path]) -> bool:
    """Whether any two of these are pictures of one stack."""
    seen = set()
    for path in files:
        with suppress(Exception):  # Whoever reads the file will say what is wrong with it.
            if (key := _stack_of(_header(path))) in seen:
                return True
            seen |= {key} - {None}
    return False


def read(source: Source) -> Image:
    slices, stack, step = _arranged(_chosen(source), source.name)
    first = slices[0][1]
    shape = (len(slices), first.Rows, first.Columns, first.SamplesPerPixel)
    check_size(shape, 2 * -(-first.BitsAllocated // 8))
    instances, frames = zip(*_loaded([path for path, _ in slices]), strict=True)
    image = samples.as_image(instances, np.concatenate(frames), stack, step, "dicom_series")
    native = image.metadata.native | {"names": [path.name for path, _ in slices]}
    return replace(image, metadata=replace(image.metadata, native=native))


def write(image: Image, target: Target) -> None:
    """Under the input's names. Any other files in the folder are left."""
    if not image.is_as_read:
        raise Refusal("a DICOM series cannot hold these samples", "write a .nii or .tif")
    folder, run = Path(target.name), uuid.uuid4()
    if folder.exists() and not folder.is_dir():
        if folder == Path(os.devnull):
            return
        raise Refusal("it is a file, and a DICOM series needs a folder", "choose another name")
    names = image.metadata.native["names"]
    with ExitStack() as outputs:  # No file takes its place until all are written.
        if new := not folder.exists():
            folder = outputs.enter_context(replacing_folder(folder))
        for (instance, frames), name in zip(
            samples.stored_frames(image, target), names, strict=True
        ):
            monitoring.current().alive()
            path = folder / name if new else outputs.enter_context(replacing(folder / name))
            with path.open("wb") as stream:
                writer.write_derived(instance, frames, stream, run)


def _header(path: Path) -> Dataset:
    return pydicom.dcmread(path, stop_before_pixels=True, force=True)


def _stack_of(header: Dataset) -> Hashable:
    """Equal for pictures that can be stacked; None for a file that is not one picture."""
    if "Rows" not in header or headers.frame_count(header) > 1 or not header.get(_ALIKE[0]):
        return None
    return tuple(str(header.get(keyword)) for keyword in _ALIKE)


def _loaded(paths: Sequence[Path]) -> Iterator[tuple[samples.Instance, np.ndarray]]:
    for path in paths:
        monitoring.current().alive()
        with reading(path), decoding(path, "DICOM"), path.open("rb") as stream:
            yield samples.load(stream)


def _stacks(folder: Path) -> dict[str, list[_Slice]]:
    """The folder's stacks, by their series' numbers: 3, and then 3.2 for another of that number."""
    stacks: dict[Hashable, list[_Slice]] = defaultdict(list)
    for path in dicom_files(folder):
        monitoring.current().alive()
        with reading(path), decoding(path, "DICOM"):
            header = _header(path)
            if key := _stack_of(header):
                stacks[key].append((path, header))
            elif "Rows" not in header and "Image Storage" in _class_of(header):
                raise EOFError("it ends before any picture")
    named, counts = {}, Counter[str]()
    for slices in stacks.values():
        counts[number := str(slices[0][1].get("SeriesNumber") or 1)] += 1
        named[number if counts[number] == 1 else f"{number}.{counts[number]}"] = slices
    return named


def _class_of(header: Dataset) -> str:
    return getattr(header.file_meta.get("MediaStorageSOPClassUID"), "name", "")


def _chosen(source: Source) -> list[_Slice]:
    stacks = _stacks(source.place)
    names = [name for name, slices in stacks.items() if len(slices) > 1]
    if source.dataset not in stacks and (source.dataset or len(names) > 1):
        titles = (stacks[name][0][1].get("SeriesDescription") or "untitled" for name in names)
        shown = [f"{name}: {title}" for name, title in zip(names, titles, strict=True)]
        remedy = "give --dataset one of these numbers, or name the files to restore each alone"
        raise Refusal(f"it holds {len(names)} DICOM series ({listed(shown)})", remedy)
    slices = stacks[source.dataset or names[0]]
    others = sorted({*visible_files(source.place)} - {path for path, _ in slices})
    if others and not source.dataset:
        problem = f"left out, as no part of the series: {listed([path.name for path in others])}"
        monitoring.current().warn(f"{source.name}: {problem}")
    return slices


def _arranged(slices: list[_Slice], name: str) -> tuple[list[_Slice], dict[str, int], float | None]:
    """The slices in order, the axes that they lie along, and the millimetres between them."""
    slices.sort(key=lambda each: headers.numbers(each[1], "InstanceNumber"))
    heights = np.array([headers.height(header) for _, header in slices], float)
    cosines = [headers.orientation(header) for _, header in slices]
    if not np.isnan(heights).any() and np.ptp(np.array(cosines, ndmin=2), axis=0).max() < _TILT:
        order = np.argsort(heights, kind="stable")
        places = np.split(order, np.flatnonzero(np.diff(heights[order]) > headers.SAME_PLACE) + 1)
        if len(places) > 1 and len({len(place) for place in places}) == 1:
            steps = np.diff([heights[place[0]] for place in places])
            if np.ptp(steps) > _UNEVEN * np.median(steps):
                monitoring.current().warn(
                    f"{name}: its slices are {steps.min():.3g} to {steps.max():.3g} mm apart, "
                    "and are solved as if evenly spaced; check that none is missing"
                )
            # Several at each place are times, echoes or directions, in the order of their numbers.
            volumes = np.sort(places).T
            stack = {"I": len(volumes)} if len(volumes) > 1 else {}
            return [slices[i] for i in volumes.flat], stack | {"Z": len(places)}, np.median(steps)
    monitoring.current().warn(
        f"{name}: its positions do not make one volume, so each picture is solved alone; "
        "--axes ZYX or TYX joins them in the order of their numbers"
    )
    return slices, {"I": len(slices)}, None
