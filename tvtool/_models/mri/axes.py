"""What each axis of k-space means: Z, Y and X are Fourier axes, C is coils, and I slices."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tvtool._base.limits import shape_text

FOURIER = "ZYX"
_LETTERS = "use Z, Y and X for Fourier axes, C for coils and I for independent slices"


def parse_letters(text: str) -> str:
    """`text` in capitals. Only I may repeat."""
    if not isinstance(text, str):
        raise ValueError(f"the axes are {text!r}; give a letter for each, such as CYX")
    letters = text.strip().upper()
    for letter in letters:
        if letter not in FOURIER + "CI":
            raise ValueError(f"the axes {text!r} have the unknown letter {letter!r}; {_LETTERS}")
        if letter != "I" and letters.count(letter) > 1:
            raise ValueError(f"the axes {text!r} name {letter} twice; {_LETTERS}")
    if not set(letters) & set(FOURIER):
        raise ValueError(f"the axes {text!r} have no Fourier axis; {_LETTERS}")
    return letters


def all_fourier(shape: Sequence[int]) -> str:
    """Letters that take every axis for a Fourier axis, but for surplus ones of length 1."""
    single = [axis for axis, length in enumerate(shape) if length == 1]
    surplus = single[: max(len(shape) - len(FOURIER), 0)]
    count = len(shape) - len(surplus)
    if count > len(FOURIER) or len(single) == len(shape):
        raise ValueError(
            f"the k-space has shape {tuple(shape)}, which is not one slice or volume; say which "
            "axes are coils (C) and slices (I) with --axes, or axes in Python, such as ICYX"
        )
    names = iter(FOURIER[-count:])
    return "".join("I" if axis in surplus else next(names) for axis in range(len(shape)))


@dataclass(frozen=True)
class Axes:
    """A letter and a length for each axis."""

    letters: str
    shape: tuple[int, ...]

    @classmethod
    def of(cls, text: str | None, shape: tuple[int, ...]) -> "Axes":
        letters = all_fourier(shape) if text is None else parse_letters(text)
        if len(letters) != len(shape):
            raise ValueError(
                f"the axes {text!r} do not fit the shape {shape_text(shape)}; "
                f"give {len(shape)} letters"
            )
        return cls(letters, shape)

    def of_image(self, field: Sequence[int] | None = None) -> "Axes":
        """Those of the image, which has no coils, and whose last Fourier axes fit in `field`."""
        shape = list(self.shape)
        for axis, most in zip(self.named(FOURIER)[::-1], (field or ())[::-1], strict=False):
            shape[axis] = min(shape[axis], most)
        kept = self.named(FOURIER + "I")
        return Axes(self.letters.replace("C", ""), tuple(shape[axis] for axis in kept))

    @property
    def fourier_shape(self) -> tuple[int, ...]:
        return tuple(self.shape[axis] for axis in self.named(FOURIER))

    def named(self, letters: str) -> list[int]:
        return [axis for axis, letter in enumerate(self.letters) if letter in letters]

    def split(self, array: np.ndarray) -> list[np.ndarray]:
        """A view of each slice, with coils first, even if there is one, and then Fourier axes."""
        slices = self.named("I")
        ordered = array.transpose(*slices, *self.named("C"), *self.named(FOURIER))
        views = (ordered[index] for index in np.ndindex(ordered.shape[: len(slices)]))
        return [view if "C" in self.letters else view[np.newaxis] for view in views]

    def stacked(self, images: Sequence[np.ndarray]) -> np.ndarray:
        """The array that has these images as its slices."""
        whole = np.empty(self.shape, images[0].dtype)
        for place, image in zip(self.split(whole), images, strict=True):
            place[0] = image
        return whole
