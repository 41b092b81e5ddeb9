"""What ``tvtool fit`` does with one input."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from tvtool._models.fused_lasso.terms import sigmoid
from tvtool._models.fused_lasso.training import FOLDS, TrainedModel, Trainer, Training, score
from tvtool.cli.batch import streams
from tvtool.cli.batch.job_monitor import JobMonitor
from tvtool.cli.batch.jobs import Job
from tvtool.cli.batch.report import Report
from tvtool.io import plots, regression
from tvtool.io.atomic import read_file
from tvtool.io.regression import Dataset, NewRows
from tvtool.io.regression_plot import draw_model
from tvtool.io.signals import check_table_output, read_beside, suffix_of
from tvtool.io.table_options import TableOptions


@dataclass(frozen=True)
class FitRequest:
    target: str
    columns: tuple[str, ...]
    ignore: tuple[str, ...]
    loss: str | None
    folds: int | None
    table: TableOptions
    training: Training

    def process(self, job: Job, monitor: JobMonitor) -> Report:
        data, new = self._read(job)
        loss = self.loss or ("logistic" if data.classes else "squared")
        training = replace(self.training, loss=loss, classes=bool(data.classes))
        trainer = Trainer(data.features, data.target, training)
        with monitor.threads(data.features.size):
            trainer.check(self.folds)
            values = trainer.held_out(self.folds) if self.folds else None
            model = trainer.train(min(self.folds or FOLDS, FOLDS))
        values = model.values(data.features) if values is None else values

        measure = "accuracy" if data.classes else "r2"
        facts = _facts(data, model, training) | {"cv": self.folds}
        facts[measure] = quality = score(data.target, values, training.classes)
        verdict = _verdict(data, quality)
        lines = [
            _model_line(data, model),
            f"{verdict} on held-out rows, in {self.folds} folds"
            if self.folds
            else f"{verdict} on the rows that were fitted; --cv 5 scores held-out rows",
        ]
        sides = {}
        if new is not None:
            path = job.writes["--predictions"]
            sides[path], tested = _predict(new, data, model, path)
            facts["predictions"] = str(path)
            lines.append(f"{len(new.target):,} prediction(s) in {path}")
            if tested is not None:
                facts[f"test_{measure}"] = tested
                lines[-1] += f", with {_verdict(data, tested)}"
        if plot := job.writes.get("--plot"):
            unit = "standardized coefficient" if training.standardize else "coefficient"
            title = f"{'held-out' if self.folds else 'training'} {verdict}"
            sides[plot] = draw_model(data, model.fit.coef, unit, values, title, suffix_of(plot))
        standardized = model.fit.coef if training.standardize else None
        output = regression.coefficient_table(
            data, model.coef, model.intercept, standardized, suffix_of(job.target)
        )
        streams.write_outputs(job.target, output, sides)
        return Report(facts, lines)

    def _read(self, job: Job) -> tuple[Dataset, NewRows | None]:
        if path := job.writes.get("--plot"):
            plots.check_format(path)
        for path in filter(None, [job.target, job.writes.get("--predictions")]):
            check_table_output(path)
        raw = read_file(job.source) if job.source else streams.read_stdin()
        signals, options = regression.decode_cases(raw, job.name, self.table, self.target)
        data = regression.read_dataset(signals, self.target, self.columns, self.ignore, self.loss)
        if path := job.reads.get("--predict"):
            return data, regression.read_new_rows(read_beside(path, options), data)
        return data, None


def _predict(
    new: NewRows, data: Dataset, model: TrainedModel, path: Path
) -> tuple[bytes, float | None]:
    """The table of predictions, and their score if any of the rows has a target."""
    values, known = model.values(new.features), ~np.isnan(new.target)
    probability = sigmoid(values) if model.fit.loss == "logistic" else None
    table = regression.prediction_table(new, data, values, probability, suffix_of(path))
    if not known.any():
        return table, None
    return table, score(new.target[known], values[known], bool(data.classes))


def _facts(data: Dataset, model: TrainedModel, training: Training) -> dict[str, Any]:
    return {
        "shape": data.features.shape,
        "dtype": "float64",
        "target": data.target_name,
        "classes": data.classes,
        "loss": training.loss,
        "lambda": model.lam,
        "l1": model.l1,
        "solver": "fista",
        "iterations": model.fit.iterations,
        "objective": model.fit.objective,
        "gap": None,
        "converged": model.fit.converged,
        "threads": 1,
        "intercept": model.intercept,
        "nonzero": np.count_nonzero(model.coef),
    }


def _model_line(data: Dataset, model: TrainedModel) -> str:
    used = f"{np.count_nonzero(model.coef):,} of {len(model.coef):,} features used"
    classes = f", {data.classes[1]!r} against {data.classes[0]!r}" if data.classes else ""
    return f"l1 {repr(model.l1).removesuffix('.0')}, {model.fit.loss} loss{classes}, {used}"


def _verdict(data: Dataset, value: float) -> str:
    return f"accuracy {value:.1%}" if data.classes else f"r2 {value:.4f}"
