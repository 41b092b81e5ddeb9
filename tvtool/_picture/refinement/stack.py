"""The refinement of a plane of any rank, in any units.

Along an axis whose slices are related, overlapping groups of them take a DCT. That gathers what
the slices share into the first few of their mixtures. Each mixture is then refined as a slice.
"""

import functools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tvtool._base.threads import in_parallel
from tvtool._picture.lambda_text import Lambda
from tvtool._picture.layout import Layout
from tvtool._picture.noise_model import NoiseModel
from tvtool._picture.refinement.wiener import CELL, PERIOD, Floats, Wiener, spread, variances_of
from tvtool._solver.binding.library import value_range
from tvtool._solver.binding.refine import reduced

_LEAST_GROUP, _MOST_GROUP = 8, 64
_GROUP_A_SIGMA = 8  # slices, for each sigma in the lambda across them
_AT_ONCE = 8
_SAFE = 1e4  # float32 holds the squares of noise that is within this factor of 1
_DEEPEST = 1e6  # noise this many times smaller than a sample is lost in float32's rounding
_SHARED_SLICE = 2**18  # threads share a slice from this size, and take one each below it
_LEAST_SHARED_OUT = 2**14  # below this size a slice's time goes in the interpreter
_MOST_SHARED = 0.98  # of the noise; more would leave the other mixtures with none
_RELATED = 0.15  # the least lambda across slices, over that within them, for them to be mixed

StackVariances = Callable[[Mapping[int, Floats], int, int], NDArray[Any]]
"""The `Variances` of a mixture of slices, given first its factors along each axis that is mixed."""
_Mixture = tuple[tuple[int, int, int], ...]
"""For each axis that is mixed: the axis, the size of the group, and the frequency."""


@dataclass(frozen=True)
class Levels:
    """What makes the noise of a plane stronger in some places than in others."""

    noise: NoiseModel | None = None
    """Its gain is taken at `brightness`."""
    brightness: NDArray[Any] | None = None
    known: NDArray[np.bool_] | None = None
    """Where the plane has samples. Elsewhere it is the pilot, and so has no noise."""

    def by_cell(self, arranged: Callable[[NDArray[Any]], NDArray[Any]]) -> Floats | None:
        """The factor on the variance for each cell of each slice, with the axes as `arranged`."""
        levels, means = None, functools.partial(_each_slice, lambda x: reduced(x, CELL))
        if self.noise and self.noise.profile and self.brightness is not None:
            levels = self.noise.gain(means(arranged(self.brightness)))
        if self.known is not None:
            levels = means(arranged(self.known)) * (1 if levels is None else levels)
        return None if levels is None else _each_slice(spread, levels)


_EVEN = Levels()


def stack_variances(noise: NoiseModel, factor: float = 1.0) -> StackVariances:
    """Of noise whose amplitude is `factor` times that of the model."""
    of_slice = variances_of(noise, factor)

    def variances(mixture: Mapping[int, Floats], side: int, reduction: int) -> NDArray[Any]:
        table = of_slice(side, reduction)
        for axis, correlation in getattr(noise, "shared", ()):
            if (row := mixture.get(axis)) is not None:
                lags = np.abs(np.subtract.outer(*[np.arange(len(row))] * 2))
                table = table * (np.outer(row, row) * min(correlation, _MOST_SHARED) ** lags).sum()
        return table

    return variances


def check_slices(layout: Layout, shape: tuple[int, ...], lam: Lambda | None) -> None:
    """Refuse data that has no rows and columns to filter, or whose lambda would spare either."""
    sides = [layout.plane_shape(shape)[axis] for axis in layout.in_slice]
    if len(sides) != 2 or min(sides) < 2:
        raise ValueError(
            "refine filters blocks of rows and columns, and this data is smoothed along only one "
            "of them; leave it out"
        )
    for row in lam.rows if lam else ():
        if len(row) > 1 and any(row):
            spared = (a for a, value in zip(layout.smoothed, row, strict=True) if not value)
            if set(spared) & set(layout.in_slice):
                raise ValueError(
                    f"refine smooths along both Y and X, but lambda {lam} leaves one alone; "
                    "give both a lambda above 0, or leave refine out"
                )


