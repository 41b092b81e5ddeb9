"""What ``tvtool signal`` does with one input."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from tvtool._base import metrics, monitoring
from tvtool._models.signal.fitting import SignalOptions
from tvtool._models.signal.restore import Columns, Restored, restore, segments, signatures
from tvtool._picture import added_noise
from tvtool.cli.batch import streams
from tvtool.cli.batch.job_monitor import JobMonitor
from tvtool.cli.batch.jobs import Job
from tvtool.cli.batch.report import Report
from tvtool.cli.options import Experiment
from tvtool.cli.options.params import Lambda
from tvtool.io import plots
from tvtool.io.selection import Selection, listed, read_reference, select
from tvtool.io.signals import (
    Signals,
    check_table_output,
    decode_signals,
    read_signals,
    suffix_of,
)
from tvtool.io.table_options import TableOptions


@dataclass(frozen=True)
class Request:
    lam: Lambda
    columns: tuple[str, ...]
    by: str | None
    weights: str | None
    table: TableOptions
    options: SignalOptions
    data_range: float | None
    experiment: Experiment

    def process(self, job: Job, monitor: JobMonitor) -> Report:
        weights = job.reads.get("--weights", self.weights)
        chosen = select(self._read(job), self.columns, self.by, weights, self.table.along)
        signals = chosen.signals
        scale = self.data_range or signals.scale
        given, clean = self._experiment(job, chosen, scale)
        data = Columns(given / scale, chosen.names, chosen.groups, chosen.weights)
        with monitor.threads(given.size) as threads:
            options = replace(self.options, threads=threads)
            result = restore(
                data,
                self.lam,
                # With the squared loss, the boundary is that of the signature alone.
                options if options.data_term.absolute else replace(options, boundary="free"),
                clean=None if clean is None else clean / scale,
                steps="--segments" in job.writes,
            )
            signature = signatures(data, options) if "--signature" in job.writes else None
        # Scaling there and back must not move a sample that the fit left alone.
        fitted = np.where(result.values == data.values, given, result.values * scale)
        stored = signals.stored(fitted)

        facts = _facts(signals, chosen, result) | _quality(clean, given, stored, scale)
        sides, lines = {}, []
        if path := job.writes.get("--segments"):
            found = segments(replace(data, values=stored / signals.scale))
            sides[path] = chosen.describe(found, suffix_of(path))
            facts["segments"] = len(found["start"])
            lines.append(f"{facts['segments']:,} segment(s) in {path}")
        if signature is not None:
            path = job.writes["--signature"]
            sides[path] = chosen.describe(signature, suffix_of(path))
        if path := job.writes.get("--plot"):
            shown = (given / signals.scale, stored / signals.scale)
            sides[path] = plots.draw_fit(chosen, *shown, suffix_of(path))
        if path := job.writes.get("--save-degraded"):
            sides[path] = signals.encode(chosen.columns, given, suffix_of(path), str(path))
        output = signals.encode(chosen.columns, fitted, suffix_of(job.target), job.output_name)
        streams.write_outputs(job.target, output, sides)
        return Report(facts, [f"restored {listed(chosen.names)}", *lines])

    def _read(self, job: Job) -> Signals:
        if path := job.writes.get("--plot"):
            plots.check_format(path)
        if job.source:
            signals = read_signals(job.source, self.table)
        else:
            signals = decode_signals(streams.read_stdin(), job.name, self.table)
        for path in filter(None, [job.target, job.writes.get("--save-degraded")]):
            signals.check_output(suffix_of(path), str(path))
        for path in filter(None, map(job.writes.get, ["--segments", "--signature"])):
            check_table_output(path)
        if not job.target and not signals.is_text:
            streams.check_stdout()
        return signals

    def _experiment(
        self, job: Job, chosen: Selection, scale: float
    ) -> tuple[np.ndarray, np.ndarray | None]:
        """The values to restore, and a clean version of them if there is one."""
        signals, experiment = chosen.signals, self.experiment
        given, clean = signals.values(chosen.columns), None
        if (gaps := np.isnan(given)).any():
            row, index = divmod(int(gaps.argmax()), gaps.shape[1])
            first = signals.place(row, chosen.columns[index])
            monitoring.current().note(f"{gaps.sum():,} value(s) are missing, the first at {first}")
        if experiment.noise:
            clean = given
            noisy = added_noise.add_noise(
                clean,
                experiment.noise,
                seed=experiment.seed,
                data_range=scale,
                limits=signals.limits,
            )
            given = signals.stored(noisy)
        if path := job.reads.get("--reference"):
            clean = read_reference(path, chosen, self.table)
        return given, clean


def _facts(signals: Signals, chosen: Selection, result: Restored) -> dict[str, Any]:
    """With one column, lambda and sigma are numbers; with more, lists."""
    single = len(chosen.columns) == 1
    facts = {
        "shape": result.values.shape[: 1 if single else 2],
        "dtype": signals.dtype,
        "columns": chosen.names,
        "lambda": result.lams[0] if len(set(result.lams)) == 1 else result.lams,
    } | result.outcome.report()
    optional = {
        "sigma": (result.sigmas[0] if single else result.sigmas) if result.sigmas else None,
        "groups": len(chosen.labels) or None,
        "rate": signals.rate,
    }
    return facts | {key: value for key, value in optional.items() if value is not None}


def _quality(
    clean: np.ndarray | None, given: np.ndarray, fitted: np.ndarray, scale: float
) -> dict[str, Any]:
    """Data in its own units has no full scale, so the reference's range stands in as the peak."""
    if clean is None:
        return {}
    peak = scale if scale != 1 else float(np.nanmax(clean) - np.nanmin(clean)) or 1.0
    return metrics.quality(clean, given, fitted, peak, [0])
