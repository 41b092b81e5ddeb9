"""One clip from input to output: reading, solving and writing run at the same time."""

import itertools
import time
from collections import deque
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from tvtool._auto.idle import is_idle, warn_idle
from tvtool._base.errors import ConvergenceWarning
from tvtool._base.threads import read_ahead, write_behind
from tvtool._models.video import Frame, Record, VideoRequest, requested_lambdas, restore
from tvtool._models.video.quality import Quality
from tvtool._models.video.request import Lambdas
from tvtool._picture import added_noise
from tvtool._picture.refinement.limits import REFINED
from tvtool._solver.binding.memory import reusing_memory
from tvtool._solver.options import SolverOptions
from tvtool.cli.batch.job_monitor import JobMonitor
from tvtool.cli.batch.jobs import Job
from tvtool.cli.batch.report import Report
from tvtool.cli.options import Experiment
from tvtool.cli.options.video import Smoothing
from tvtool.io.video import (
    Clip,
    Encoding,
    read_video,
    with_reference,
    write_exact_video,
    write_video,
)

_QUEUE_BYTES, _LONGEST_QUEUE = 100_000_000, 48


@dataclass(frozen=True)
class VideoJob:
    smoothing: Smoothing
    solving: SolverOptions
    data_range: float | None
    experiment: Experiment
    encoding: Encoding

    def process(self, job: Job, monitor: JobMonitor) -> Report:
        record = Record()
        with monitor.threads() as threads, ExitStack() as stack:
            started = time.perf_counter()
            clip, frames = stack.enter_context(read_video(job.input))
            request = self._request(clip, threads)
            if reference := job.reads.get("--reference"):
                clean = stack.enter_context(read_video(str(reference)))
                frames = with_reference(clip, frames, *clean)
            write = stack.enter_context(write_video(job.output, clip, self.encoding))
            save = None
            if path := job.writes.get("--save-degraded"):
                save = stack.enter_context(write_exact_video(str(path), clip))
            if not request.refine:
                stack.enter_context(reusing_memory())
            quality = Quality(request.color, request.scale)
            done = itertools.count(1)

            def finish(pair: tuple[Frame | None, Frame]) -> None:
                degraded, restored = pair
                if save and degraded:
                    save(degraded)
                if degraded and restored.clean:
                    quality.add(restored.clean, degraded.planes, restored.planes)
                write(restored)
                count = next(done)
                monitor.advance(count, clip.length and max(clip.length, count), "frames")

            monitor.advance(0, clip.length, "frames")
            depth = min(_QUEUE_BYTES // clip.layout.frame_bytes + 1, _LONGEST_QUEUE)
            frames = stack.enter_context(read_ahead(self._degraded(frames, request), depth))
            send = stack.enter_context(write_behind(finish, depth))
            for pair in _paired(frames, request, record):
                send(pair)
        if not record.outcome.converged:
            monitor.warn(
                f"a piece stopped at a gap of {record.outcome.gap:.2g}, "
                f"above {request.options.tol:g}; raise --max-iter or --tol",
                ConvergenceWarning,
            )
        largest = max(np.max(choice.lambdas) for choice in record.choices)
        if request.luma[1] is None and not request.best and is_idle(largest, 1 / request.scale):
            warn_idle(largest, request.hints)
        measured = quality.facts() if reference or self.experiment.noise else {}
        return _report(clip, request, record, measured, time.perf_counter() - started)

    def _request(self, clip: Clip, threads: int) -> VideoRequest:
        smoothing = self.smoothing
        return VideoRequest(
            clip.layout.color,
            clip.layout.peak,
            *requested_lambdas(smoothing.lam, smoothing.time, smoothing.chroma),  # type: ignore[arg-type]
            best=smoothing.lam == "best",
            data_range=self.data_range,
            window=smoothing.window,
            options=replace(self.solving, threads=threads),
            hints=smoothing.hints,
            refine=smoothing.refine,
        )

    def _degraded(self, frames: Iterator[Frame], request: VideoRequest) -> Iterator[Frame]:
        noises, seed = self.experiment.noise, self.experiment.seed
        if not noises:
            yield from frames
        for number, frame in enumerate(frames):
            noisy = [
                added_noise.add_noise(
                    plane,
                    noises,
                    seed=(seed, number, index),
                    data_range=request.scale,
                    limits=(0, request.peak),
                )
                for index, plane in enumerate(frame.planes[:3])
            ]
            planes = (*noisy, *frame.planes[3:])
            yield replace(frame, planes=planes, clean=frame.clean or frame.planes)


def _paired(
    frames: Iterator[Frame], request: VideoRequest, record: Record
) -> Iterator[tuple[Frame | None, Frame]]:
    """Each restored frame, after its input if that is part of an experiment."""
    inputs: deque[Frame | None] = deque()

    def remembered() -> Iterator[Frame]:
        for frame in frames:
            inputs.append(frame if frame.clean else None)
            yield frame

    for restored in restore(remembered(), request, record):
        yield inputs.popleft(), restored


def _report(
    clip: Clip, request: VideoRequest, record: Record, measured: dict[str, Any], seconds: float
) -> Report:
    layout, usual = clip.layout, record.usual
    luma, *chroma = usual.lambdas
    facts = {
        "shape": (record.frames, layout.height, layout.width),
        "dtype": layout.dtype.name,
        "pixel_format": layout.name,
        "lambda": luma[1] if luma[1] == luma[2] else luma[1:],
        "lambda_time": luma[0],
        "lambda_chroma": chroma[0] if chroma else None,
        "lambda_choices": len(record.choices),
        **({} if usual.noise is None else {"sigma": usual.sigma, "noise": usual.noise.describe()}),
        **({"refined": True} if request.refine else {}),
        **record.outcome.report(),
        "pieces": record.outcome.pieces,
        "scenes": record.scenes,
        "frames": record.frames,
        "fps": round(record.frames / seconds, 2),
        **measured,
    }
    text = f"{_listed(luma[1:])}, time {luma[0]:g}"
    text += f", chroma {_listed(chroma[0])}" if chroma else ""
    if len(record.choices) > 1:
        text += f" (for {record.choices[usual]:,} frames; it follows scenes and motion)"
    scenes = f"{record.scenes:,} scene" + "s" * (record.scenes > 1)
    lines = [f"{layout.name}, {scenes}, {facts['fps']:.1f} frames a second"]
    if usual.noise is not None:
        lines.append(f"noise: {facts['noise']}")
    return Report(facts, [*lines, REFINED] if request.refine else lines, request.scale, text)


def _listed(values: Lambdas | tuple[float, ...]) -> str:
    return ",".join(f"{value:g}" for value in (values if len(set(values)) > 1 else values[:1]))