def group_sizes(layout: Layout, lam: Any, sigma: float) -> dict[int, int]:
    """How many slices to mix, along each axis where a plane's lambda shows that they are alike.

    A larger lambda averages more slices, and a group that had fewer would keep more noise than TV.
    """
    lambdas = dict(zip(layout.smoothed, np.broadcast_to(lam, len(layout.smoothed)), strict=True))
    least = _RELATED * min(lambdas[axis] for axis in layout.in_slice)

    def size(lam: float) -> int:
        wanted = _GROUP_A_SIGMA * lam / sigma if sigma else 0
        return 2 ** round(math.log2(min(max(wanted, _LEAST_GROUP), _MOST_GROUP)))

    return {axis: size(lambdas[axis]) for axis in layout.across_slices if lambdas[axis] > least}


def refine_stack(
    noisy: NDArray[Any],
    pilot: NDArray[Any],
    variances: StackVariances,
    in_slice: Sequence[int],
    groups: Mapping[int, int],
    *,
    levels: Levels = _EVEN,
    origin: Sequence[int] = (),
    threads: int = 1,
) -> NDArray[Any]:
    """A new plane, of the type of `pilot`.

    Args:
        noisy: The input. It is finite wherever it is known.
        pilot: Its TV result.
        variances: The noise of `noisy`.
        in_slice: The two axes of a slice.
        groups: From `group_sizes`. Along any other axis, each slice is refined alone.
        levels: How the noise varies from place to place.
        origin: Where the plane starts, if it is part of a larger one, whose blocks it then shares.
        threads: How many may work. It changes no bit.
    """
    if levels.known is not None:
        noisy = np.where(levels.known, noisy, pilot)
    amplitude = float(np.sqrt(variances({}, PERIOD, 1).max()))
    if not amplitude:
        return noisy.astype(pilot.dtype)
    others = [axis for axis in range(pilot.ndim) if axis not in in_slice]
    order, starts = (*others, *in_slice), tuple(origin) or (0,) * pilot.ndim
    lead = [starts[axis] % PERIOD for axis in in_slice]

    def arranged(array: NDArray[Any]) -> NDArray[Any]:
        array = array.transpose(order)
        widths = [(0, 0)] * len(others) + [(extra, 0) for extra in lead]
        return np.pad(array, widths, "symmetric") if any(lead) else array

    units = _Units.of(noisy, pilot, amplitude)

    @functools.cache
    def wiener(mixture: _Mixture) -> Wiener:
        rows = {axis: dct_basis(size)[frequency] for axis, size, frequency in mixture}
        return Wiener(lambda side, reduction: variances(rows, side, reduction) / units.unit**2)

    job = _Job(wiener, tuple((axis, starts[axis], groups.get(axis, 1)) for axis in others))
    source, guide = (arranged(units.reduce(array)) for array in (noisy, pilot))
    result = job.refine(source, guide, levels.by_cell(arranged), threads)
    result = result[..., lead[0] :, lead[1] :].transpose(np.argsort(order))
    return units.restore(result, pilot)


