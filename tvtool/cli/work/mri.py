"""What ``tvtool mri`` does with one input."""

import math
import os
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from tvtool._base import monitoring
from tvtool._base.errors import FileError
from tvtool._base.limits import shape_text
from tvtool._models.mri.axes import FOURIER, Axes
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
from tvtool.cli.options.params import STREAM, Lambda
from tvtool.cli.pictures.outputs import check_outputs, measure, save_comparison
from tvtool.cli.pictures.picture import Picture
from tvtool.cli.pictures.side_pictures import read_reference
from tvtool.io import arrays, kspace, npy
from tvtool.io.kspace import Samples


@dataclass(frozen=True)
class Reconstructing:
    fraction: float | None
    lam: Lambda
    solving: SolverOptions
    data_range: float | None
    experiment: Experiment
    axes: str | None
    wavelet: float
    image: str
    origin: str

    def run(self, files: Files, running: Running, mask: str | None, compare: str | None) -> None:
        given = {"--mask": mask, "--reference": self.experiment.reference}
        reads = [SideInput(flag, name and kspace.data_name(name)) for flag, name in given.items()]
        writes = [
            SideOutput("--save-degraded", self.experiment.save_degraded, "zero-filled"),
            SideOutput("--compare", compare, "compare", ".png"),
        ]
        suffixes = arrays.SUFFIXES if self.fraction else kspace.SUFFIXES
        files = _by_data_files(files)
        jobs = plan(files, tag="reconstructed", suffixes=suffixes, reads=reads, writes=writes)
        run_batch(jobs, self.process, running)

    def process(self, job: Job, monitor: JobMonitor) -> Report:
        _check_outputs(job, simulated=bool(self.fraction))
        source, clean, original = job.source or streams.read_stdin(), None, None
        if self.fraction:
            original = self._original(arrays.read_image(source))
            clean = _grey(original)
            stored, scan = Samples(clean), self._simulated(clean, self.fraction)
        else:
            stored = _read_kspace(source, job)
            mask = _read_mask(job.reads["--mask"]) if "--mask" in job.reads else None
            axes = self.axes or stored.axes
            scan = Scan.of(stored.data, mask, self.image, self.origin, axes, stored.field)
        zero_filled = stored.image(scan.zero_filled(), scan.axes.letters)
        before = _picture(zero_filled)
        if path := job.reads.get("--reference"):
            clean = _read_reference(path, before)
        with monitor.threads(scan.slices[0].mask.size) as threads:
            options = replace(self.solving, threads=threads)
            found = reconstruct(scan, self.lam, self.wavelet, options, clean)

        result = replace(zero_filled, data=found.image)
        after, facts = _picture(result), found.report(scan)
        if original:
            facts["dtype"] = original.samples.dtype.name
        lines = [_summary(scan, facts["sampled"])]
        if clean is not None:
            facts |= measure(clean, before, after) if original else found.quality(scan, clean)
            lines.append(f"gain over zero filling {facts['isnr']:.2f} dB")
        if path := job.writes.get("--save-degraded"):
            _write(zero_filled, original, path)
        if path := job.writes.get("--compare"):
            save_comparison(path, before, after, facts, f"{found.lam:g}")
        _write(result, original, job.target)
        return Report(facts, lines)

    def _original(self, image: arrays.Image) -> Picture:
        """--axes tells of the grey image, so it has no letter for any colours."""
        named = self.axes if len(self.axes or "") == image.data.ndim else None
        return Picture.of(image, Reading(named), self.data_range)

    def _simulated(self, clean: np.ndarray, fraction: float) -> Scan:
        seed, sigma = self.experiment.seed, math.hypot(*(n.value for n in self.experiment.noise))
        axes = Axes.of(self.axes, clean.shape)
        mask = np.expand_dims(variable_density(axes.fourier_shape, fraction, seed), axes.named("I"))
        measured = simulate(clean, mask, sigma, seed, axes.named(FOURIER))
        image = "real" if self.image == "auto" else self.image
        return Scan.of(measured, mask, image, "center", axes.letters)


def _by_data_files(files: Files) -> Files:
    """With each of BART's pairs named once, by its .cfl, as after a shell's scan.*."""
    pairs = ((name, kspace.data_name(name)) for name in files.inputs)
    inputs = tuple(data for name, data in pairs if data == name or data not in files.inputs)
    output = files.output and kspace.data_name(files.output, existing=False)
    return replace(files, inputs=inputs, output=output)


