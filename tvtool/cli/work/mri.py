"""What ``tvtool mri`` does with one input."""

import math
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from tvtool._base import monitoring
from tvtool._base.errors import FileError
from tvtool._models.mri.model import reconstruct
from tvtool._models.mri.sampling import simulate, variable_density
from tvtool._models.mri.scan import Scan
from tvtool._picture.planes import check_values
from tvtool._picture.scaling import from_units, to_units
from tvtool._solver.options import SolverOptions
from tvtool.cli.batch import streams
from tvtool.cli.batch.job_monitor import JobMonitor
from tvtool.cli.batch.jobs import Job
from tvtool.cli.batch.plan import SideInput, SideOutput, plan
from tvtool.cli.batch.report import Report
from tvtool.cli.batch.run import run_batch
from tvtool.cli.options import Experiment, Files, Reading, Running
from tvtool.cli.options.params import Lambda
from tvtool.cli.pictures.outputs import check_outputs, measure, save_comparison
from tvtool.cli.pictures.picture import Picture
from tvtool.cli.pictures.side_pictures import read_reference
from tvtool.io import arrays, npy

_ARRAYS = (".npy", ".npz")
_HOLD_FLOATS = (*_ARRAYS, ".tif", ".tiff", ".pfm", "")


@dataclass(frozen=True)
class Reconstructing:
    fraction: float | None
    lam: Lambda
    solving: SolverOptions
    data_range: float | None
    experiment: Experiment
    wavelet: float
    image: str
    origin: str

    def run(self, files: Files, running: Running, mask: str | None, compare: str | None) -> None:
        reads = [SideInput("--mask", mask), SideInput("--reference", self.experiment.reference)]
        writes = [
            SideOutput("--save-degraded", self.experiment.save_degraded, "zero-filled"),
            SideOutput("--compare", compare, "compare", ".png"),
        ]
        suffixes = arrays.SUFFIXES if self.fraction else _ARRAYS
        jobs = plan(files, tag="reconstructed", suffixes=suffixes, reads=reads, writes=writes)
        run_batch(jobs, self.process, running)

    def process(self, job: Job, monitor: JobMonitor) -> Report:
        check_outputs(job)
        source, clean, original = job.source or streams.read_stdin(), None, None
        if self.fraction:
            original = Picture.of(arrays.read_image(source), Reading(), self.data_range)
            clean = _grey(original)
            scan = self._simulated(clean, self.fraction)
        else:
            scan = self._measured(source, job)
        zero_filled = scan.zero_filled()
        before = _picture(zero_filled)
        if path := job.reads.get("--reference"):
            clean = read_reference(path, before)
        with monitor.threads(scan.mask.size) as threads:
            options = replace(self.solving, threads=threads)
            found = reconstruct(scan, self.lam, self.wavelet, options, clean)

        after, facts = _picture(found.image), found.report(scan)
        if original:
            facts["dtype"] = original.samples.dtype.name
        lines = [f"{scan.image} image from {facts['sampled']:.1%} of k-space"]
        if clean is not None:
            facts |= measure(clean, before, after)
            lines.append(f"gain over zero filling {facts['isnr']:.2f} dB")
        if path := job.writes.get("--save-degraded"):
            _write(zero_filled, original, path)
        if path := job.writes.get("--compare"):
            save_comparison(path, before, after, facts, f"{found.lam:g}")
        _write(found.image, original, job.target)
        return Report(facts, lines)

    def _simulated(self, clean: np.ndarray, fraction: float) -> Scan:
        seed, sigma = self.experiment.seed, math.hypot(*(n.value for n in self.experiment.noise))
        mask = variable_density(clean.shape, fraction, seed)
        image = "real" if self.image == "auto" else self.image
        return Scan.of(simulate(clean, mask, sigma, seed), mask, image, "center")

    def _measured(self, source: Path | bytes, job: Job) -> Scan:
        remedy = "give complex k-space as .npy, or for an image add --simulate FRACTION"
        if isinstance(source, Path) and source.suffix.lower() in set(arrays.SUFFIXES) - {*_ARRAYS}:
            raise FileError(source, "it is an image, not k-space", remedy)
        kspace = npy.read_npy(source)
        if kspace.dtype.kind != "c":
            raise FileError(job.name, f"it holds {kspace.dtype}, not complex numbers", remedy)
        mask = _read_mask(job.reads["--mask"]) if "--mask" in job.reads else None
        return Scan.of(kspace, mask, self.image, self.origin)


def _read_mask(path: Path) -> np.ndarray:
    if path.suffix.lower() in _ARRAYS:
        return npy.read_npy(path)
    return _grey(Picture.of(arrays.read_image(path), Reading(), None))


def _grey(picture: Picture) -> np.ndarray:
    """One channel, in lambda's units."""
    samples = picture.samples
    if check_values(samples):
        raise ValueError("the image holds NaN, which has no k-space; replace it with a number")
    values = to_units(samples, picture.data_range or 1)
    if "C" not in picture.axes:
        return values
    channels = np.moveaxis(values, picture.axes.index("C"), 0)
    if (channels != channels[0]).any():
        monitoring.current().warn("the channels differ, and their mean is taken as a grey image")
    return channels.mean(axis=0)


def _picture(values: np.ndarray) -> Picture:
    """For measuring and showing. A complex image stands as its magnitude."""
    real = np.abs(values) if np.iscomplexobj(values) else values
    axes = "ZYX"[-real.ndim :].rjust(real.ndim, "I")
    return Picture.of(arrays.image_from_array(real, axes), Reading(), None)


def _write(values: np.ndarray, original: Picture | None, path: Path | None) -> None:
    suffix = path.suffix.lower() if path else ""
    if np.iscomplexobj(values):
        if path is None:
            return streams.write_stdout(npy.encode_npy(values))
        if suffix in _ARRAYS:
            return npy.write_npy(values, path)
        raise FileError(path, "it cannot hold a complex image", "write a .npy file")
    image = _as_original(values, original) if original else _as_new(values, suffix)
    if path is None:
        return streams.write_stdout(arrays.encode_image(image))
    return arrays.write_image(image, path)


def _as_original(values: np.ndarray, original: Picture) -> arrays.Image:
    if "C" in original.axes:
        values = np.expand_dims(values, original.axes.index("C"))
    like = original.samples
    samples = from_units(np.broadcast_to(values, like.shape), original.data_range or 1, like.dtype)
    return original.holding(samples).image


def _as_new(values: np.ndarray, suffix: str) -> arrays.Image:
    """k-space has no white level, so in a format of integers the brightest sample is white."""
    if suffix not in _HOLD_FLOATS:
        peak = max(float(values.max()), 0.0) or 1.0
        monitoring.current().note(f"white in the {suffix} file stands for {peak:.4g}")
        dtype = np.uint16 if suffix in (".png", ".pgm") else np.uint8
        values = from_units(values / peak, np.iinfo(dtype).max, dtype)
    return _picture(values).image
