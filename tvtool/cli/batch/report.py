"""What a run tells its user: a line of JSON, or a short summary, for each input."""

import json
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from tvtool.cli.batch.jobs import Job

_WIDTH = 78
_LISTED = 24  # numbers; a longer list is shown as its range


@dataclass(frozen=True)
class Report:
    """What a command found out about one input.

    `facts` goes into the JSON, with numpy values made plain and NaN or infinity made null. The
    batch adds input, output, threads, isa, seconds, notes and warnings, unless `facts` has them.
    The summary shows those of these that are present: shape, dtype, axes, sigma, lambda,
    solver, iterations, gap, converged, pieces, isnr, psnr, psnr_input, ssim, and rms_bound, the
    certified RMS distance to the optimum, as a fraction of the data's range, like sigma.

    `lines` are further lines for the summary. `grey_levels` is how many the data's range is shown
    as (255 for 8 bits), or None to leave sigma and rms_bound in the data's own units.
    `lambda_text` is what to pass to -l, if that is not the numbers joined by commas.
    """

    facts: Mapping[str, Any]
    lines: Sequence[str] = ()
    grey_levels: float | None = None
    lambda_text: str | None = None


@dataclass
class Ending:
    """How a job ended: with a `report`, with an `error`, or skipped."""

    job: Job
    threads: int
    report: Report | None = None
    error: str | None = None
    seconds: float = 0.0
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def record(ending: Ending) -> dict[str, Any]:
    job = ending.job
    if job.skipped:
        return {"input": job.input, "output": job.output, "skipped": True}
    if ending.report is None:
        return {"input": job.input, "output": None, "error": ending.error}
    from tvtool._solver.binding.library import isa

    fields = {"input": job.input, "output": job.output, **ending.report.facts}
    run = {"threads": ending.threads, "isa": isa(), "seconds": round(ending.seconds, 4)}
    remarks = {"notes": ending.notes, "warnings": ending.warnings}
    return fields | {key: value for key, value in (run | remarks).items() if key not in fields}


def json_line(value: Any) -> str:
    """Strict JSON, in ASCII, so that any file name survives any locale."""
    return json.dumps(_plain(value), allow_nan=False)


def _plain(value: Any) -> Any:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if value is None or isinstance(value, int | str) else str(value)


def summary(ending: Ending) -> Iterator[str]:
    job, report = ending.job, ending.report
    if job.skipped:
        yield f"{job.name}: skipped, since {job.output} exists"
    if report is None:
        return
    facts = {key: value for key, value in report.facts.items() if value is not None}
    threads = _plural(facts.get("threads", ending.threads), "thread")
    output = job.output_name if facts.get("output", job.output) == job.output else facts["output"]
    yield f"{job.name} -> {output} ({ending.seconds:.2f} s, {threads})"
    described = (_data(facts), _choice(facts, report), _solve(facts, report), _quality(facts))
    for line in (*(line for parts in described for line in _filled(parts)), *report.lines):
        if line:
            yield f"  {line}"


def _filled(parts: Iterator[str]) -> list[str]:
    """The parts in lines that fit a narrow terminal, which would break a lambda in two."""
    lines: list[str] = []
    for part in parts:
        if lines and len(joined := f"{lines[-1]}, {part}") <= _WIDTH:
            lines[-1] = joined
        else:
            lines.append(part)
    return lines


def _data(facts: Mapping[str, Any]) -> Iterator[str]:
    if "shape" in facts:
        yield f"{' x '.join(map(str, facts['shape']))} {facts.get('dtype', '')}".rstrip()
    if "axes" in facts:
        yield f"axes read as {facts['axes']}"
    if facts.get("alpha"):
        yield "alpha kept"


def _choice(facts: Mapping[str, Any], report: Report) -> Iterator[str]:
    if "sigma" in facts:
        levels = report.grey_levels
        noise = _numbers(facts["sigma"], lambda sigma: f"{sigma:.3g}")
        shown = _numbers(facts["sigma"], lambda sigma: _rough(sigma * (levels or 1)))
        yield f"noise sigma {noise} ({shown} grey levels)" if levels else f"noise sigma {noise}"
    if "lambda" in facts:
        # In full, so that passing it back reproduces the output.
        text = _numbers(facts["lambda"], lambda lam: repr(lam).removesuffix(".0"))
        yield f"lambda {report.lambda_text or text}"


def _solve(facts: Mapping[str, Any], report: Report) -> Iterator[str]:
    if "solver" in facts:
        yield f"solver {facts['solver']}"
    if "pieces" in facts:
        yield _plural(facts["pieces"], "piece")
    if "iterations" in facts:
        yield _plural(facts["iterations"], "iteration")
    if "gap" in facts:
        yield f"gap {facts['gap']:.2g}"
    if "rms_bound" in facts:
        unit = " grey levels" if report.grey_levels else ""
        distance = _rough(facts["rms_bound"] * (report.grey_levels or 1))
        yield f"within {distance}{unit} RMS of the optimum"
    if not facts.get("converged", True):
        yield "NOT converged"


def _quality(facts: Mapping[str, Any]) -> Iterator[str]:
    if "isnr" in facts:
        yield f"ISNR {facts['isnr']:.2f} dB"
    if "psnr" in facts:
        before = f" (input {facts['psnr_input']:.2f} dB)" if "psnr_input" in facts else ""
        yield f"PSNR {facts['psnr']:.2f} dB{before}"
    if "ssim" in facts:
        yield f"SSIM {facts['ssim']:.4f}"


def _numbers(value: Any, show: Any) -> str:
    """A number, or a list or mapping of them, with `show` applied to each."""
    value = _plain(value)
    if isinstance(value, dict):
        return ", ".join(f"{key}={_numbers(item, show)}" for key, item in value.items())
    if isinstance(value, list):
        if len(value) > _LISTED and all(isinstance(item, int | float) for item in value):
            return f"{show(min(value))} to {show(max(value))} (--json lists all {len(value):,})"
        separator = "; " if any(isinstance(item, list) for item in value) else ","
        return separator.join(_numbers(item, show) for item in value)
    return show(value) if isinstance(value, int | float) else str(value)


def _rough(value: float) -> str:
    return f"{value:.0f}" if 100 <= value < 1e6 else f"{value:.3g}"


def _plural(count: Any, noun: str) -> str:
    return f"{count} {noun}" + ("" if count == 1 else "s")
