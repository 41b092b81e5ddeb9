"""Test data: generated, or inside scikit-image's own package. Pictures run from 0 to 1."""

import functools
from collections.abc import Iterator, Sequence

import numpy as np

from tvtool._picture.scaling import from_units, full_scale, to_units

SIGNALS = ("noise", "steps", "walk", "sine")
_LUMA = np.array([0.299, 0.587, 0.114], np.float32)


@functools.cache
def shipped(name: str) -> np.ndarray:
    """Name only pictures that scikit-image installs; it would download its others."""
    if name == "blocks":
        squares = np.random.default_rng(0).random((8, 8)) > 0.5
        return np.kron(squares, np.ones((64, 64))).astype(np.float32)
    import skimage.data

    picture = getattr(skimage.data, name)()
    return to_units(picture, full_scale(picture.dtype)).astype(np.float32)


def grey(picture: np.ndarray) -> np.ndarray:
    return picture @ _LUMA if picture.ndim == 3 else picture


def fitted(picture: np.ndarray, shape: Sequence[int]) -> np.ndarray:
    """The middle of `picture`, mirrored at its edges as often as `shape` needs."""
    for axis, size in enumerate(shape):
        length = picture.shape[axis]
        at = (np.arange(size) + max(length - size, 0) // 2) % (2 * length)
        picture = picture.take(np.minimum(at, 2 * length - 1 - at), axis)
    return picture


def noisy(clean: np.ndarray, sigma: float, seed: int = 0) -> np.ndarray:
    noise = np.random.default_rng(seed).standard_normal(clean.shape, np.float32)
    noise *= sigma
    noise += clean
    return noise


def eight_bit(values: np.ndarray) -> np.ndarray:
    return from_units(values, 255, np.uint8)


def frames(picture: np.ndarray, shape: Sequence[int]) -> Iterator[np.ndarray]:
    """A pan of a pixel in four frames, behind a patch that moves by a pixel in each."""
    count, height, width = shape
    scene = fitted(picture, (height, width + count // 4))
    patch = scene[: height // 3, : width // 4][::-1]
    for t in range(count):
        frame = scene[:, t // 4 : t // 4 + width].copy()
        left = t % (width - patch.shape[1])
        frame[height // 3 : 2 * (height // 3), left : left + patch.shape[1]] = patch
        yield frame


def sample(name: str, shape: Sequence[int], sigma: float) -> np.ndarray:
    """A shipped picture in grey, or a clip made from it, with noise."""
    picture = grey(shipped(name))
    clean = fitted(picture, shape) if len(shape) == 2 else np.stack(list(frames(picture, shape)))
    return noisy(clean, sigma)


def signal(kind: str, length: int) -> np.ndarray:
    """One of `SIGNALS`, in float64."""
    rng = np.random.default_rng(0)
    noise = rng.standard_normal(length)
    if kind == "steps":
        return 3 * rng.standard_normal(length // 500 + 1).repeat(500)[:length] + noise
    if kind == "walk":
        return noise.cumsum()
    if kind == "sine":
        return np.sin(np.linspace(0, 8 * np.pi, length))
    return noise


def worst_case(length: int) -> np.ndarray:
    """Condat's ramp. At lambda 1, the linearised taut string starts over at every sample."""
    y = 4 / ((length - 2) * (length - 3)) * (np.arange(length) - 1.0)
    y[0], y[-1] = -2, y[-2] + 2
    return y


def size_text(shape: Sequence[int]) -> str:
    return "x".join(map(str, shape)) if len(shape) > 1 else f"{shape[0]:,}"
