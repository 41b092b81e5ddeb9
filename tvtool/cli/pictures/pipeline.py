"""What every command for pictures does with a file: read, degrade, restore, measure and write.

A command supplies the restoring::

    def restore(problem: Problem) -> Restoration: ...

    pipeline = Pipeline(restore, experiment, reading, solving.data_range, compare)
    pipeline.run(files, running, tag="deblurred")

This module imports numpy, so a command imports it in its body.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tvtool._base import metrics, monitoring
from tvtool._base.errors import FileError
from tvtool._models.denoise import Layout
from tvtool._picture import added_noise
from tvtool._picture.lambda_text import LambdaChoice, parse_lambda
from tvtool.cli.batch import streams
from tvtool.cli.batch.job_monitor import JobMonitor
from tvtool.cli.batch.jobs import Job
from tvtool.cli.batch.plan import SideInput, SideOutput, plan
from tvtool.cli.batch.report import Report
from tvtool.cli.batch.run import run_batch
from tvtool.cli.options import Experiment, Files, Reading, Running
from tvtool.cli.pictures.no_data import blank_samples
from tvtool.cli.pictures.picture import Picture
from tvtool.cli.pictures.side_pictures import read_reference
from tvtool.io import arrays


@dataclass(frozen=True)
class Restoration:
    """A new array like the picture's `samples`, and what `Report` is to say of it."""

    samples: NDArray
    facts: Mapping[str, Any]
    lambda_text: str
    lines: Sequence[str] = ()


@dataclass(frozen=True)
class Problem:
    picture: Picture
    threads: int
    reference: NDArray | None = None
    """Like the picture's `samples`, in shape and levels."""
    reads: Mapping[str, Path] = field(default_factory=dict)
    main: Restoration | None = None
    """For a further picture in a file, such as a page of another size: the first one's result."""

    def lambda_for(self, asked: LambdaChoice) -> LambdaChoice:
        """Further pictures take the first one's lambda if it fits, so it reproduces the file."""
        if self.main is None:
            return asked
        layout, lam = Layout(self.picture.axes), parse_lambda(self.main.lambda_text)
        if isinstance(lam, str):
            return lam
        try:
            return lam.fitted(layout.channels(self.picture.samples.shape), len(layout.smoothed))
        except ValueError:
            return parse_lambda(0 if lam.is_zero else "auto")


