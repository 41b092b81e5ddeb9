"""Fitting frame times to the clock of an output."""

from dataclasses import replace
from fractions import Fraction

from tvtool._base import monitoring
from tvtool._models.video.frame import Frame

_NOTICEABLE = Fraction(6, 1000)  # more than the rounding to a GIF's hundredths


class Clock:
    """Puts each frame on a tick of its own, and says once if that moves one noticeably."""

    def __init__(self, output: str, tick: Fraction, origin: Fraction = Fraction(0)) -> None:
        self._output, self._tick, self._origin = output, tick, origin
        self._last: int | None = None
        self._warned = False

    def fit(self, frame: Frame) -> Frame:
        start = frame.time - self._origin
        ticks = round(start / self._tick)
        self._last = ticks if self._last is None else max(ticks, self._last + 1)
        self._compare(start, self._last * self._tick)
        length = max(round((start + frame.duration) / self._tick) - self._last, 1)
        return replace(frame, time=self._last * self._tick, duration=length * self._tick)

    def count(self, frame: Frame) -> None:
        """For an output with no timestamps, whose every frame takes the next tick."""
        self._last = 0 if self._last is None else self._last + 1
        self._compare(frame.time - self._origin, self._last * self._tick)

    def _compare(self, wanted: Fraction, given: Fraction) -> None:
        if abs(wanted - given) > _NOTICEABLE and not self._warned:
            self._warned = True
            monitoring.current().warn(
                f"{self._output} cannot hold the frame times, from {float(wanted):.2f} s on; "
                ".mkv and .mp4 keep a variable rate"
            )
