"""Making an image's reduced levels again."""

import math

import numpy as np

from tvtool._picture.scaling import from_units
from tvtool.io._faults import Refusal
from tvtool.io.arrays._formats.zarr.chunked import Chunked
from tvtool.io.arrays._raw import tiles


def reduce(finer: Chunked, coarser: Chunked) -> None:
    """Fill `coarser` with the means of the samples of `finer` that each of its own covers."""
    edges = [_edges(*pair) for pair in zip(finer.shape, coarser.shape, strict=True)]
    cost = math.ceil(math.prod(finer.shape) / math.prod(coarser.shape)) * finer.dtype.itemsize
    for region in tiles(coarser.shape, coarser.units, coarser.dtype.itemsize):
        data = np.empty([s.stop - s.start for s in region], coarser.dtype)
        for part in tiles(data.shape, (1,) * data.ndim, cost):
            triples = zip(edges, region, part, strict=True)
            means = _means(finer, [e[r.start :][p.start : p.stop + 1] for e, r, p in triples])
            data[part] = means if means.dtype == data.dtype else from_units(means, 1, data.dtype)
        coarser[region] = data


def _means(array: Chunked, bounds: list[np.ndarray]) -> np.ndarray:
    data = array[tuple(slice(int(bound[0]), int(bound[-1])) for bound in bounds)]
    for axis, bound in enumerate(bounds):
        if len(bound) - 1 < data.shape[axis]:
            data = np.add.reduceat(data, bound[:-1] - bound[0], axis, np.float64)
            data /= np.diff(bound).reshape(-1, *[1] * (data.ndim - axis - 1))
    return data


def _edges(fine: int, coarse: int) -> np.ndarray:
    """Where each coarse sample begins among the fine ones, and where the last ends."""
    if coarse > fine:
        raise Refusal("the input's levels are not in order of size", "export the input again")
    factor = round(fine / coarse)
    if coarse in (fine // factor, math.ceil(fine / factor)):
        return np.minimum(np.arange(coarse + 1) * factor, fine)
    return np.arange(coarse + 1) * fine // coarse
