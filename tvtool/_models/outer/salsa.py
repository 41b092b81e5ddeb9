"""SALSA (Afonso, Bioucas-Dias and Figueiredo): ADMM that inverts the blur in Fourier space.

With H the periodic convolution on the canvas, it splits ``v = x`` for the penalty. If any of the
canvas is unobserved it also splits ``u = H x`` for the loss, as Almeida and Figueiredo do:

    x = (rho H'H + mu)^-1 (rho H' (2 u - a) + mu (2 v - b))
    a += relaxation (H x - u),    u = prox of the loss / rho at a
    b += relaxation (x - v),      v = prox of the penalty / mu at b
"""

import math

import numpy as np

from tvtool._models.outer.convolution import Convolution
from tvtool._models.outer.stopping import History, Stopping
from tvtool._models.outer.terms import Penalty, SquaredLoss
from tvtool._solver.solution import Solution

# Anything under 2 would do with an exact prox. The penalty's is inexact, and needs the margin.
_RELAXATION, _LOSS_RELAXATION = 1.6, 1.9


def salsa(
    blur: Convolution,
    loss: SquaredLoss,
    penalty: Penalty,
    start: np.ndarray,
    *,
    mu: float,
    stopping: Stopping,
) -> Solution:
    """Minimise ``loss(blur.forward(x)) + penalty(x)``. `mu` affects only the speed."""
    history = History(stopping)
    whole = loss.target.shape == blur.canvas and loss.known is None
    fit = _WholeFit(blur, loss, mu) if whole else _PartialFit(blur, loss, start, mu)
    b = blur.extend(start, blur.scene)
    v, reflected = b.copy(), np.empty_like(b)
    objective, settled, iteration = math.nan, False, 0
    while not settled and iteration < stopping.max_iter:
        iteration += 1
        np.subtract(v, b, out=reflected)
        reflected += v
        move = blur.invert(fit.step(blur.transform(reflected)))
        move -= v
        move *= _RELAXATION if iteration > 1 else 1
        b += move
        # The canvas beyond the scene has no penalty, so there the prox is the identity.
        v[...] = b
        v[blur.scene] = penalty.prox(v[blur.scene], 1 / mu)
        if history.due(iteration):
            objective = loss.value(blur.forward(v[blur.scene])) + penalty.value(v[blur.scene])
            settled = history.settled(iteration, objective)
    return Solution(v[blur.scene], objective, None, iteration, settled, "salsa")


class _WholeFit:
    """The step in x when the whole canvas is observed, and the loss needs no splitting."""

    def __init__(self, blur: Convolution, loss: SquaredLoss, mu: float) -> None:
        inverse = 1 / (np.abs(blur.response) ** 2 + mu)
        self._pull = blur.transform(loss.target) * (blur.response.conj() * inverse)
        self._keep = mu * inverse

    def step(self, spectrum: np.ndarray) -> np.ndarray:
        """From the spectrum of 2 v - b to that of x, in place."""
        spectrum *= self._keep
        spectrum += self._pull
        return spectrum


class _PartialFit:
    """The steps in x, a and u. The last two are affine, so only r = 2 u - a is kept."""

    def __init__(self, blur: Convolution, loss: SquaredLoss, start: np.ndarray, mu: float) -> None:
        # A larger rho fits the picture sooner, and the unobserved margin later.
        rho = min(math.sqrt(mu), 1)
        inverse = 1 / (rho * np.abs(blur.response) ** 2 + mu)
        self._blur = blur
        self._pull, self._keep = blur.response.conj() * (rho * inverse), mu * inverse
        share = np.zeros(blur.canvas, blur.dtype)
        share[blur.window] = 1 if loss.known is None else loss.known
        share *= _LOSS_RELAXATION / (1 + rho)
        self._of_r, self._of_blurred = share + (1 - _LOSS_RELAXATION), _LOSS_RELAXATION - 2 * share
        self._offset = share * blur.place(loss.target, blur.window)
        self._r = blur.extend(start, blur.scene)

    def step(self, spectrum: np.ndarray) -> np.ndarray:
        blur, r = self._blur, self._r
        other = blur.transform(r)
        other *= self._pull
        spectrum *= self._keep
        spectrum += other
        blurred = blur.invert(np.multiply(spectrum, blur.response, out=other))
        blurred *= self._of_blurred
        r *= self._of_r
        r += blurred
        r += self._offset
        return spectrum