@dataclass(frozen=True)
class _Units:
    """The map to values that the filter can take. For usual float32 data it does nothing."""

    centre: float = 0.0
    unit: float = 1.0
    bound: float | None = None

    @classmethod
    def of(cls, noisy: NDArray[Any], pilot: NDArray[Any], amplitude: float) -> "_Units":
        low, high = value_range(np.ascontiguousarray(noisy)) or (-np.inf, np.inf)
        if max(-low, high) < _DEEPEST / 100 * amplitude and 1 / _SAFE < amplitude < _SAFE:
            return cls()
        sample = pilot.flat[:: pilot.size // 999 + 1]
        return cls(float(np.sort(sample)[sample.size // 2]), amplitude, _DEEPEST * amplitude)

    def reduce(self, values: NDArray[Any]) -> Floats:
        if self.bound is None:
            return values.astype(np.float32, copy=False)
        return (self._bounded(values) / self.unit).astype(np.float32)

    def restore(self, values: Floats, pilot: NDArray[Any]) -> NDArray[Any]:
        """What lies beyond the bound is taken from the pilot."""
        if self.bound is None:
            return np.ascontiguousarray(values, pilot.dtype)
        change = values.astype(np.float64) * self.unit - self._bounded(pilot)
        return np.ascontiguousarray(pilot + change, pilot.dtype)

    def _bounded(self, values: NDArray[Any]) -> NDArray[np.float64]:
        bound = self.bound or np.inf
        return np.subtract(values, self.centre, dtype=np.float64).clip(-bound, bound)


def _each_slice(work: Callable[[NDArray[Any]], Floats], array: NDArray[Any]) -> Floats:
    done = [work(array[index]) for index in np.ndindex(array.shape[:-2])]
    return np.reshape(done, (*array.shape[:-2], *done[0].shape))


@dataclass(frozen=True)
class _Job:
    wiener: Callable[[_Mixture], Wiener]
    leading: tuple[tuple[int, int, int], ...]
    """Each axis before a slice's own, where it starts, and how many of its slices are mixed."""
    mixture: _Mixture = ()

    def refine(self, noisy: Floats, pilot: Floats, levels: Floats | None, threads: int) -> Floats:
        if not self.leading:
            noisy, pilot = map(np.ascontiguousarray, (noisy, pilot))
            wiener, overlapped = self.wiener(self.mixture), bool(self.mixture)
            return wiener.refine(noisy, pilot, levels, overlapped=overlapped, threads=threads)
        (axis, start, most), inner = self.leading[0], replace(self, leading=self.leading[1:])
        if most == 1:
            return _each([inner] * len(noisy), noisy, pilot, levels, threads)
        size = min(most, len(noisy))
        jobs = [replace(inner, mixture=(*self.mixture, (axis, size, k))) for k in range(size)]
        basis, window = dct_basis(size), np.kaiser(size, 2).astype(np.float32)
        out, totals = np.zeros(noisy.shape, np.float32), np.zeros(len(noisy), np.float32)
        for group in _groups(len(noisy), start, most):
            mixed_noisy, mixed_pilot = (_mixed(basis, array[group]) for array in (noisy, pilot))
            shared = None if levels is None else np.stack([levels[group].mean(0)] * size)
            mixtures = _each(jobs, mixed_noisy, mixed_pilot, shared, threads)
            out[group] += _mixed(window[:, None] * basis.T, mixtures)
            totals[group] += window
        out /= totals.reshape(-1, *[1] * (out.ndim - 1))
        return out


def _each(
    jobs: Sequence[_Job], noisy: Floats, pilot: Floats, levels: Floats | None, threads: int
) -> Floats:
    """A job for each index of the first axis."""
    out = np.empty(noisy.shape, np.float32)

    def one(index: int, threads: int) -> None:
        own = None if levels is None else levels[index]
        out[index] = jobs[index].refine(noisy[index], pilot[index], own, threads)

    apart = _LEAST_SHARED_OUT <= noisy.shape[-2] * noisy.shape[-1] < _SHARED_SLICE
    tasks = [functools.partial(one, index) for index in range(len(noisy))]
    in_parallel(tasks, threads, _AT_ONCE if apart else 1)
    return out


def _groups(length: int, start: int, most: int) -> list[slice]:
    """They overlap by half. Those at the ends are moved inwards, so that all are whole."""
    size, step = min(most, length), most // 2
    firsts = {min(max(first, 0), length - size) for first in range(-(start % step), length, step)}
    return [slice(first, first + size) for first in sorted(firsts)]


@functools.cache
def dct_basis(size: int) -> Floats:
    """The orthonormal DCT, a row for each frequency."""
    index = np.arange(size)
    basis = np.cos(np.pi * index[:, None] * (index + 0.5) / size)
    return (basis / np.linalg.norm(basis, axis=1, keepdims=True)).astype(np.float32)


def _mixed(matrix: Floats, slices: Floats) -> Floats:
    """The product over the first axis. BLAS would let its own threads change the last bit."""
    return np.einsum("ks,s...->k...", matrix, np.ascontiguousarray(slices))