@dataclass(frozen=True)
class Pipeline:
    restore: Callable[[Problem], Restoration]
    experiment: Experiment
    reading: Reading
    data_range: float | None = None
    compare: str | None = None
    simulate: Callable[[Picture], NDArray] | None = None
    """A degradation to apply before the noise. It returns new samples."""

    def run(
        self, files: Files, running: Running, *, tag: str, reads: Sequence[SideInput] = ()
    ) -> None:
        """Process every input. `reads` are the command's own side files, for `Problem.reads`."""
        run_batch(self.jobs(files, tag=tag, reads=reads), self.process, running)

    def jobs(self, files: Files, *, tag: str, reads: Sequence[SideInput] = ()) -> list[Job]:
        reads = [SideInput("--reference", self.experiment.reference), *reads]
        writes = [
            SideOutput("--save-degraded", self.experiment.save_degraded, "degraded"),
            SideOutput("--compare", self.compare, "compare", ".png"),
        ]
        return plan(files, tag=tag, suffixes=arrays.SUFFIXES, reads=reads, writes=writes)

    def process(self, job: Job, monitor: JobMonitor) -> Report:
        check_outputs(job)
        image = arrays.read_image(job.source or streams.read_stdin())
        original = Picture.of(image, self.reading, self.data_range)
        reference = self._reference(job, original)
        with monitor.threads(image.data.size) as threads:
            degraded = self._degrade(original)
            result = self.restore(Problem(degraded, threads, reference, job.reads))
            restored, facts = self._with_companions(degraded, result, threads)
            if reference is not None:
                facts |= measure(reference, degraded, restored)
        if path := job.writes.get("--save-degraded"):
            arrays.write_image(degraded.image, path, threads=threads)
        if path := job.writes.get("--compare"):
            save_comparison(path, degraded, restored, facts, result.lambda_text)
        if job.target:
            arrays.write_image(restored.image, job.target, threads=threads)
        else:
            streams.write_stdout(arrays.encode_image(restored.image, threads=threads))
        levels = original.data_range if image.data.dtype.kind != "f" else None
        return Report(describe(original) | facts, result.lines, levels, result.lambda_text)

    def _reference(self, job: Job, original: Picture) -> NDArray | None:
        if path := job.reads.get("--reference"):
            return read_reference(path, original)
        return original.samples if self.experiment.noise or self.simulate else None

    def _degrade(self, picture: Picture) -> Picture:
        if self.simulate:
            picture = picture.holding(self.simulate(picture))
        if not self.experiment.noise:
            return picture
        _warn_of_levels(self.experiment.noise, picture)
        noisy = added_noise.degrade(
            picture.samples,
            self.experiment.noise,
            seed=self.experiment.seed,
            data_range=picture.data_range,
            limits=picture.limits(),
        )
        if picture.no_data is not None:
            np.copyto(noisy, picture.samples, where=blank_samples(picture, picture.no_data))
        return picture.holding(noisy)

    def _with_companions(
        self, degraded: Picture, main: Restoration, threads: int
    ) -> tuple[Picture, dict[str, Any]]:
        """The restored picture, with the others of its file restored too, and the facts of all."""
        restored, facts = degraded.holding(main.samples), dict(main.facts)
        companions = []
        for image in degraded.image.companions:
            picture = Picture.of(image, Reading(), self.data_range)
            result = self.restore(Problem(picture, threads, main=main))
            companions.append(picture.holding(result.samples).image)
            facts["pieces"] = len(companions) + 1
            facts["converged"] = facts["converged"] and result.facts["converged"]
            if facts["gap"] is not None:
                facts["gap"] = max(facts["gap"], result.facts["gap"])
        return replace(restored, image=replace(restored.image, companions=tuple(companions))), facts


def _warn_of_levels(noises: Sequence[added_noise.Noise], picture: Picture) -> None:
    """Papers give noise in grey levels, which as a fraction of the range buries the picture."""
    top = picture.data_range or 1
    for noise in noises:
        if noise.kind == "gaussian" and 1 < noise.value < top:
            monitoring.current().warn(
                f"noise is a fraction of {top:g}, so gaussian:{noise.value:g} buries the picture; "
                f"for {noise.value:g} grey levels give gaussian:{noise.value / top:.3g}"
            )


def check_outputs(job: Job) -> None:
    if job.target is None:
        streams.check_stdout()
    for path in (job.target, *job.writes.values()):
        if not (path and path.suffix):
            continue
        try:
            arrays.format_of(path)
        except FileError as error:
            if path != job.target or not job.source or job.source.suffix != path.suffix:
                raise
            arrays.check_readable(job.source)  # The suffix is the input's, so the fault may be too.
            raise FileError(path, error.cause, f"give -o a file, and {error.remedy}") from None


def describe(picture: Picture) -> dict[str, Any]:
    data = picture.image.data
    return {
        "shape": data.shape,
        "dtype": data.dtype.name,
        "axes": picture.axes,
        "alpha": picture.alpha,
        "data_range": picture.data_range or 1,
    }


def measure(clean: NDArray, degraded: Picture, restored: Picture) -> dict[str, float | None]:
    peak = degraded.data_range or _float_peak(clean)
    return metrics.quality(clean, degraded.samples, restored.samples, peak, restored.plane)


def _float_peak(clean: NDArray) -> float:
    """1 for a picture from 0 to 1, else the span of its values."""
    low, high = float(np.nanmin(clean)), float(np.nanmax(clean))
    return 1.0 if (low >= 0 and high <= 1) or low == high else high - low


def save_comparison(
    path: Path, before: Picture, after: Picture, facts: Mapping[str, Any], lambda_text: str
) -> None:
    from tvtool.io.compare import write_comparison

    def label(text: str, key: str) -> str:
        return f"{text}, {facts[key]:.2f} dB" if key in facts else text

    panels = [
        (label("before", "psnr_input"), before.image),
        (label(f"after, lambda {lambda_text}", "psnr"), after.image),
    ]
    write_comparison(path, panels)
