"""Every solution of L1pTV at once, by Moon and Asaki's hyperplane traversal."""

import math
from numbers import Real
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from tvtool._base import monitoring
from tvtool._solver.binding.path import Traversal
from tvtool._solver.observed import observed_samples


class Signature(NamedTuple):
    """One entry for each distinct solution, from the data itself to the flattest."""

    lam: np.ndarray
    """The lambda from which the solution holds, until the next."""
    scale: np.ndarray
    """``2 * lam``. For p = 1, peaks and troughs of up to this many samples are gone."""
    variation: np.ndarray
    """``sum(abs(diff(x)) ** p)``."""
    loss: np.ndarray
    """``sum(abs(x - y))``."""


class L1Path:
    """The result of `l1tv_path`."""

    def __init__(self, traversal: Traversal, observed: np.ndarray, dtype: DTypeLike) -> None:
        self._traversal = traversal
        self._spans = None if observed.all() else _spans(observed)
        self._dtype = dtype

    def at(self, lam: float) -> np.ndarray:
        """The solution at `lam`. Where two are equally good, this is the smoother."""
        value = _number(lam)
        if not 0 <= value < math.inf:
            raise ValueError(f"lam is {lam!r}; give one finite number, 0 or more")
        x = self._traversal.at(value).astype(self._dtype, copy=False)
        return x if self._spans is None else np.repeat(x, self._spans)

    def signature(self) -> Signature:
        """How variation falls with scale. A steep fall marks a scale present in the data."""
        lam, variation, loss = self._traversal.signature()
        return Signature(lam, 2 * lam, variation, loss)


def l1tv_path(y: ArrayLike, *, p: float = 1, boundary: str = "free") -> L1Path:
    """Minimise ``sum(abs(x - y)) + lam * sum(abs(diff(x)) ** p)`` for every ``lam`` in one run.

    The minimisers are global for ``p = 1`` and local for ``0 < p < 1``. With ``boundary="fixed"``
    they keep the first and last samples. NaN marks a missing sample, which takes the level of the
    nearest observed one. float32 stays float32; everything else gives float64.

    >>> path = l1tv_path([0, 0, 5, 0, 0, 1, 1, 1])
    >>> path.at(1)
    array([0., 0., 0., 0., 0., 1., 1., 1.])
    >>> path.signature().variation
    array([11.,  1.,  0.])
    """
    power = _number(p)
    if not 0 < power <= 1:
        raise ValueError(f"p is {p!r}; the path needs one number with 0 < p <= 1")
    if boundary not in ("free", "fixed"):
        raise ValueError(f"boundary is {boundary!r}; choose 'free' or 'fixed'")
    samples, observed = observed_samples(y)
    traversal = Traversal(samples, power, boundary == "fixed")
    while not traversal.step():
        monitoring.current().alive()
    single = np.asarray(y).dtype.type is np.float32
    return L1Path(traversal, observed, np.float32 if single else np.float64)


def _number(value: object) -> float:
    """`value` as a float, or NaN, which is in no range, if it is not one real number."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    return float(value) if isinstance(value, Real) else math.nan


def _spans(observed: np.ndarray) -> np.ndarray:
    """How many samples each observed one stands for. A missing run is split in the middle."""
    index = np.flatnonzero(observed)
    return np.diff((index[:-1] + index[1:] + 1) // 2, prepend=0, append=observed.size)
