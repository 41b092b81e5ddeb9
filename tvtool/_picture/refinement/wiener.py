"""The refinement of one slice.

It takes three passes of the filter that csrc/tv_refine.h defines. Each filters the noisy slice,
and the first two only make a better pilot:

1. Large blocks bring back the texture that TV flattened, where it stands clear of the noise.
2. Blocks of a reduced copy clean the scales above those, so that slopes have no blotches.
3. Small blocks, which ring least beside edges, give the result.

The constants were chosen on photographs with white noise. docs/refinement.md has the checks.
"""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tvtool._base import monitoring
from tvtool._picture.noise_model import NoiseModel
from tvtool._solver.binding.refine import Filter, add_enlarged, cells, reduced, wiener_filter

Floats = NDArray[np.float32]
Variances = Callable[[int, int], NDArray[Any]]
"""From a block's side and a factor of reduction, the noise's variance in each of its coefficients.

The reduced slice holds means of squares, so white noise has its variance over the factor squared.
"""

CELL = 4
"""The factor of reduction, and the side of the squares for which a level of noise is given."""
PERIOD = 8
"""A slice that is moved by a multiple of this meets the same blocks."""

_PILOT_SHARE = 0.2  # of TV in the last pilot, since its edges do not ring
_FAINTEST = 1e-4  # of the greatest variance, and of a level; it keeps the filter within float32


class _Pass(NamedTuple):
    side: int
    step: int
    caution: float
    """The factor on the noise's variance."""
    rescue: float = 0.0
    threshold: float = 0.0
    mean_gain: float = 0.0
    residue: float = 0.0
    reduction: int = 1


_TEXTURE = _Pass(16, 4, 1.3, rescue=0.55, threshold=8.0, residue=0.08)
_ROUGH_TEXTURE = _TEXTURE._replace(step=8)
_COARSE = _Pass(8, 2, 0.95, mean_gain=1.0, residue=0.4, reduction=CELL)
_FINAL = _Pass(8, 2, 0.58, residue=0.08)
_ONLY = _Pass(16, 8, 1.0, mean_gain=0.2)


class Wiener:
    """The filters for one spectrum of noise. Any number of threads may use them at once.

    Slices are float32, in units where the noise is between 1e-4 and 1e4 and no sample is a million
    times that. `levels` are factors on the variance, for each square of `CELL` samples.
    """

    def __init__(self, variances: Variances) -> None:
        self._filter = functools.cache(functools.partial(_filter, variances))
        self.variance = float(variances(_FINAL.side, 1).mean())
        """That of a sample."""

    def refine(
        self,
        noisy: Floats,
        pilot: Floats,
        levels: Floats | None = None,
        *,
        overlapped: bool = False,
        threads: int = 1,
    ) -> Floats:
        """A new slice. One that is `overlapped`, or averaged with others, takes fewer blocks."""
        levels = _floored(levels)
        run = functools.partial(self._run, levels=levels, threads=threads)
        texture = _ROUGH_TEXTURE if overlapped else _TEXTURE
        better = run(texture, noisy, pilot, levels=_mirrored(levels, noisy.shape))
        better -= pilot
        better *= 1 - _PILOT_SHARE
        better += pilot
        coarse = reduced(better, CELL)
        add_enlarged(run(_COARSE, _reduced_beside(noisy, coarse), coarse) - coarse, CELL, better)
        return run(_FINAL, noisy, better)

    def add_detail(
        self, noisy: Floats, pilot: Floats, levels: Floats | None, out: Floats, threads: int = 1
    ) -> None:
        """Add to `out` a slice that is nearly all noise, for which one quick pass is enough."""
        self._run(_ONLY, noisy, pilot, levels=_floored(levels), add_to=out, threads=threads)

    def _run(self, which: _Pass, noisy: Floats, pilot: Floats, **options: Any) -> Floats:
        monitoring.current().alive()
        how = self._filter(which)
        return wiener_filter(noisy, pilot, how, cell=CELL // which.reduction, **options)


def variances_of(noise: NoiseModel, factor: float = 1.0) -> Variances:
    """The variances of noise whose amplitude is `factor` times that of the model."""

    def variances(side: int, reduction: int) -> NDArray[Any]:
        return noise.power(_frequencies(side) / reduction) * (factor / reduction) ** 2

    return variances


def levels_of(noise: NoiseModel, brightness: NDArray[Any]) -> Floats | None:
    """The levels of the noise over a slice, or None if it is the same everywhere."""
    if noise.profile is None:
        return None
    return spread(noise.gain(reduced(brightness, CELL)))


def spread(values: NDArray[Any]) -> Floats:
    """The mean of each value and its eight neighbours. Those at an edge stand in beyond it."""
    padded = np.pad(values.astype(np.float32, copy=False), 1, "edge")
    down = padded[:-2] + padded[1:-1]
    down += padded[2:]
    sums = down[:, :-2] + down[:, 1:-1]
    sums += down[:, 2:]
    sums /= 9
    return sums


def _floored(levels: Floats | None) -> Floats | None:
    return None if levels is None else levels.clip(_FAINTEST, 1 / _FAINTEST)


def _mirrored(levels: Floats | None, shape: tuple[int, ...]) -> Floats:
    """A block across an edge sees each sample twice, which doubles the variance of half its
    coefficients. Those would be taken for texture, and leave ripples along the edge."""
    raised = np.ones(cells(shape, CELL), np.float32) if levels is None else levels.copy()
    raised[[0, -1]] *= 2
    raised[:, [0, -1]] *= 2
    return raised


def _reduced_beside(noisy: Floats, coarse: Floats) -> Floats:
    """The pilot `coarse` fills up each partial square, lest its few samples count in full."""
    means = reduced(noisy, CELL)
    for ours, pilots, length in zip((means, means.T), (coarse, coarse.T), noisy.shape, strict=True):
        ours[-1] += (-length % CELL) / CELL * (pilots[-1] - ours[-1])
    return means


@functools.cache
def _frequencies(side: int) -> NDArray[np.float64]:
    """The radial frequency of each coefficient, in cycles a sample."""
    along = np.arange(side) / (2 * side)
    return np.hypot(along[:, None], along)


@functools.cache
def _window(side: int) -> Floats:
    return np.kaiser(side, 1 + side / 8).astype(np.float32)


def _filter(variances: Variances, which: _Pass) -> Filter:
    table = which.caution * variances(which.side, which.reduction)
    if which.reduction == 1:
        # TV leaves more of the noise at low frequencies, where the pilot so overstates the signal.
        table = table * (0.2 + 4 * _frequencies(which.side)) ** -0.4
    table = np.maximum(table, _FAINTEST * table.max()).astype(np.float32)
    window = _window(which.side)
    return Filter(
        which.step, table, window, which.rescue, which.threshold, which.mean_gain, which.residue
    )
