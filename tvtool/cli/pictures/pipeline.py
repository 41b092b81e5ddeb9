"""What `denoise` and `deblur` do with a file: read, degrade, restore, measure and write."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tvtool._base import monitoring
from tvtool._base.errors import FileError
from tvtool._base.limits import check_shape
from tvtool._base.resources import available_memory
from tvtool._models.blocks.run import Compute, compute_here
from tvtool._picture import added_noise
from tvtool._picture.guides import Guides
from tvtool._picture.hints import NoiseHints
from tvtool._picture.lambda_text import Lambda, LambdaChoice
from tvtool._picture.request import PictureRequest, Restored
from tvtool._solver.outcome import merge
from tvtool.cli.batch import streams
from tvtool.cli.batch.job_monitor import JobMonitor
from tvtool.cli.batch.jobs import Job
from tvtool.cli.batch.report import Report
from tvtool.cli.options import Experiment, Reading
from tvtool.cli.pictures.no_data import NoData
from tvtool.cli.pictures.outputs import check_outputs, describe, measure, save_comparison
from tvtool.cli.pictures.picture import Picture
from tvtool.cli.pictures.restoring import fits, restore_in_memory, restore_on_disk
from tvtool.cli.pictures.side_pictures import read_mask, read_reference, read_weights
from tvtool.io import arrays
from tvtool.io.arrays import volumes

_SHARE_OF_FREE = 0.8


class PictureModel(ABC):
    """A command's own part of the pipeline."""

    @abstractmethod
    def request_for(self, picture: Picture) -> PictureRequest:
        """What to do with `picture`, or a ValueError if the command's options do not fit it."""

    @property
    def simulates(self) -> bool:
        """Whether `simulate` degrades the input, which is then the reference."""
        return False

    def simulate(self, picture: Picture) -> NDArray:
        """The samples, as they are before any noise is added."""
        return picture.samples


