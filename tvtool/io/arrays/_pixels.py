"""Plain operations on samples, for the writers of several formats."""

import numpy as np


def finite_range(data: np.ndarray) -> tuple[float, float]:
    finite = data[np.isfinite(data)] if data.dtype.kind == "f" else data
    return (float(finite.min()), float(finite.max())) if finite.size else (0.0, 0.0)


def display_range(data: np.ndarray, *, opacity: bool = False) -> tuple[float, float]:
    """The values to show as black and white, for samples whose type does not say.

    The customary ranges, 0 to 1 and 0 to 255, are taken if the data fills a tenth of one, and
    leaves it by no more than noise would. Otherwise the range is the data's own.
    """
    low, high = finite_range(data)
    for top in (1.0, 255.0):
        customary = data.dtype.kind == "f" and low >= -top / 2 and high <= 1.5 * top
        if customary and (high > top / 10 or opacity):
            return 0.0, top
    return (low, high) if high > low else (min(low, 0.0), max(high, 1.0))


def rescale(data: np.ndarray, low: float, high: float, top: int) -> np.ndarray:
    """Map `low` to 0 and `high` to `top`, in the smallest unsigned type. NaN becomes 0."""
    dtype = np.min_scalar_type(top)
    if data.dtype.kind != "f" and (low, high) == (0, top):
        return data.astype(dtype, copy=False)
    scaled = np.subtract(data, low, dtype=np.float64)
    scaled *= top / (high - low)
    return np.rint(np.nan_to_num(scaled, copy=False).clip(0, top, out=scaled)).astype(dtype)


def turn_upright(frames: np.ndarray, orientation: int) -> np.ndarray:
    """Apply an EXIF orientation to axes TYXC."""
    if orientation > 4:
        frames = frames.swapaxes(1, 2)
    if orientation in (2, 3, 6, 7):
        frames = frames[:, :, ::-1]
    return frames[:, ::-1] if orientation in (3, 4, 7, 8) else frames


def look_up(indices: np.ndarray, palette: np.ndarray) -> np.ndarray:
    """The colours of `indices`, on a new last axis. `palette` has a row per colour."""
    if indices.max() >= len(palette):
        raise ValueError("a pixel lies outside the palette")
    return palette[indices.view(np.uint8) if indices.dtype.kind == "b" else indices]


def simplest_palette(palette: np.ndarray) -> np.ndarray:
    """An RGB or RGBA palette, with one column in place of three if every colour is grey."""
    return palette[:, 2:] if (palette[:, :2] == palette[:, 2:3]).all() else palette


def find_indices(colours: np.ndarray, palette: np.ndarray | None) -> np.ndarray | None:
    """The reverse of `look_up`, or None unless every colour is in the palette."""
    if palette is None or (colours.dtype, colours.shape[-1]) != (palette.dtype, palette.shape[1]):
        return None
    known, first = np.unique(_packed(palette), return_index=True)
    wanted = _packed(colours)
    places = np.searchsorted(known, wanted).clip(max=len(known) - 1)
    if (known[places] != wanted).any():
        return None
    return first.astype(np.min_scalar_type(len(palette) - 1))[places]


def pack_rows(rows: np.ndarray, bits: int) -> np.ndarray:
    """Rows of 1-, 2-, 4- or 8-bit values as bytes, highest bits first, each row padded."""
    if bits == 8:
        return rows
    digits = np.unpackbits(rows[..., np.newaxis], axis=-1)[..., -bits:]
    return np.packbits(digits.reshape(len(rows), -1), axis=-1)


def _packed(colours: np.ndarray) -> np.ndarray:
    keys = np.zeros(colours.shape[:-1], np.uint64)
    for channel in np.moveaxis(colours, -1, 0):
        keys <<= 16
        keys |= channel
    return keys
