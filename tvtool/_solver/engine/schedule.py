"""When to ask for a certificate. One costs several iterations, so ask when it is likely to pass.

The answer depends only on the gaps seen, never on a clock, so that results can be repeated.
"""

import math

_FASTEST_DECAY, _USUAL_DECAY, _SLOWEST_DECAY = 5.0, 3.0, 1.5
_MOST_GROWTH, _MARGIN = 2.5, 1.04


class Schedule:
    """Takes the gap to fall as a power of the iterations, fitted to the last two certificates.

    Annealing divides the gap by about `gain`, but costs more than the certificate, so it is kept
    for those that should be the last. `more` and `anneal` describe the next step.
    """

    def __init__(self, likely: float, least: int, tol: float, gain: float) -> None:
        self._tol, self._least, self._gain = max(tol, 1e-16), least, gain
        self.more, self.anneal = max(round(likely), 2 * least), False
        self._seen: list[tuple[int, float]] = []  # each gap as it would be after annealing

    def record(self, done: int, gap: float) -> None:
        """Plan the next step, now that `done` iterations have reached `gap`."""
        gap /= 1 if self.anneal else self._gain
        decay = _USUAL_DECAY
        if earlier := [seen for seen in self._seen if 1.3 * seen[0] <= done]:
            decay = math.log(earlier[-1][1] / gap) / math.log(done / earlier[-1][0])
            decay = min(max(decay, _SLOWEST_DECAY), _FASTEST_DECAY)
        self._seen.append((done, gap))
        growth = _MARGIN * (gap / self._tol) ** (1 / decay)
        # After a miss with annealing, the next try should not be a near thing again.
        least = max(self._least, done // (4 if self.anneal else 12))
        # A short run of pointwise iterations would only win back what ending the last one cost.
        least = max(least, min(done // 3 + 1, 3 * self._least) if self._least > 1 else 0)
        self.more = max(math.ceil(done * (min(growth, _MOST_GROWTH) - 1)), least)
        self.anneal = self._gain > 1 and growth <= _MOST_GROWTH

    def stalled(self) -> bool:
        """Whether the last doubling of the iterations failed to cut the gap by a fifth."""
        done, gap = self._seen[-1]
        earlier = [old for count, old in self._seen if 2 * count <= done]
        return bool(earlier) and gap > 0.8 * earlier[-1]
