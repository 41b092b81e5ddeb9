"""When to ask for a certificate. One costs several iterations, so ask when it is likely to pass.

The answer depends only on the gaps seen, never on a clock, so that results can be repeated.
"""

import math

_FASTEST_DECAY, _USUAL_DECAY, _SLOWEST_DECAY = 5.0, 3.0, 1.5
_MOST_GROWTH = 2.5


class Schedule:
    """Takes the gap to fall as a power of the iterations, fitted to the last two certificates."""

    def __init__(self, likely: float, least: int, tol: float) -> None:
        self._tol, self._least = max(tol, 1e-16), least
        self.first = max(round(likely), 2 * least)
        self._seen: list[tuple[int, float]] = []

    def next(self, done: int, gap: float) -> int:
        """How many more iterations to run, now that `done` have reached `gap`."""
        decay = _USUAL_DECAY
        if self._seen:
            before, wider = self._seen[-1]
            decay = math.log(wider / gap) / math.log(done / before)
            decay = min(max(decay, _SLOWEST_DECAY), _FASTEST_DECAY)
        self._seen.append((done, gap))
        growth = min(1.05 * (gap / self._tol) ** (1 / decay), _MOST_GROWTH)
        return max(math.ceil(done * (growth - 1)), self._least, done // 16)

    def stalled(self) -> bool:
        """Whether the last doubling of the iterations failed to cut the gap by a fifth."""
        done, gap = self._seen[-1]
        earlier = [old for count, old in self._seen if 2 * count <= done]
        return bool(earlier) and gap > 0.8 * earlier[-1]
