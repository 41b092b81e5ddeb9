"""Lambdas for every frame of a scene, reviewed after each stretch of frames as motion changes."""

import functools
import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from tvtool._base import monitoring
from tvtool._base.threads import in_parallel
from tvtool._models.video.frame import Frame
from tvtool._models.video.noise import doubt
from tvtool._models.video.record import Choice, Record
from tvtool._models.video.request import Lambdas, VideoRequest, Wanted
from tvtool._models.video.search import Search
from tvtool._models.video.trials import LOOKAHEADS, Trials
from tvtool._picture.lambda_text import round_lambda
from tvtool._picture.noise_model import NoiseModel

_STRETCH, _SHORTEST_STRETCH, _STRETCH_BYTES = 48, 12, 150_000_000
_LONGEST_LOOKAHEAD = 24
_RETREATS = 8
_BLOTCHES = 1.5
# Lambdas are reviewed once a sample of rows differs by this share from those they were chosen on.
_ALIKE, _ROWS, _RUN = 0.05, 12, 8


@dataclass(frozen=True)
class Tuning:
    """For luma, then for any chroma."""

    lambdas: tuple[Lambdas, ...]
    lookaheads: tuple[int, ...]
    noises: tuple[NoiseModel, ...] = ()
    """In levels, if the frames are to be refined."""


Review = Callable[..., tuple[Tuning, NoiseModel | None]]
"""Takes the arguments of `review_lambdas`, and gives the tuning and its noise, in levels."""


def tuned(
    scene: Iterator[Frame], request: VideoRequest, record: Record, review: Review
) -> Iterator[tuple[Frame, Tuning]]:
    """The result depends on the frames alone, and not on how windows will divide them."""
    tuning, choice, reviewed = None, Choice(()), np.zeros(1)
    for first in scene:
        length = stretch_length(first)
        stretch = [first, *itertools.islice(scene, length - 1)]
        activity = _activity(stretch)
        changed = not np.allclose(activity, reviewed, rtol=_ALIKE)
        if tuning is None or (changed and len(stretch) >= _SHORTEST_STRETCH):
            reviewed = activity
            tuning, noise = review(stretch, tuning, request, last=len(stretch) < length)
            if tuning.lambdas != choice.lambdas:
                choice = Choice(
                    tuning.lambdas, noise and replace(noise, sigma=noise.sigma / request.scale)
                )
        record.choices[choice] += len(stretch)
        while stretch:  # let go of each frame as it is passed on
            yield stretch.pop(0), tuning


def _activity(stretch: Sequence[Frame]) -> np.ndarray:
    """For each plane, the mean step along rows, and the mean change in time of short runs of
    samples. The first follows noise and detail, and the second motion."""
    sizes = []
    for planes in zip(*(frame.planes for frame in stretch), strict=True):
        spacing = max(len(planes[0]) // _ROWS, 1)
        rows = np.array([plane[spacing // 2 :: spacing] for plane in planes], np.float32)
        runs = np.add.reduceat(rows, np.arange(0, rows.shape[2], _RUN), axis=2)
        steps = np.diff(rows[::_RUN]), np.diff(runs, axis=0)
        sizes += [np.abs(each).sum() / max(each.size, 1) for each in steps]
    return np.array(sizes)


def stretch_length(frame: Frame) -> int:
    size = sum(plane.nbytes for plane in frame.planes)
    return min(max(_STRETCH_BYTES // size, _SHORTEST_STRETCH), _STRETCH)


def review_lambdas(
    stretch: Sequence[Frame], current: Tuning | None, request: VideoRequest, *, last: bool
) -> tuple[Tuning, NoiseModel | None]:
    def choose(group: int, threads: int) -> tuple[Lambdas, int, NoiseModel | None]:
        options = replace(request.options, threads=threads)
        trials = Trials(stretch, group, replace(request, options=options))
        wanted, before = request.wanted[group], current.lambdas[group] if current else None
        lambdas, ahead = _choose(trials, wanted, before, request, last=last)
        return lambdas, ahead, trials.noise if None in wanted and not request.best else None

    tasks = [functools.partial(choose, group) for group in range(len(request.wanted))]
    lambdas, lookaheads, noises = zip(*in_parallel(tasks, request.threads, 2), strict=True)
    if len(lambdas) > 1 and noises[0] and (not current or lambdas != current.lambdas):
        luma, chroma = lambdas
        lambdas = luma, _over_blotches(luma, chroma, request.wanted[1], doubt(noises[0]))
    return Tuning(lambdas, lookaheads), next(filter(None, noises), None)


def _over_blotches(luma: Lambdas, chroma: Lambdas, wanted: Wanted, coded: float) -> Lambdas:
    """A codec leaves colour noise in blotches too wide for a crop to see, so chroma is smoothed at
    least as luma is, as far as luma shows one's traces."""
    t, y, x = (
        max(lam, round_lambda(_BLOTCHES * coded * led)) if axis and given is None else lam
        for axis, (led, lam, given) in enumerate(zip(luma, chroma, wanted, strict=True))
    )
    return t, y, x


def _choose(
    trials: Trials, wanted: Wanted, current: Lambdas | None, request: VideoRequest, *, last: bool
) -> tuple[Lambdas, int]:
    """The lambdas and their lookahead."""
    # Lambdas that vary within a window need edge weights, which only p = 1 has.
    if None not in wanted or (current and set(request.p) != {1}):
        lambdas = current or (wanted[0] or 0.0, wanted[1] or 0.0, wanted[2] or 0.0)
        search = None
    else:
        search = Search(trials, wanted, request)
        lambdas = search.choose(current)
    if last and not current and lambdas[0]:  # the whole scene is held, so a window may see it all
        ahead = trials.lookahead(lambdas) if request.window else None
        return lambdas, ahead if ahead and ahead < LOOKAHEADS[-1] else trials.shape[0]
    ahead = trials.lookahead(lambdas)
    # In a still scene the best temporal lambda would join frames further apart than windows see.
    for _ in range(_RETREATS if search and wanted[0] is None else 0):
        if search and ahead is None:
            lambdas = search.with_less_time(lambdas, current)
            ahead = trials.lookahead(lambdas)
    if ahead is None:
        monitoring.current().note(
            "the temporal lambda reaches beyond a window, so frames may differ by over 0.5 grey "
            "levels from a solve of the whole clip; a larger --window comes closer"
        )
    return lambdas, _LONGEST_LOOKAHEAD if ahead is None else ahead
