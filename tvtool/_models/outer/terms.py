"""The three parts of ``loss(A x) + penalty(x)``, as the outer solvers see them."""

from typing import Protocol, Self

import numpy as np


class Operator(Protocol):
    """A linear map. Both methods return a new array, and leave their argument as it is."""

    def forward(self, x: np.ndarray) -> np.ndarray: ...

    def adjoint(self, residual: np.ndarray) -> np.ndarray: ...


class Loss(Protocol):
    """A smooth convex function of the prediction ``A x``."""

    def value(self, prediction: np.ndarray) -> float: ...

    def gradient(self, prediction: np.ndarray) -> np.ndarray: ...


class PointwiseLoss(Loss, Protocol):
    """A sum over the samples of the prediction. Indexing it gives the sum over some of them."""

    @property
    def curvature(self) -> float:
        """The second derivative at a typical sample."""

    def __getitem__(self, part: slice) -> Self: ...

    def prox(self, point: np.ndarray, step: float) -> np.ndarray:
        """``argmin 1/2 ||u - point||^2 + step * value(u)``, in a new array."""


class Penalty(Protocol):
    """A convex function with a proximal operator, which may be inexact if it stays warm."""

    def value(self, x: np.ndarray) -> float: ...

    def prox(self, point: np.ndarray, step: float) -> np.ndarray:
        """``argmin 1/2 ||x - point||^2 + step * value(x)``.

        It may overwrite `point` and return it, or return a view that its next call overwrites.
        """


class SquaredLoss:
    """``1/2 ||prediction - target||^2``, real or complex, over the samples that are `known`."""

    curvature = 1.0

    def __init__(self, target: np.ndarray, known: np.ndarray | None = None) -> None:
        self.target, self.known = target, known

    def __getitem__(self, part: slice) -> Self:
        return type(self)(self.target[part], None if self.known is None else self.known[part])

    def prox(self, point: np.ndarray, step: float) -> np.ndarray:
        move = self.gradient(point)
        move *= -step / (1 + step)
        move += point
        return move

    def value(self, prediction: np.ndarray) -> float:
        residual = self.gradient(prediction)
        return inner(residual, residual) / 2

    def gradient(self, prediction: np.ndarray) -> np.ndarray:
        residual = prediction - self.target
        if self.known is not None:
            residual *= self.known
        return residual


def inner(a: np.ndarray, b: np.ndarray) -> float:
    """The real inner product. Unlike BLAS, it gives the same bits for any number of threads."""
    if a.dtype.kind == "c":
        return inner(a.real, b.real) + inner(a.imag, b.imag)
    rows = np.einsum("...i,...i->...", a, b)
    return float(rows.sum(dtype=np.float64) if rows.ndim else rows)
