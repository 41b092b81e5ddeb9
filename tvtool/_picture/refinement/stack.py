"""The refinement of a plane of any rank, in any units.

Along an axis whose slices are related, overlapping groups of them take a DCT. That leaves the
noise as it was, and gathers what the slices share into the first few of their mixtures. Each
mixture is then refined as a slice.
"""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tvtool._base.threads import in_parallel
from tvtool._picture.lambda_text import Lambda
from tvtool._picture.layout import Layout
from tvtool._picture.refinement.wiener import CELL, PERIOD, Floats, Variances, Wiener, spread
from tvtool._solver.binding.library import value_range
from tvtool._solver.binding.refine import reduced

GROUP = 8
"""The slices in a group. A group starts at every multiple of half that."""

_SAFE = 1e4  # float32 holds the squares of noise that is within this factor of 1
_DEEPEST = 1e6  # noise this many times smaller than a sample is lost in float32's rounding
_SHARED_SLICE = 2**18  # threads share a slice from this size, and take one each below it
_LEAST_SHARED_OUT = 2**14  # below this size a slice's time goes in the interpreter

Gain = Callable[[NDArray[Any]], NDArray[Any]]


@dataclass(frozen=True)
class PlaneNoise:
    """The noise of a plane, which is taken to be independent from slice to slice."""

    variances: Variances
    gain: Gain | None = None
    """From `brightness` to a factor on the variances."""
    brightness: NDArray[Any] | None = None
    known: NDArray[np.bool_] | None = None
    """Where the plane has samples. Elsewhere it is the pilot, and so has no noise."""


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


def refine(
    noisy: NDArray[Any],
    pilot: NDArray[Any],
    noise: PlaneNoise,
    in_slice: Sequence[int],
    related: Sequence[int] = (),
    *,
    origin: Sequence[int] = (),
    threads: int = 1,
) -> NDArray[Any]:
    """A new plane, of the type of `pilot`.

    Args:
        noisy: The input. It is finite wherever it is known.
        pilot: Its TV result.
        noise: The noise of `noisy`.
        in_slice: The two axes of a slice.
        related: The axes along which slices are alike. Along any other, each is refined alone.
        origin: Where the plane starts, if it is part of a larger one, whose blocks it then shares.
        threads: How many may work. It changes no bit.
    """
    if noise.known is not None:
        noisy = np.where(noise.known, noisy, pilot)
    amplitude = float(np.sqrt(noise.variances(GROUP, 1).max()))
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
    job = _Job(
        Wiener(lambda side, reduction: noise.variances(side, reduction) / units.unit**2),
        tuple(starts[axis] if axis in related else None for axis in others),
    )
    inputs = [arranged(units.reduce(array)) for array in (noisy, pilot)]
    result = job.refine(*inputs, _levels(noise, arranged), threads)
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


def _levels(noise: PlaneNoise, arranged: Gain) -> Floats | None:
    """The factor on the variance for each cell of each slice, with the axes as `arranged`."""
    levels = None
    if noise.gain and noise.brightness is not None:
        levels = noise.gain(_each_slice(lambda x: reduced(x, CELL), arranged(noise.brightness)))
    if noise.known is not None:
        shares = _each_slice(lambda x: reduced(x, CELL), arranged(noise.known))
        levels = shares if levels is None else levels * shares
    return None if levels is None else _each_slice(spread, levels)


def _each_slice(work: Callable[[NDArray[Any]], Floats], array: NDArray[Any]) -> Floats:
    done = [work(array[index]) for index in np.ndindex(array.shape[:-2])]
    return np.reshape(done, (*array.shape[:-2], *done[0].shape))


@dataclass(frozen=True)
class _Job:
    wiener: Wiener
    starts: tuple[int | None, ...]
    """For each axis before a slice's own, where it starts, or None if its slices are unrelated."""

    def refine(self, noisy: Floats, pilot: Floats, levels: Floats | None, threads: int) -> Floats:
        """Refine what is left of the axes: the last ones."""
        if noisy.ndim == 2:
            overlapped = any(start is not None for start in self.starts)
            noisy, pilot = map(np.ascontiguousarray, (noisy, pilot))
            return self.wiener.refine(noisy, pilot, levels, overlapped=overlapped, threads=threads)
        start = self.starts[len(self.starts) + 2 - noisy.ndim]
        if start is None:
            return self._each(noisy, pilot, levels, threads)
        out, totals = np.zeros(noisy.shape, np.float32), np.zeros(len(noisy), np.float32)
        for group in _groups(len(noisy), start):
            basis, window = _transform(group.stop - group.start)
            mixtures = (_mixed(basis, array[group]) for array in (noisy, pilot))
            shared = None if levels is None else np.stack([levels[group].mean(0)] * len(basis))
            out[group] += _mixed(window[:, None] * basis.T, self._each(*mixtures, shared, threads))
            totals[group] += window
        out /= totals.reshape(-1, *[1] * (out.ndim - 1))
        return out

    def _each(self, noisy: Floats, pilot: Floats, levels: Floats | None, threads: int) -> Floats:
        out = np.empty(noisy.shape, np.float32)

        def one(index: int, threads: int) -> None:
            own = None if levels is None else levels[index]
            out[index] = self.refine(noisy[index], pilot[index], own, threads)

        apart = _LEAST_SHARED_OUT <= noisy.shape[-2] * noisy.shape[-1] < _SHARED_SLICE
        tasks = [functools.partial(one, index) for index in range(len(noisy))]
        in_parallel(tasks, threads, GROUP if apart else 1)
        return out


def _groups(length: int, start: int) -> list[slice]:
    """Groups at the ends are moved inwards, so that all are whole."""
    size, step = min(GROUP, length), GROUP // 2
    firsts = {min(max(first, 0), length - size) for first in range(-(start % step), length, step)}
    return [slice(first, first + size) for first in sorted(firsts)]


@functools.cache
def _transform(size: int) -> tuple[Floats, Floats]:
    """The orthonormal DCT, a row for each frequency, and the window that groups are averaged by."""
    index = np.arange(size)
    basis = np.cos(np.pi * index[:, None] * (index + 0.5) / size)
    basis /= np.linalg.norm(basis, axis=1, keepdims=True)
    return basis.astype(np.float32), np.kaiser(size, 2).astype(np.float32)


def _mixed(matrix: Floats, slices: Floats) -> Floats:
    """The product over the first axis. BLAS would let its own threads change the last bit."""
    return np.einsum("ks,s...->k...", matrix, np.ascontiguousarray(slices))
