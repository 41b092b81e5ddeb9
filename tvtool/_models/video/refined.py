"""A scene under refinement: each frame's own TV result is a pilot for it and its neighbours.

A frame's result depends on the frames within `REACH` of it alone, so that any number of them can
be worked on at once.
"""

import functools
import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from tvtool._base.threads import in_parallel
from tvtool._models.video.channels import coding_of, families
from tvtool._models.video.frame import Frame
from tvtool._models.video.record import Record
from tvtool._models.video.request import VideoRequest
from tvtool._models.video.tune import Tuning
from tvtool._picture.noise_model import NoiseModel
from tvtool._picture.refinement.motion import REACH, Motion, find_motion, pyramid, refine_frame
from tvtool._picture.refinement.wiener import CELL, Floats, Wiener, levels_of, variances_of
from tvtool._solver.binding.refine import MOTION_BLOCK, reduced
from tvtool._solver.outcome import Outcome

_SAMPLES_IN_FLIGHT = 3 * 2**22  # each takes up to 50 bytes
_FRAMES_A_THREAD = 2
_LEAST_VARIANCE = 1 / 12  # that of rounding


@dataclass(frozen=True)
class _Piloted:
    frame: Frame
    tuning: Tuning
    channels: list[tuple[Floats, Floats]]
    """Each channel, and its pilot."""
    pyramid: list[Floats]
    outcomes: list[Outcome]


def refined(
    scene: Iterator[tuple[Frame, Tuning]], request: VideoRequest, record: Record
) -> Iterator[Frame]:
    first = next(scene)
    scene = itertools.chain([first], scene)
    fitting = _SAMPLES_IN_FLIGHT // sum(plane.size for plane in first[0].planes)
    batch = max(min(fitting, _FRAMES_A_THREAD * request.threads), 1)
    held: list[_Piloted] = []
    done = 0
    while True:
        arrivals = itertools.islice(scene, done + batch + REACH - len(held))
        solves = [functools.partial(_piloted, *each, request) for each in arrivals]
        for each in in_parallel(solves, request.threads, batch):
            record.add(each.outcomes)
            held.append(each)
        due = range(done, min(done + batch, len(held)))
        if not due:
            return
        tasks = [functools.partial(_refined, held, index, request) for index in due]
        yield from in_parallel(tasks, request.threads, batch)
        done = min(due.stop, REACH)
        del held[: due.stop - done]


def _piloted(frame: Frame, tuning: Tuning, request: VideoRequest, threads: int) -> _Piloted:
    options, channels, outcomes = request.options, [], []
    for family in families(request.color):
        samples = np.array([frame.planes[channel] for channel in family])
        planes = coding_of(family, request.peak).split(samples)
        for channel, plane in zip(family, planes, strict=True):
            found = request.minimize(
                plane[None],
                (0.0, *tuning.lambdas[min(channel, 1)][1:]),
                solver=options.solver,
                method=options.method,
                max_iter=options.max_iter,
                threads=threads,
            )
            channels.append((plane, np.ascontiguousarray(found.x[0]) if found else plane))
            if found:
                objective = found.objective / request.scale**2
                outcomes.append(replace(Outcome.of(found), objective=objective))
    return _Piloted(frame, tuning, channels, pyramid(channels[0][1]), outcomes)


def _refined(held: Sequence[_Piloted], index: int, request: VideoRequest, threads: int) -> Frame:
    near, own = held[max(index - REACH, 0) : index + REACH + 1], min(index, REACH)
    current = near[own]
    tuning, planes = current.tuning, list(current.frame.planes)
    motions = functools.cache(lambda: _motions(near, own, threads))

    def refined_channel(channel: int) -> Floats:
        noisy, pilot = current.channels[channel]
        lam, noise = tuning.lambdas[min(channel, 1)], tuning.noises[min(channel, 1)]
        if not lam[1]:
            return noisy.copy()
        wiener = _wiener(noise, min(request.hints.strength, request.peak / noise.sigma))
        subsampling = _subsampling(planes[0].shape, noisy.shape)
        levels = _levels(noise, current.pyramid[0], subsampling)
        if not lam[0] or len(near) == 1:
            return wiener.refine(noisy, pilot, levels, threads=threads)
        return refine_frame(
            [each.channels[channel] for each in near],
            own,
            motions(),
            wiener,
            lam=lam[0] * request.scale,
            levels=levels,
            subsampling=subsampling,
            threads=threads,
        )

    for family in families(request.color):
        if any(tuning.lambdas[min(channel, 1)][1] for channel in family):
            out = np.empty((len(family), *planes[family[0]].shape), planes[0].dtype)
            coding_of(family, request.peak).merge(list(map(refined_channel, family)), out)
            planes[family[0] : family[-1] + 1] = out
    return replace(current.frame, planes=tuple(planes))


def _motions(near: Sequence[_Piloted], own: int, threads: int) -> list[Motion]:
    """Chroma follows luma."""
    noise = near[own].tuning.noises[0]
    levels = levels_of(noise, near[own].pyramid[0])
    variance = noise.sigma**2 * (1 if levels is None else reduced(levels, MOTION_BLOCK // CELL))
    pyramids = [each.pyramid for each in near]
    return find_motion(pyramids, own, np.maximum(variance, _LEAST_VARIANCE), threads)


@functools.lru_cache(maxsize=8)
def _wiener(noise: NoiseModel, strength: float) -> Wiener:
    return Wiener(variances_of(noise, strength))


def _levels(noise: NoiseModel, luma: Floats, subsampling: tuple[int, int]) -> Floats | None:
    return levels_of(noise, luma[:: subsampling[0], :: subsampling[1]])


def _subsampling(luma: Sequence[int], chroma: Sequence[int]) -> tuple[int, int]:
    down, across = (
        next(factor for factor in (1, 2, 4) if -(-whole // factor) == part)
        for whole, part in zip(luma, chroma, strict=True)
    )
    return down, across
