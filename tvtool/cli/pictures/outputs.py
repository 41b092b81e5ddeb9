"""What the commands for pictures check, measure and draw around their output."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from tvtool._base import metrics
from tvtool.cli.batch import streams
from tvtool.cli.batch.jobs import Job
from tvtool.cli.pictures.picture import Picture
from tvtool.io import arrays


def check_outputs(job: Job) -> None:
    if job.target is None:
        streams.check_stdout()
    for path in filter(None, (job.target, *job.writes.values())):
        arrays.check_output(path, job.source if path == job.target else None)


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
    peak = degraded.data_range or metrics.peak_of(clean)
    return metrics.quality(clean, degraded.samples, restored.samples, peak, restored.plane)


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
