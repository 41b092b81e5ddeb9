"""SALSA (Afonso, Bioucas-Dias and Figueiredo): ADMM that inverts the blur in Fourier space.

With H the periodic convolution on the canvas, it splits ``v = x`` for the penalty. Unless the loss
is squared and covers the whole canvas, it also splits ``u = H x`` for the loss:

    x = (rho H'H + mu)^-1 (rho H' (2 u - a) + mu (2 v - b))
    a += relaxation (H x - u),    u = prox of the loss / rho at a
    b += relaxation (x - v),      v = prox of the penalty / mu at b

Beside the penalty's own arrays, it holds five of the canvas's size: a, b, H and two spectra.
"""

import math
from collections.abc import Callable

import numpy as np

from tvtool._models.outer.convolution import Convolution, Region, Slabs, overlap
from tvtool._models.outer.stopping import History, Stopping
from tvtool._models.outer.terms import Penalty, PointwiseLoss, SquaredLoss
from tvtool._solver.solution import Solution

# Anything under 2 would do with an exact prox. The penalty's is inexact, and needs the margin.
_RELAXATION, _LOSS_RELAXATION = 1.6, 1.9


def salsa(
    blur: Convolution,
    loss: PointwiseLoss,
    penalty: Penalty,
    start: np.ndarray,
    *,
    mu: float,
    rho: float,
    doublings: int = 0,
    stopping: Stopping,
) -> Solution:
    """Minimise ``loss(blur.forward(x)) + penalty(x)``, from a `start` for the part in view.

    `mu` and `rho` affect only the speed. A larger `rho` fits the picture sooner, and the margin
    later. `mu` is doubled, at most `doublings` times, when the objective fails to fall: v then lags
    behind x, as it does while the multiplier of a constraint builds up.
    """
    history, fit = History(stopping), _Fit(blur, loss, start, rho)
    scene = _Split(blur.extend(start, blur.window), blur.scene, _RELAXATION)
    v = scene.point[blur.scene].copy()
    objective, settled, iteration = math.inf, False, 0
    while not settled and iteration < stopping.max_iter:
        iteration += 1
        spectrum = blur.transform(scene.reflected(_known(v)))
        del v
        scene.advance(blur, blur.invert(fit.step(spectrum, mu)))
        del spectrum
        v = penalty.prox(scene.point[blur.scene].copy(), 1 / mu)
        if history.due(iteration):
            before, objective = objective, fit.value(v) + penalty.value(v)
            settled = history.settled(iteration, objective)
            if doublings and objective >= before:
                mu, doublings = 2 * mu, doublings - 1
                scene.halve_multiplier(v)
    return Solution(v, objective, None, iteration, settled, "salsa")


def _known(prox: np.ndarray) -> Callable[[np.ndarray, slice], np.ndarray]:
    """A prox that has been taken already, in the form that `_Split.reflected` wants."""
    return lambda _, part: prox[part]


class _Split:
    """The `point` a or b, at which a term that covers `region` of the canvas takes its prox.

    Beyond the region the prox is the identity. A step moves the point in two halves, so that the
    prox need not be kept: `reflected` takes it off, and `arrive` adds the new value.
    """

    def __init__(self, point: np.ndarray, region: Region, relaxation: float) -> None:
        self.point, self._region, self._relaxation = point, region, relaxation

    def reflected(self, prox: Callable[[np.ndarray, slice], np.ndarray]) -> Slabs:
        """``2 prox - point``. `prox` is given some rows of the region, and their range."""

        def slab(rows: slice) -> np.ndarray:
            point, (inside, part) = self.point[rows], overlap(rows, self._region)
            result = point.copy()
            result[inside] = prox(point[inside], part)
            taken = self._relaxation * result
            result *= 2
            result -= point
            point -= taken
            return result

        return slab

    def arrive(self, rows: slice, new: np.ndarray) -> None:
        new *= self._relaxation
        self.point[rows] += new

    def advance(self, blur: Convolution, new: Slabs) -> None:
        blur.each_slab(lambda rows: self.arrive(rows, new(rows)))

    def halve_multiplier(self, prox: np.ndarray) -> None:
        point = self.point[self._region]
        point += prox
        point /= 2


class _Fit:
    """The steps in x, a and u."""

    def __init__(
        self, blur: Convolution, loss: PointwiseLoss, start: np.ndarray, rho: float
    ) -> None:
        self._blur, self._loss, self._rho = blur, loss, rho
        self._split: _Split | None = None
        if isinstance(loss, SquaredLoss) and loss.known is None and start.shape == blur.canvas:
            self._rho, self._target = 1.0, blur.transform(blur.placed(loss.target, blur.window))
        else:
            self._split = _Split(blur.extend(start, blur.window), blur.window, _LOSS_RELAXATION)
        self._begun = False

    def step(self, spectrum: np.ndarray, mu: float) -> np.ndarray:
        """From the spectrum of 2 v - b to that of x, in place."""
        blur, split = self._blur, self._split
        seen = blur.transform(split.reflected(self._prox)) if split else self._target

        def solve(rows: slice) -> None:
            response, x = blur.response[rows], spectrum[rows]
            pull = response.conj() * (self._rho / mu)
            scale = 1 / (1 + (pull * response).real)
            x += pull * seen[rows]
            x *= scale
            if split:
                np.multiply(x, response, out=seen[rows])

        blur.each_slab(solve)
        if split:
            split.advance(blur, blur.invert(seen))
        self._begun = True
        return spectrum

    def _prox(self, a: np.ndarray, part: slice) -> np.ndarray:
        return self._loss[part].prox(a, 1 / self._rho) if self._begun else a

    def value(self, x: np.ndarray) -> float:
        blurred = self._blur.blurred(x)

        def share(rows: slice) -> float:
            inside, part = overlap(rows, self._blur.window)
            return self._loss[part].value(blurred(rows)[inside])

        return sum(self._blur.each_slab(share))
