"""``tvtool denoise`` within --max-memory: a file whole if it fits, and otherwise in blocks.

This module imports numpy, so the command imports it in its body.
"""

import functools
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tvtool._base import monitoring
from tvtool._base.resources import available_memory
from tvtool._models.blocks import memory
from tvtool._models.blocks.run import Compute, Pieced, compute_here, restore_in_blocks
from tvtool._models.denoise import Guides, Layout, Restored, Settings, restore
from tvtool._picture.axes import parse_axes
from tvtool.cli.batch.job_monitor import JobMonitor
from tvtool.cli.batch.jobs import Job
from tvtool.cli.batch.report import Report
from tvtool.cli.pictures.picture import Picture
from tvtool.cli.pictures.pipeline import Pipeline, Problem, check_outputs, describe
from tvtool.io.arrays import volumes
from tvtool.io.arrays.volumes.volume import plain_output

_SHARE_OF_FREE = 0.8
# A decoder holds a part's stored bytes, its samples and one copy; the pipeline, likewise, a file's.
_COPIES = 3


def default_limit() -> int:
    return int(_SHARE_OF_FREE * available_memory())


@dataclass(frozen=True)
class Bounded:
    """A pipeline with a limit on memory. It can be sent to other processes."""

    pipeline: Pipeline
    """Its `restore` takes the keyword `solve`, which stands in for `restore`."""
    settings: Settings
    limit: int

    def process(self, job: Job, monitor: JobMonitor) -> Report:
        volume = self.oversized(job)
        return self.in_blocks(job, monitor, volume) if volume else self.whole(job, monitor)

    def whole(self, job: Job, monitor: JobMonitor) -> Report:
        """Read all of the file. It may still be solved in blocks."""
        return replace(self.pipeline, restore=self._restore(self._in_memory)).process(job, monitor)

    def oversized(self, job: Job) -> volumes.Volume | None:
        """The input, if it is too large to solve whole and can go from disk to disk."""
        experiment = self.pipeline.experiment
        if (
            not (job.source and job.target)
            or job.writes
            or experiment.noise
            or experiment.reference
        ):
            return None
        check_outputs(job)
        if (volume := volumes.describe(job.source)) is None:
            return None
        picture, budget = self._picture(volume), memory.Budget(self.limit)
        if memory.fits(
            picture.samples, Layout(picture.axes), self.settings, bool(job.reads), budget
        ):
            return None
        return volume if volumes.can_write(picture.image, job.target) else None

    def in_blocks(
        self,
        job: Job,
        monitor: JobMonitor,
        volume: volumes.Volume,
        compute: Compute = compute_here,
        per_block: int | None = None,
    ) -> Report:
        """`per_block` is the threads of each block, if `compute` runs them elsewhere."""
        picture = self._picture(volume)
        if picture.no_data is not None:
            monitoring.current().warn(
                f"from disk to disk, the no-data value {picture.no_data:g} is smoothed like any "
                "other; raise --max-memory, or split the file"
            )
            picture = replace(picture, no_data=None)

        def solve(
            _: Any, axes: str, settings: Settings, guides: Guides, rgb: bool | None
        ) -> Pieced:
            assert job.source and job.target
            sides = (guides.mask, guides.data_weights)
            held = _COPIES * volume.part_bytes + sum(s.nbytes for s in sides if s is not None)
            budget = self._budget(held, "the input's chunks or strips, and any mask or weights")
            layout = Layout(axes, picture.alpha, rgb)
            with volumes.transfer(job.source, volume, picture.image, job.target, threads) as ends:
                return restore_in_blocks(*ends, layout, settings, guides, budget, compute)

        with monitor.threads() as threads:
            result = self._restore(solve)(Problem(picture, per_block or threads, reads=job.reads))
        levels = picture.data_range if picture.image.data.dtype.kind != "f" else None
        return Report(describe(picture) | dict(result.facts), (), levels, result.lambda_text)

    def _picture(self, volume: volumes.Volume) -> Picture:
        return Picture.of(volume.image, self.pipeline.reading, self.pipeline.data_range)

    def _restore(self, solve: Callable[..., Any]) -> Callable[[Problem], Any]:
        return functools.partial(self.pipeline.restore, solve=solve)  # type: ignore[call-arg]

    def _in_memory(
        self, array: NDArray[Any], axes: str, settings: Settings, guides: Guides, rgb: bool | None
    ) -> Restored | Pieced:
        layout = Layout(parse_axes(axes, array.shape), rgb=rgb)
        weighted = guides.mask is not None or guides.data_weights is not None
        if memory.fits(array, layout, settings, weighted, memory.Budget(self.limit)):
            return restore(array, axes, settings, guides, rgb=rgb)
        why = "the whole input and output, which this format or these options keep in memory"
        budget, result = self._budget(_COPIES * array.nbytes, why), np.empty_like(array)
        pieced = restore_in_blocks(array, plain_output(result), layout, settings, guides, budget)
        return replace(pieced, array=result)

    def _budget(self, held: int, what: str) -> memory.Budget:
        budget = memory.Budget(self.limit, held)
        if not budget.is_enough:
            needs = f"tvtool itself needs {memory.LEAST_LIMIT >> 20} MiB"
            more = f", and {held >> 20:,} MiB more for {what}" if held >> 20 else ""
            monitoring.current().warn(f"the run may exceed --max-memory: {needs}{more}")
        return budget
