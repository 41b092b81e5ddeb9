"""The arguments of `solve`, checked, in the caller's own axes and units."""

import math
import operator
from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

import numpy as np

from tvtool._base.limits import MAX_TERMS, check_shape
from tvtool._solver.binding.solver import Term
from tvtool._solver.losses import Loss, certified_loss
from tvtool._solver.names import TVS, check_name

_MOST_ITERATIONS = 2**62


class Model(NamedTuple):
    """Terms that do nothing are gone, and the rest are in the order of their axes.

    Weights broadcast to their full shapes, which for edges is one short along the axis.
    """

    y: np.ndarray
    terms: tuple[Term, ...]
    data_weights: np.ndarray | None
    loss: Loss
    l1: float
    isotropic: bool


def read_model(
    y: Any,
    lam: Any,
    *,
    axes: Any = None,
    p: Any = 1,
    weights: Any = None,
    data_weights: Any = None,
    l1: Any = 0.0,
    tv: str = "anisotropic",
    loss: str = "l2",
) -> Model:
    check_name("tv", tv, TVS)
    data_term = certified_loss(loss)
    y = real_array(y, "y")
    check_shape(y.shape)
    chosen = read_axes(axes, y.ndim)
    lams = [amount(value, "lambda") for value in _per_axis(lam, "lambda", len(chosen))]
    norms = [_norm(value) for value in _per_axis(p, "p", len(chosen))]
    if tv == "isotropic" and any(norm != 1 for norm in norms):
        raise ValueError('isotropic TV has no p; leave p at 1, or use tv="anisotropic"')
    factors = read_weights(weights, y.shape, set(chosen))
    if any(axis in factors and norm != 1 for axis, norm in zip(chosen, norms, strict=True)):
        raise ValueError("edge weights need p = 1; drop the weights, or set p to 1 on their axis")
    terms = [
        Term(axis, value, norm, factors.get(axis))
        for axis, value, norm in zip(chosen, lams, norms, strict=True)
        if value > 0 and y.shape[axis] > 1 and (axis not in factors or factors[axis].any())
    ]
    terms.sort(key=lambda term: term.axis)
    if data_weights is not None:
        data_weights = _factors(data_weights, "data_weights", y.shape)
    isotropic = tv == "isotropic" and len(terms) > 1
    return Model(y, tuple(terms), data_weights, data_term, amount(l1, "l1"), isotropic)


def amount(value: Any, name: str) -> float:
    """A finite number that is not negative."""
    number = _number(value)
    if not 0 <= number < math.inf:
        raise ValueError(f"{name} is {_shown(value)}; give a finite number, 0 or more")
    return number


def iteration_limit(max_iter: Any) -> int | None:
    if max_iter is None:
        return None
    number = _number(max_iter)
    if not (number >= 1 and number.is_integer()):
        raise ValueError(f"max_iter is {_shown(max_iter)}; give a whole number, 1 or more")
    return min(int(number), _MOST_ITERATIONS)


def _number(value: Any) -> float:
    try:
        real = not isinstance(value, str | bytes | complex | np.complexfloating)
        return float(value) if real else math.nan
    except (TypeError, ValueError, OverflowError):
        return math.nan


def _shown(value: Any) -> str:
    return repr(value.item() if isinstance(value, np.generic) else value)


def _norm(value: Any) -> float:
    number = _number(value)
    if not number > 0:
        raise ValueError(f"p is {_shown(value)}; give a number from 1 to inf")
    return number


def real_array(values: Any, name: str) -> np.ndarray:
    """Native float32 or float64, in any layout. What a masked array hides becomes NaN."""
    try:
        array = np.asarray(values)
        if array.dtype.kind not in "biufO":
            raise TypeError
        single = array.dtype.kind == "f" and array.dtype.itemsize == 4
        array = array.astype(np.float32 if single else np.float64, copy=False)
    except (TypeError, ValueError, OverflowError):
        kind = values.dtype if isinstance(values, np.ndarray) else type(values).__name__
        how = " with .toarray()" if hasattr(values, "toarray") else ""
        raise ValueError(
            f"{name} ({kind}) is not an array of real numbers; convert it to one{how}"
        ) from None
    mask = getattr(values, "_mask", None) if hasattr(values, "filled") else None
    return array if mask is None else np.where(mask, array.dtype.type(np.nan), array)


def _axis(value: Any, rank: int, name: str) -> int:
    try:
        axis = operator.index(value)
    except TypeError:
        raise ValueError(f"{name} has {value!r}; give whole numbers") from None
    if not -rank <= axis < rank:
        raise ValueError(
            f"{name} has axis {axis}, but the data has {rank}; give axes from 0 to {rank - 1}"
        )
    return axis % rank


def read_axes(axes: Any, rank: int) -> list[int]:
    if axes is None:
        return list(range(rank))
    chosen = [_axis(axis, rank, "axes") for axis in (axes if np.iterable(axes) else [axes])]
    if len(chosen) > MAX_TERMS:
        raise ValueError(f"axes has {len(chosen)} entries; give at most {MAX_TERMS}")
    return chosen


def _per_axis(values: Any, name: str, count: int) -> list[Any]:
    if isinstance(values, float | int | str | bytes) or not np.iterable(values):
        return [values] * count
    listed = list(values)
    if len(listed) not in (1, count):
        raise ValueError(
            f"{name} has {len(listed)} values for {count} axes; give one, or one for each axis"
        )
    return listed * count if len(listed) == 1 else listed


def read_weights(
    weights: Any, shape: tuple[int, ...], penalised: Collection[int]
) -> dict[int, np.ndarray]:
    if weights is None:
        return {}
    if not isinstance(weights, Mapping):
        if len(penalised) != 1:
            raise ValueError("weights does not say its axis; give {axis: array}")
        weights = dict.fromkeys(penalised, weights)
    factors: dict[int, np.ndarray] = {}
    for key, values in weights.items():
        axis = _axis(key, len(shape), "weights")
        if axis not in penalised or axis in factors:
            cause = "twice" if axis in factors else "that is not in axes"
            raise ValueError(f"weights has axis {key} {cause}; give each penalised axis once")
        edges = tuple(length - (a == axis) for a, length in enumerate(shape))
        factors[axis] = _factors(values, f"weights[{key}]", edges)
    return factors


def _factors(values: Any, name: str, shape: tuple[int, ...]) -> np.ndarray:
    array = real_array(values, name)
    try:
        np.broadcast_to(array, shape)
    except ValueError:
        raise ValueError(f"{name} has shape {array.shape}; give shape {shape}") from None
    # A view that repeats its values is cut back to them, so that nothing below pays for copies.
    array = array[tuple(slice(None) if step else slice(1) for step in array.strides)]
    if array.size and not 0 <= array.min() <= array.max() < math.inf:
        raise ValueError(f"{name} has a negative or non-finite value; give finite ones, 0 or more")
    return np.asarray(array)
