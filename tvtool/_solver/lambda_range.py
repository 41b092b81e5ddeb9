"""The range of lambda in which a signal needs a solver."""

import numpy as np
from numpy.typing import ArrayLike

from tvtool._solver.observed import observed_samples


def lambda_range(y: ArrayLike) -> tuple[float, float]:
    """Return ``(lambda_min, lambda_max)`` of a 1D signal, for the squared loss and p = 1.

    Below ``lambda_min`` every step of `y` survives with its sign. It is Yang's bound: the least of
    ``|y[i+1] - y[i]| / 4``, with 3 in place of 4 for the first and last step, and 2 if there is
    only one. It is 0 if two neighbours are equal. ``lambda_max`` is the least lambda whose solution
    is the mean. Both are 0 for constant data. NaN marks a missing sample, which is skipped.

    >>> lambda_range([0, 3, 9])
    (1.0, 5.0)
    """
    samples, _ = observed_samples(y)
    if samples.size == 1:
        return 0.0, 0.0
    # A sample moves by at most lambda for each neighbour that it has.
    reach = np.full(samples.size - 1, 4.0)
    reach[0] -= 1
    reach[-1] -= 1
    smallest = np.min(np.abs(np.diff(samples)) / reach)
    # Taking a sample off first keeps an offset out of the mean's rounding.
    centred = samples - samples[0]
    largest = np.max(np.abs(np.cumsum(centred - centred.mean())[:-1]))
    return float(smallest), float(largest)
