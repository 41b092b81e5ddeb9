"""Volumes for tests, and their distance slice by slice."""

import numpy as np


def phantom(shape=(40, 36, 44), dtype=np.uint8, noise=0.06, seed=0):
    """Cells of random brightness, with noise."""
    generator = np.random.default_rng(seed)
    cells = [7 if n > 4 else 1 for n in shape]
    coarse = generator.uniform(0.25, 0.75, [-(-n // c) for n, c in zip(shape, cells, strict=True)])
    clean = coarse[np.ix_(*(np.arange(n) // c for n, c in zip(shape, cells, strict=True)))]
    data = (clean + noise * generator.standard_normal(shape)).clip(0, 1)
    return (data if np.dtype(dtype).kind == "f" else data * np.iinfo(dtype).max).astype(dtype)


def worst_slice(found, expected):
    """The greatest RMS difference of a slice along any long axis, in 255ths of the type's range."""
    assert (found.shape, found.dtype.name) == (expected.shape, expected.dtype.name)
    top = 1 if found.dtype.kind == "f" else np.iinfo(found.dtype).max
    squares = np.square((found.astype(float) - expected) * 255 / top)
    long = [axis for axis, n in enumerate(found.shape) if n > 4] if found.ndim > 2 else []
    means = [np.moveaxis(squares, a, 0).reshape(found.shape[a], -1).mean(1).max() for a in long]
    return np.sqrt(max([squares.mean(), *means]))