@dataclass(frozen=True)
class Pipeline:
    """It can be sent to other processes."""

    model: PictureModel
    experiment: Experiment
    reading: Reading
    data_range: float | None = None
    compare: str | None = None
    floats: bool = False
    """Whether to write float32."""
    limit: int = field(default_factory=lambda: int(_SHARE_OF_FREE * available_memory()))
    """The bytes of memory that one file may take."""

    def process(self, job: Job, monitor: JobMonitor) -> Report:
        volume = self.oversized(job)
        return self.on_disk(job, monitor, volume) if volume else self.in_memory(job, monitor)

    def oversized(self, job: Job) -> volumes.Volume | None:
        """The input, if it is too large to solve whole and can go from disk to disk."""
        check_outputs(job)
        experiment = self.experiment
        compared = experiment.noise or experiment.reference or self.model.simulates
        if not (job.source and job.target) or job.writes or compared:
            return None
        if (volume := volumes.describe(job.source, dataset=self.reading.dataset)) is None:
            return None
        self._check_floats(job, volume.image)
        picture = Picture.of(volume.image, self.reading, self.data_range)
        weighted = "--mask" in job.reads or "--weights" in job.reads
        if fits(picture, self._request(picture, 1), weighted, self.limit):
            return None
        return volume if volumes.can_write(self._output_like(picture), job.target) else None

    def in_memory(self, job: Job, monitor: JobMonitor) -> Report:
        """Read all of the file. It may still be solved in blocks."""
        image = arrays.read_image(job.source or streams.read_stdin(), dataset=self.reading.dataset)
        check_shape(image.data.shape)
        original = Picture.of(image, self.reading, self.data_range)
        self._check_floats(job, image)
        reference = self._reference(job, original)
        with monitor.threads(image.data.size) as threads:
            degraded = self._degrade(original)
            request, guides = self._request(degraded, threads), _guides(job, degraded, reference)
            result = restore_in_memory(degraded, request, guides, self.limit)
            restored, result = self._with_companions(degraded, result, threads)
            measures = {} if reference is None else measure(reference, degraded, restored)
        if path := job.writes.get("--save-degraded"):
            arrays.write_image(degraded.image, path, threads=threads)
        if path := job.writes.get("--compare"):
            save_comparison(
                path, degraded, restored.in_type_of(degraded), measures, str(result.plan.lam)
            )
        if job.target:
            arrays.write_image(restored.image, job.target, threads=threads)
        else:
            streams.write_stdout(arrays.encode_image(restored.image, threads=threads))
        return _report(original, result, measures)

    def on_disk(
        self,
        job: Job,
        monitor: JobMonitor,
        volume: volumes.Volume,
        compute: Compute = compute_here,
        per_block: int | None = None,
    ) -> Report:
        """`per_block` is the threads of each block, if `compute` runs them elsewhere."""
        assert job.source and job.target
        picture = Picture.of(volume.image, self.reading, self.data_range)
        with monitor.threads() as threads:
            request, guides = self._request(picture, per_block or threads), _guides(job, picture)
            like = self._output_like(picture)
            with volumes.transfer(job.source, volume, like, job.target, threads) as ends:
                result = restore_on_disk(
                    picture,
                    request,
                    guides,
                    self.limit,
                    ends=ends,
                    part_bytes=volume.part_bytes,
                    compute=compute,
                )
        return _report(picture, result, {})

    def _request(self, picture: Picture, threads: int) -> PictureRequest:
        request = self.model.request_for(picture)
        options = replace(request.options, threads=threads)
        hints = replace(request.hints, sigma_from=picture.as_stored(request.hints.sigma_from))
        return replace(
            request, options=options, data_range=picture.data_range, hints=hints, floats=self.floats
        )

    def _output_like(self, picture: Picture) -> arrays.Image:
        """For a picture on disk, which has a placeholder for data."""
        if not self.floats:
            return picture.image
        data = np.broadcast_to(np.float32(0), picture.image.data.shape)
        return replace(picture.image, data=data, data_range=None)

    def _check_floats(self, job: Job, image: arrays.Image) -> None:
        format = arrays.output_format(job.target, image.format) if job.target else image.format
        if self.floats and not arrays.holds_floats(format):
            remedy = "give -o a name that ends in .tif or .npy, or leave out --dtype"
            raise FileError(job.output_name, "its format cannot hold floats", remedy)

    def _reference(self, job: Job, original: Picture) -> NDArray | None:
        if path := job.reads.get("--reference"):
            return read_reference(path, original)
        return original.samples if self.experiment.noise or self.model.simulates else None

    def _degrade(self, picture: Picture) -> Picture:
        noises, original = self.experiment.noise, picture
        if not (noises or self.model.simulates):
            return picture
        no_data = None
        if picture.no_data is not None:
            no_data = NoData(
                picture.samples, picture.layout, picture.no_data, Guides(), as_holes=False
            )
            picture = picture.holding(no_data[()])
        if self.model.simulates:
            picture = picture.holding(self.model.simulate(picture))
        samples = picture.samples
        if noises:
            _warn_of_levels(noises, picture)
            samples = added_noise.add_noise(
                samples,
                noises,
                seed=self.experiment.seed,
                data_range=picture.data_range,
                limits=picture.limits(),
            )
        return original.holding(no_data.put_back(samples, samples.dtype) if no_data else samples)

    def _with_companions(
        self, degraded: Picture, main: Restored, threads: int
    ) -> tuple[Picture, Restored]:
        """The restored picture with the others of its file, such as pages of another size."""
        companions, outcomes = [], [main.outcome]
        for image in degraded.image.companions:
            picture = Picture.of(image, Reading(), self.data_range)
            try:
                request = self._request(picture, threads)
            except ValueError as error:
                cause = str(error).partition(";")[0]
                monitoring.current().warn(
                    f"a further picture in the file is left as it is: {cause}"
                )
                companions.append(image)
                continue
            refine = request.refine and picture.samples.dtype.kind != "b"
            hints = replace(request.hints, sigma_from=None) if refine else NoiseHints()
            lam = _lambda_for(picture, main.plan.lam)
            request = replace(request, lam=lam, hints=hints, refine=refine)
            result = restore_in_memory(picture, request, Guides(), self.limit)
            companions.append(picture.holding(result.array).image)
            outcomes.append(result.outcome)
        restored = degraded.holding(main.array)
        restored = replace(restored, image=replace(restored.image, companions=tuple(companions)))
        return restored, replace(main, outcome=merge(outcomes))


def _guides(job: Job, picture: Picture, reference: NDArray | None = None) -> Guides:
    mask, weights = job.reads.get("--mask"), job.reads.get("--weights")
    return Guides(
        mask=mask and read_mask(mask, picture),
        data_weights=weights and read_weights(weights, picture),
        reference=reference,
    )


def _lambda_for(picture: Picture, first: Lambda) -> LambdaChoice:
    """Further pictures take the first one's lambda if it fits, so that it reproduces the file."""
    layout = picture.layout
    try:
        return first.fitted(layout.channels(picture.samples.shape), len(layout.smoothed))
    except ValueError:
        return Lambda(((0.0,),)) if first.is_zero else "auto"


def _report(picture: Picture, result: Restored, measures: dict[str, Any]) -> Report:
    levels = picture.data_range if picture.image.data.dtype.kind != "f" else None
    facts = describe(picture) | result.report() | measures
    return Report(facts, result.plan.summary(), levels, str(result.plan.lam))


def _warn_of_levels(noises: Sequence[added_noise.AddedNoise], picture: Picture) -> None:
    """Papers give noise in grey levels, which as a fraction of the range buries the picture."""
    top = picture.data_range or 1
    for noise in noises:
        if noise.kind == "gaussian" and 1 < noise.value < top:
            monitoring.current().warn(
                f"noise is a fraction of {top:g}, so gaussian:{noise.value:g} buries the picture; "
                f"for {noise.value:g} grey levels give gaussian:{noise.value / top:.3g}"
            )
