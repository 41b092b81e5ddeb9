"""What every part of a benchmark is given."""

from collections.abc import Callable, Hashable, Iterable, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol, TypeVar

import numpy as np

from tvtool._bench import data
from tvtool._models.video.frame import Planes

T = TypeVar("T")


class Usage(NamedTuple):
    """Of a whole process, from its start to its exit."""

    seconds: float
    peak_bytes: int


Command = Callable[[], Usage]


class Host(Protocol):
    """The work that needs files or other processes."""

    def isolated(self, task: str, arguments: Sequence[Any], limit: float | None = None) -> Any:
        """One of `tasks.TASKS`, in a new process. None if it ran for over `limit` seconds."""

    def ffmpeg_version(self) -> str | None:
        """None if there is no ffmpeg that runs."""

    def filtered(self, clip: np.ndarray, graph: str) -> np.ndarray:
        """8-bit frames, grey or RGB, after an ffmpeg filter, on one thread."""

    def photograph_commands(
        self, picture: np.ndarray
    ) -> AbstractContextManager[tuple[Command, Command]]:
        """``tvtool denoise`` and a scikit-image script, each from PNG to PNG."""

    def video_commands(
        self, frames: Iterable[Planes], graph: str, filtered_frames: int
    ) -> AbstractContextManager[tuple[Command, Command]]:
        """``tvtool video``, and an ffmpeg filter on the first frames, each from Y4M to Y4M."""


@dataclass(frozen=True)
class Bench:
    host: Host
    scale: float = 1.0
    """The factor on the sides of a picture. Other data changes by as many samples."""
    own: np.ndarray | None = None
    """The user's picture, grey or RGB, from 0 to 1."""
    _kept: dict[Hashable, Any] = field(default_factory=dict)

    def shape(self, *sides: int) -> tuple[int, ...]:
        factor = self.scale ** (2 / len(sides))
        least = {1: 32, 2: 16}.get(len(sides), 4)
        return tuple(max(round(side * factor), least) for side in sides)

    def length(self, samples: int) -> int:
        return self.shape(samples)[0]

    def patience(self, seconds: float) -> float:
        """How long to wait for a slow method, given the wait at a scale of 1."""
        return seconds * max(self.scale**2, 0.02)

    def picture(self, *sides: int, color: bool = False) -> np.ndarray:
        """The user's picture, or else a shipped one, cropped or mirrored to the scaled size."""
        source = data.shipped("astronaut" if color else "camera") if self.own is None else self.own
        return data.fitted(source if color else data.grey(source), self.shape(*sides))

    def clip(self, *sides: int) -> np.ndarray:
        source = data.shipped("camera") if self.own is None else self.own
        return np.stack(list(data.frames(data.grey(source), self.shape(*sides))))

    def once(self, key: Hashable, work: Callable[[], T]) -> T:
        """For a slow measurement that two parts share."""
        if key not in self._kept:
            self._kept[key] = work()
        return self._kept[key]
