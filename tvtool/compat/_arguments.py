"""proxTV's arguments, checked under their own names."""

import math
import operator
from collections.abc import Mapping
from typing import Any

import numpy as np

from tvtool._solver.engine.model import amount
from tvtool._solver.names import check_name

_DOUBLE = np.dtype(np.float64)


def doubles(values: Any, name: str) -> np.ndarray:
    """Aligned float64, which is what proxTV returns for any input."""
    array = np.asarray(values)
    if array.dtype == _DOUBLE and array.flags.aligned:
        return array
    try:
        if array.dtype.kind not in "biufO":
            raise TypeError
        return array.astype(_DOUBLE)
    except (TypeError, ValueError):
        raise ValueError(f"{name} has type {array.dtype}; give real numbers") from None


def matrix(values: Any) -> np.ndarray:
    array = doubles(values, "x")
    if array.ndim != 2:
        raise ValueError(f"x has shape {array.shape}; give a matrix, or use tvgen")
    return array


def edge_weights(values: Any, name: str, shape: tuple[int, ...]) -> np.ndarray:
    array = doubles(values, name)
    if array.shape != shape:
        raise ValueError(f"{name} has shape {array.shape}; give shape {shape}")
    return array


def norm(value: Any, name: str) -> float:
    infinite = isinstance(value, float | np.floating) and value == math.inf
    number = math.inf if infinite else amount(value, name)
    if number < 1:
        raise ValueError(f"{name} is {number:g}; give a number from 1 to inf")
    return number


def whole(value: Any, name: str) -> int:
    try:
        return operator.index(value)
    except TypeError:
        raise ValueError(f"{name} is {value!r}; give a whole number") from None


def axis(dimension: Any, rank: int) -> int:
    """proxTV counts dimensions from 1."""
    number = whole(dimension, "an entry of ds")
    if not 1 <= number <= rank:
        raise ValueError(f"ds has {number}, and x has {rank} dimensions; give 1 to {rank}")
    return number - 1


def algorithm(method: Any, names: Mapping[str, str]) -> str:
    check_name("method", method, tuple(names))
    return names[method]
