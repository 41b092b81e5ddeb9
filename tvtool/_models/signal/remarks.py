"""What the user should know about the columns, said once for all of them."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from tvtool._base import monitoring
from tvtool._models.signal.series import Series

_NAMES_SHOWN = 3
# A fit that moves the data by less than this share of its differences has done nothing to see.
_LEAST_CHANGE = 0.1
_FEWEST_STAIRS, _ONWARD = 8, 0.8


class Remarks:
    """Each list holds the names of columns."""

    def __init__(self) -> None:
        self.spikes: dict[str, int] = defaultdict(int)
        self.drifting: list[str] = []
        self.unchanged: list[str] = []
        self.empty: list[str] = []

    def tell(self, segmenting: bool, stated: bool, sloped: bool) -> None:
        """`stated` is whether the user gave the noise's size."""
        monitor = monitoring.current()
        if self.spikes:
            robust = "--loss l1" + " without --order 2" * sloped
            fate = (
                f"which count in the levels but start no segment; {robust} ignores them, and "
                "--min-length 1 makes segments of them"
                if segmenting
                else f"which are kept; {robust} removes them"
            )
            subject = _subject(list(self.spikes), "has", "have")
            monitor.note(f"{subject} {sum(self.spikes.values()):,} spike(s), {fate}")
        if self.drifting:
            subject = _subject(self.drifting, "drifts or curves", "drift or curve")
            so = "only the plainest changes are reported" if segmenting else "the fit has stairs"
            monitor.note(f"{subject}, so {so}; --order 2 fits slopes")
        if self.unchanged:
            cause = "" if stated else ", since little noise was found"
            monitor.warn(
                f"{_subject(self.unchanged, 'is', 'are')} left nearly unchanged{cause}; to smooth "
                f"more, give {'a larger ' * stated}--sigma, the noise's standard deviation, or -l"
            )
        if self.empty:
            monitor.warn(f"a group has no samples of {_listed(self.empty)}, and stays missing")


def nearly_unchanged(series: Series, x: np.ndarray) -> bool:
    """Whether a fit to data that has no gaps hardly differs from it. Constant data cannot."""
    rises = np.abs(np.diff(series.y)[series.joined])
    if not rises.any():
        return False
    # The largest differences are steps, and would make any smoothing look slight.
    usual = np.minimum(rises, np.quantile(rises, 0.8)).mean()
    return bool(np.abs(x - series.y).mean() <= _LEAST_CHANGE * usual)


def has_stairs(x: np.ndarray, joined: np.ndarray) -> bool:
    """Whether a fit is mostly long flights of steps in one direction."""
    rises = np.diff(x)[joined]
    ups = rises[np.abs(rises) > 0] > 0
    return len(ups) >= _FEWEST_STAIRS and bool(np.mean(ups[1:] == ups[:-1]) > _ONWARD)


def _subject(names: Sequence[str], singular: str, plural: str) -> str:
    return f"{_listed(names)} {singular if len(names) == 1 else plural}"


def _listed(names: Sequence[str]) -> str:
    more = len(names) - _NAMES_SHOWN
    return ", ".join(map(repr, names[:_NAMES_SHOWN])) + (f" and {more:,} more" if more > 0 else "")
