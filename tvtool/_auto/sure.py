"""Stein's unbiased estimate of a denoiser's error (SURE), which needs no clean data.

For noise of covariance S, the expected ||x - clean||^2 is

    ||x - y||^2 + 2 trace(S dx/dy) - trace(S).

The traces are measured as Ramani, Blu and Unser do, by solving again with a little more of the
same kind of noise added to y.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from tvtool._base.metrics import total

_SHORTFALL, _BELOW_USUAL = 0.45, 3.5


class Sure:
    """Solve both `y` and `nudged`, and give the two results to `error`.

    Args:
        y: The noisy data, in which NaN is left out.
        noise: One draw of noise like that in `y`.
        nudge: The share of it to add: enough to stand out from a loose solve's error, and little
            enough for the response to be linear.
        weights: How much each sample's error counts.
        variance: A factor on each sample's variance that `noise` lacks.
        unclipped: `y` as it was before it was clipped, if it was.
        doubt: From 0 to 1, how far the noise may have been measured low.
    """

    def __init__(
        self,
        y: NDArray[Any],
        noise: NDArray[Any],
        *,
        nudge: float = 0.25,
        weights: NDArray[Any] | None = None,
        variance: NDArray[Any] | float = 1.0,
        unclipped: NDArray[Any] | None = None,
        doubt: float = 0.0,
    ) -> None:
        self._doubt = doubt
        self._usual: float | None = None
        self.nudged = y + noise * y.dtype.type(nudge)
        self._nudge, self._weights = nudge, weights
        self._target = y if unclipped is None else unclipped
        self._probe = np.multiply(noise, variance, dtype=noise.dtype)
        if weights is not None:
            self._probe *= weights
        self._probe[np.isnan(y)] = 0
        self.input_error = total(noise * self._probe)
        """The summed squared error of `y` itself."""

    def error(self, x: NDArray[Any], moved: NDArray[Any]) -> float:
        """The summed squared error of `x`, the result for `y`. `moved` is that for `nudged`.

        Correlated noise is measured low, since compression and a camera's own filter calm it most
        in flat places, and there the estimate is so level that a slight shortfall sends lambda
        to 0. So the noise is taken to be stronger, by `doubt`, and more so for
        results that keep more of it than the first one did, which should be at the usual lambda.
        """
        squares = np.square(x - self._target, dtype=np.float64)
        residual = total(squares if self._weights is None else squares * self._weights)
        kept = 2 * total((moved - x) * self._probe) / self._nudge
        self._usual = kept if self._usual is None else self._usual
        allowance = self._doubt * (_SHORTFALL * kept + _BELOW_USUAL * max(kept - self._usual, 0))
        return residual + kept + allowance - self.input_error
