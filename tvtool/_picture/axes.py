"""What each axis of a picture means, as a string with a letter for each. Free of numpy.

T, Z, Y and X are smoothed together. C holds channels, each with its own lambda. I holds
independent images that share a lambda, and is the only letter that may repeat.
"""

from collections.abc import Sequence

SMOOTHED = "TZYX"
COLORS = ("opponent", "rgb")

_LETTERS = "use T, Z, Y and X for time and space, C for channels and I for independent images"


def parse_axes(text: str, shape: Sequence[int] | None = None) -> str:
    """`text` in capitals, checked against `shape` if given. TIFF's S (samples) is read as C."""
    axes = text.strip().upper().replace("S", "C")
    for letter in axes:
        if letter not in SMOOTHED + "CI":
            raise ValueError(f"the axes {text!r} have the unknown letter {letter!r}; {_LETTERS}")
        if letter != "I" and axes.count(letter) > 1:
            raise ValueError(f"the axes {text!r} name {letter} twice; {_LETTERS}")
    if not set(axes) & set(SMOOTHED):
        raise ValueError(f"the axes {text!r} leave nothing to smooth; {_LETTERS}")
    if shape is not None and len(axes) != len(shape):
        raise ValueError(
            f"the axes {text!r} do not fit the shape {'x'.join(map(str, shape))}; "
            f"give {len(shape)} letters, such as {guess_axes(shape)}"
        )
    return axes


def guess_axes(shape: Sequence[int]) -> str:
    """The likeliest reading of a bare array.

    With three axes or more, a last one of up to 4 entries holds channels; failing that, so does
    one of 3 entries just before a larger picture. The rest are X, Y, Z, T and I, from the end.
    """
    if not shape:
        raise ValueError("the data is a single number; give an array")
    rank = len(shape)
    if rank >= 3 and shape[-1] <= 4:
        return _spatial(rank - 1) + "C"
    if rank >= 3 and shape[-3] == 3 and shape[-2] > 4:
        return _spatial(rank - 1)[:-2] + "CYX"
    return _spatial(rank)


def guess_alpha(axes: str, shape: Sequence[int]) -> bool:
    """Whether a bare array looks like RGBA: a 2D picture with four channels, last."""
    return axes.endswith("YXC") and not set(axes) & set("TZ") and shape[-1] == 4


def _spatial(rank: int) -> str:
    return SMOOTHED.rjust(rank, "I")[-rank:]