def _check_outputs(job: Job, *, simulated: bool) -> None:
    """Those that are to be pictures, or standard output. The check may open an input picture."""
    pictures = {flag: path for flag, path in job.writes.items() if not kspace.holds_complex(path)}
    output = os.devnull if job.target and kspace.holds_complex(job.target) else job.output
    source = job.input if simulated else STREAM
    check_outputs(replace(job, input=source, output=output, writes=pictures))


def _summary(scan: Scan, sampled: float) -> str:
    text = f"{scan.image} image from {sampled:.1%} of k-space"
    if scan.coils > 1:
        text += f" and {scan.coils} coils"
    if len(scan.slices) > 1:
        text += f", {len(scan.slices):,} slices solved apart"
    if (field := scan.image_axes.fourier_shape) != scan.axes.fourier_shape:
        text += f", cropped to the header's {shape_text(field)}"
    return text


def _read_kspace(source: Path | bytes, job: Job) -> Samples:
    remedy = "give complex k-space as .npy, .cfl or .h5, or for an image add --simulate FRACTION"
    pictures = arrays.SUFFIXES - {*kspace.SUFFIXES}
    if isinstance(source, Path) and source.suffix.lower() in pictures:
        raise FileError(source, "it is an image, not k-space", remedy)
    stored = kspace.read(source)
    if stored.data.dtype.kind != "c":
        raise FileError(job.name, f"it holds {stored.data.dtype}, not complex numbers", remedy)
    return stored


def _read_mask(path: Path) -> np.ndarray:
    if kspace.holds_complex(path):
        return kspace.read(path).data
    return _grey(Picture.of(arrays.read_image(path), Reading(), None))


def _read_reference(path: Path, like: Picture) -> np.ndarray:
    if not kspace.holds_complex(path):
        return read_reference(path, like)
    clean, wanted = kspace.read_image(path).data, like.samples
    if clean.dtype.kind not in "fc" and path.suffix.lower() in arrays.SUFFIXES:
        return read_reference(path, like)
    if clean.squeeze().shape != wanted.squeeze().shape or np.isinf(clean).any():
        cause = f"the reference is not a finite image of {shape_text(wanted.shape)}"
        raise FileError(path, cause, "give a clean version of the same size")
    return _real(clean).reshape(wanted.shape)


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


def _real(values: np.ndarray) -> np.ndarray:
    """A complex image stands as its magnitude, unless it is complex only as BART stores all."""
    if not np.iscomplexobj(values):
        return values
    return np.abs(values) if values.imag.any() else values.real


def _picture(image: Samples) -> Picture:
    """For measuring and showing. The Fourier axes keep their order, whatever their letters."""
    letters = image.axes or ""
    names = iter(FOURIER[letters.count("I") - len(letters) :])
    axes = "".join("I" if letter == "I" else next(names) for letter in letters)
    return Picture.of(arrays.image_from_array(_real(image.data), axes), Reading(), None)


def _write(result: Samples, original: Picture | None, path: Path | None) -> None:
    as_it_is = np.iscomplexobj(result.data) or not original
    if path is None and as_it_is:
        return streams.write_stdout(npy.encode_npy(result.data))
    if path and kspace.holds_complex(path) and (as_it_is or path.suffix.lower() == ".cfl"):
        return kspace.write(result, path)
    if path and np.iscomplexobj(result.data):
        raise FileError(path, "it cannot hold a complex image", "write a .npy, .cfl or .h5 file")
    image = _as_original(result.data, original) if original else _as_new(result, path)
    if path is None:
        return streams.write_stdout(arrays.encode_image(image))
    return arrays.write_image(image, path)


def _as_original(values: np.ndarray, original: Picture) -> arrays.Image:
    if "C" in original.axes:
        values = np.expand_dims(values, original.axes.index("C"))
    like = original.samples
    samples = from_units(np.broadcast_to(values, like.shape), original.data_range or 1, like.dtype)
    return original.holding(samples).image


def _as_new(result: Samples, path: Path | None) -> arrays.Image:
    """k-space has no white level, so in a format of integers the brightest sample is white."""
    if path and path.suffix and not arrays.holds_floats(arrays.format_of(path)):
        peak, suffix = max(float(result.data.max()), 0.0) or 1.0, path.suffix.lower()
        monitoring.current().note(f"white in the {suffix} file stands for {peak:.4g}")
        dtype = np.uint16 if suffix in (".png", ".pgm") else np.uint8
        result = replace(result, data=from_units(result.data / peak, np.iinfo(dtype).max, dtype))
    axes = Axes(result.axes or "", result.data.shape)
    order = axes.named("I") + axes.named(FOURIER)  # A viewer looks for slices first.
    letters = "".join(axes.letters[axis] for axis in order)
    return _picture(Samples(result.data.transpose(order), letters)).image
