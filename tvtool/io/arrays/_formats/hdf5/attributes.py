"""What the usual conventions say of a dataset in its attributes: ilastik, Fiji, netCDF, NeXus."""

import json
import re
from contextlib import suppress
from typing import Any

import h5py
import numpy as np

from tvtool.io.arrays._axes import letters_for, spacing_from
from tvtool.io.arrays._image import UNSCALED, Image

_STEPS = "element_size_um"  # of Z, Y and X
_MARKS = ("_FillValue", "missing_value")
_SCALING = ("scale_factor", "add_offset")


def axes_of(dataset: h5py.Dataset) -> str | None:
    stated = _text(dataset, "axes")
    choices = [
        [dimension.label for dimension in dataset.dims],
        re.split(r"[:,\s]+", stated) if re.search(r"[:,\s]", stated) else list(stated),
    ]
    with suppress(KeyError, TypeError, ValueError):
        choices.append([axis["key"] for axis in json.loads(_text(dataset, "axistags"))["axes"]])
    with suppress(IndexError, KeyError, RuntimeError):
        choices.append([dimension[0].name.rpartition("/")[2] for dimension in dataset.dims])
    fitting = (names for names in choices if len(names) == dataset.ndim)
    return next(filter(None, (letters_for([(name,) for name in each]) for each in fitting)), None)


def spacing_of(dataset: h5py.Dataset) -> dict[str, float]:
    steps = zip("XYZ"[: dataset.ndim], _numbers(dataset, _STEPS)[::-1], strict=False)
    return spacing_from({letter: (step, "um") for letter, step in steps})


def no_data_of(dataset: h5py.Dataset) -> float | None:
    return next((mark for key in _MARKS for mark in _numbers(dataset, key)), None)


def scaling_of(dataset: h5py.Dataset) -> tuple[float, float]:
    slope, intercept = (_numbers(dataset, key) for key in _SCALING)
    return (slope[0] if slope and slope[0] else 1.0, intercept[0] if intercept else 0.0)


def describe(dataset: h5py.Dataset, image: Image) -> None:
    """Give a new dataset what is known of `image`."""
    meta = image.metadata
    if not meta.guessed_axes:
        for dimension, letter in zip(dataset.dims, image.axes or "", strict=False):
            dimension.label = letter.lower()
    if meta.spacing.keys() - {"T"}:
        dataset.attrs[_STEPS] = [meta.spacing.get(letter, 1.0) for letter in "ZYX"]
    if meta.scaling != UNSCALED:
        dataset.attrs.update(zip(_SCALING, meta.scaling, strict=True))
    if meta.no_data is not None:
        dataset.attrs[_MARKS[1]] = meta.no_data


def copy_for_floats(old: h5py.Dataset, new: h5py.Dataset, no_data: float | None) -> None:
    """The attributes, for samples that have been scaled to their real values."""
    for key in old.attrs:
        if key in _MARKS and no_data is not None:
            new.attrs[key] = np.array(no_data, new.dtype)
        elif key not in (*_SCALING, "DIMENSION_LIST"):
            new.attrs.create(key, old.attrs[key], dtype=old.attrs.get_id(key).dtype)
    for before, after in zip(old.dims, new.dims, strict=True):
        for scale in list(before.values()):
            after.attach_scale(scale)
            before.detach_scale(scale)


def _values(dataset: h5py.Dataset, key: str) -> list[Any]:
    try:
        return np.ravel(dataset.attrs.get(key, [])).tolist()
    except (OSError, TypeError):  # of a type that h5py cannot give
        return []


def _numbers(dataset: h5py.Dataset, key: str) -> list[float]:
    return [value for value in _values(dataset, key) if isinstance(value, int | float)]


def _text(dataset: h5py.Dataset, key: str) -> str:
    words = _values(dataset, key)
    return " ".join(w.decode("latin-1") if isinstance(w, bytes) else str(w) for w in words)
