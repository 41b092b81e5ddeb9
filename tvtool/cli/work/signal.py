"""What ``tvtool signal`` does with one input."""

from collections import defaultdict
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from tvtool._base import metrics, monitoring
from tvtool._models.signal.breaks import BreakRules
from tvtool._models.signal.columns import Columns, spacing
from tvtool._models.signal.fitting import SignalOptions
from tvtool._models.signal.pieces import segments, signatures
from tvtool._models.signal.restore import Restored, restore
from tvtool._picture import added_noise
from tvtool._picture.hints import NoiseHints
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

_KINDS_SHOWN = 4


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
    hints: NoiseHints
    breaks: BreakRules | None

    def process(self, job: Job, monitor: JobMonitor) -> Report:
        weights = job.reads.get("--weights", self.weights)
        chosen = select(self._read(job), self.columns, self.by, weights, self.table.along)
        signals = chosen.signals
        scale = self.data_range or signals.scale
        given, clean = self._experiment(job, chosen, scale)
        sloped = self.options.order == 2
        times, step = _spacing(chosen, sloped)
        data = Columns(given / scale, chosen.names, chosen.groups, chosen.weights, times)
        with monitor.threads(given.size) as threads:
            options = replace(self.options, threads=threads)
            result = restore(
                data,
                self.lam,
                # With the squared loss, the boundary is that of the signature alone.
                options if options.data_term.absolute else replace(options, boundary="free"),
                clean=None if clean is None else clean / scale,
                hints=self.hints,
                breaks=self.breaks,
            )
            signature = signatures(data, options) if "--signature" in job.writes else None
        # Scaling there and back must not move a sample that the fit left alone.
        fitted = np.where(result.values == data.values, given, result.values * scale)
        stored = signals.stored(fitted)

        facts = _facts(signals, chosen, result) | _quality(clean, given, stored, scale)
        sides, lines = {}, _noise_lines(chosen, result)
        if path := job.writes.get("--segments"):
            rate = scale / signals.scale / step
            slopes = None if result.slopes is None else result.slopes * rate
            found = segments(replace(data, values=stored / signals.scale), result.begins, slopes)
            sides[path] = chosen.describe(found, suffix_of(path))
            facts["segments"] = len(found["start"])
            lines.append(f"{facts['segments']:,} segment(s) in {path}")
        if signature is not None:
            path = job.writes["--signature"]
            sides[path] = chosen.describe(signature, suffix_of(path))
        if path := job.writes.get("--plot"):
            shown = (given / signals.scale, stored / signals.scale)
            sides[path] = plots.draw_fit(chosen, *shown, suffix_of(path), sloped)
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


def _spacing(chosen: Selection, sloped: bool) -> tuple[np.ndarray | None, float]:
    """For a sloped fit, the rows' times in units of their usual step if they are uneven, and that
    step."""
    monitor, times, name = monitoring.current(), chosen.times(), repr(chosen.time_name)
    if not sloped:
        if chosen.uneven:
            monitor.note(f"{name} is unevenly spaced; spacing is not used, only the order of rows")
        return None, 1.0
    if times is not None and (found := spacing(times, chosen.groups)):
        return found
    if chosen.time_name is not None and len(chosen.signals) > 1:
        monitor.warn(
            f"{name} is not a time that only rises or only falls, so rows count as evenly spaced "
            "and slopes are per row; sort the rows, or part repeated times with --by"
        )
    return None, 1 / (chosen.signals.rate or 1)


def _noise_lines(chosen: Selection, result: Restored) -> list[str]:
    """The commonest kinds of noise, with the columns that have each unless all do."""
    kinds = defaultdict(list)
    for name, noise in zip(chosen.names, result.noises, strict=False):
        kinds[noise.words()].append(name)
    commonest = sorted(kinds.items(), key=lambda kind: -len(kind[1]))[:_KINDS_SHOWN]
    if len(kinds) == 1:
        return [f"noise: {commonest[0][0]}"]
    return [f"noise in {listed(names)}: {words}" for words, names in commonest]


def _facts(signals: Signals, chosen: Selection, result: Restored) -> dict[str, Any]:
    """With one column, lambda, sigma and noise are single values; with more, lists."""
    single = len(chosen.columns) == 1
    sigmas, kinds = [n.sigma for n in result.noises], [n.words() for n in result.noises]
    facts = {
        "shape": result.values.shape[: 1 if single else 2],
        "dtype": signals.dtype,
        "columns": chosen.names,
        "lambda": result.lams[0] if len(set(result.lams)) == 1 else result.lams,
    } | result.outcome.report()
    optional = {
        "sigma": (sigmas[0] if single else sigmas) if sigmas else None,
        "noise": (kinds[0] if single else kinds) if kinds else None,
        "order": 2 if result.slopes is not None else None,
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
