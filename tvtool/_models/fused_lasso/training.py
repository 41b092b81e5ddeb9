"""Models of raw features: standardised, with both penalties chosen by cross-validation.

Whatever is learnt from data (means, scales, the grid, the penalties) is learnt from the rows that
a model is trained on, so that a held-out row never shapes its own prediction.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from tvtool._base import monitoring
from tvtool._models.fused_lasso.api import fused_lasso
from tvtool._models.fused_lasso.fitted import FusedLasso
from tvtool._models.fused_lasso.problem import Regression
from tvtool._models.fused_lasso.terms import make_loss
from tvtool._models.outer.names import FIT_TOL
from tvtool._models.outer.stopping import Stopping
from tvtool._picture.lambda_text import round_lambda
from tvtool._solver.options import SolverOptions

FOLDS = 5
# The grid: rays of lam / l1, and along each, fractions of the strength that leaves no coefficient.
_RATIOS = (0.1, 1.0, 8.0, 64.0)
_FALL, _WIDE_POINTS, _TALL_POINTS = 0.45, 7, 12
# A ray whose best loss is this many times the best so far ends the search.
_HOPELESS = 1.1
_USUAL_OPTIONS = SolverOptions(tol=FIT_TOL)
_ON_GRID = Stopping(tol=3e-3, max_iter=2000)


@dataclass(frozen=True)
class Training:
    """A penalty of None is to be chosen. With `classes`, the target is -1 or 1."""

    l1: float | None = None
    lam: float | None = None
    p: float = 1.0
    loss: str = "squared"
    classes: bool = False
    standardize: bool = True
    seed: int = 0
    options: SolverOptions = _USUAL_OPTIONS

    @property
    def automatic(self) -> bool:
        return self.l1 is None or self.lam is None


class Scaler:
    """Centres each feature and gives it unit variance. A missing value becomes the mean."""

    def __init__(self, features: np.ndarray, standardize: bool) -> None:
        seen = np.maximum(np.count_nonzero(~np.isnan(features), axis=0), 1)
        self.mean = np.nansum(features, axis=0) / seen
        self.scale = np.ones(len(seen))
        if standardize:
            centred = self(features)
            spread = np.sqrt(np.einsum("ij,ij->j", centred, centred) / seen)
            # What is left of a constant is rounding, which must not be blown up into a feature.
            self.scale = np.where(spread > 1e-13 * np.abs(self.mean), spread, np.inf)

    def __call__(self, features: np.ndarray) -> np.ndarray:
        scaled = features - self.mean
        scaled /= self.scale
        scaled[np.isnan(scaled)] = 0
        return scaled


@dataclass(frozen=True)
class TrainedModel:
    """`fit` is in standardised features, and `coef` and `intercept` in their own units."""

    scaler: Scaler
    fit: FusedLasso
    l1: float
    lam: float

    @property
    def coef(self) -> np.ndarray:
        return self.fit.coef / self.scaler.scale + 0.0

    @property
    def intercept(self) -> float:
        return self.fit.intercept - float((self.coef * self.scaler.mean).sum())

    def values(self, features: np.ndarray) -> np.ndarray:
        """The linear prediction for each row. Its sign is the class."""
        return np.einsum("ij,j->i", self.scaler(features), self.fit.coef) + self.fit.intercept


def score(target: np.ndarray, values: np.ndarray, classes: bool) -> float:
    """Accuracy, or else r2, which is NaN for a constant target."""
    if classes:
        return float(np.mean((values > 0) == (target > 0)))
    total = float(np.sum((target - target.mean()) ** 2))
    return 1 - float(np.sum((target - values) ** 2)) / total if total else np.nan


class Trainer:
    """`features` may hold NaN. Sets of rows are masks."""

    def __init__(self, features: np.ndarray, target: np.ndarray, training: Training) -> None:
        self._features, self._target, self._training = features, target, training
        self._points = _WIDE_POINTS if features.shape[1] > len(target) else _TALL_POINTS
        self._paths: dict[tuple[bytes, float], np.ndarray] = {}

    def check(self, folds: int | None) -> None:
        """Refuse data so small that `held_out(folds)` or `train` could leave a class out."""
        rows, training = len(self._target), self._training
        if folds and folds > rows:
            raise ValueError(f"there are {rows} rows for {folds} folds; give --cv {rows} or fewer")
        need = (1, 2, 4)[training.automatic + bool(folds)]
        have = min(np.unique(self._target, return_counts=True)[1]) if training.classes else rows
        if have < need:
            what = "row(s) in the smaller class" if training.classes else "row(s)"
            raise ValueError(
                f"{have} {what} are too few to cross-validate; "
                f"give {need} or more, or set --l1 and -l and leave out --cv"
            )

    def train(self, folds: int = FOLDS) -> TrainedModel:
        """The model of all rows."""
        rows = np.ones(len(self._target), bool)
        return self._model(rows, self._deal(rows, folds), self._training.options.tol)

    def held_out(self, folds: int) -> np.ndarray:
        """Each row's prediction by a model that was tuned and fitted without its fold."""
        dealt = self._deal(np.ones(len(self._target), bool), folds)
        values = np.empty(len(dealt))
        for fold in np.unique(dealt):
            rows = dealt != fold
            # With the other folds as the inner ones, each inner path serves two outer folds.
            inner = dealt if 2 < folds <= FOLDS else self._deal(rows, FOLDS - 1)
            model = self._model(rows, inner, max(self._training.options.tol, 1e-5))
            values[~rows] = model.values(self._features[~rows])
        return values

    def _deal(self, rows: np.ndarray, folds: int) -> np.ndarray:
        """A fold for each of `rows`, at random, but with each class spread evenly."""
        order = np.random.default_rng(self._training.seed).permutation(np.flatnonzero(rows))
        if self._training.classes:
            order = order[np.argsort(self._target[order], kind="stable")]
        dealt = np.full(len(rows), -1)
        dealt[order] = np.arange(len(order)) % folds
        return dealt

    def _model(self, rows: np.ndarray, dealt: np.ndarray, tol: float) -> TrainedModel:
        training = self._training
        l1, lam = training.l1, training.lam
        if l1 is None or lam is None:
            ratio, point = self._search(rows, dealt)
            l1, lam = list(self._ray(self._problem(rows)[1], ratio))[point]
        scaler = Scaler(self._features[rows], training.standardize)
        fit = fused_lasso(
            scaler(self._features[rows]),
            self._target[rows],
            l1=l1,
            lam=lam,
            p=training.p,
            loss=training.loss,
            tol=tol,
            max_iter=training.options.max_iter,
        )
        return TrainedModel(scaler, fit, l1, lam)

    def _search(self, rows: np.ndarray, dealt: np.ndarray) -> tuple[float, int]:
        """The ray, and the point on it, with the least held-out loss within `rows`."""
        loss = make_loss(self._training.loss, self._target[rows])
        least, best = np.inf, (_RATIOS[0], 0)
        for ratio in _RATIOS if self._training.lam is None else _RATIOS[:1]:
            values = np.empty((self._points, len(rows)))
            for fold in np.unique(dealt[rows]):
                held = rows & (dealt == fold)
                values[:, held] = self._path(rows & ~held, ratio)[:, held]
            losses = [loss.value(prediction) for prediction in values[:, rows]]
            if min(losses) > _HOPELESS * least:
                break
            if min(losses) < least:
                least, best = min(losses), (ratio, int(np.argmin(losses)))
        return best

    def _path(self, rows: np.ndarray, ratio: float) -> np.ndarray:
        """Predictions for the other rows, from warm-started fits to `rows` along one ray."""
        key = np.packbits(rows).tobytes(), ratio
        if key not in self._paths:
            scaler, problem = self._problem(rows)
            others = scaler(self._features[~rows])
            values = np.full((self._points, len(rows)), np.nan)
            for point, (l1, lam) in enumerate(self._ray(problem, ratio)):
                fit = problem.solve(l1, lam, _ON_GRID)
                values[point, ~rows] = np.einsum("ij,j->i", others, fit.coef) + fit.intercept
                monitoring.current().advance(
                    len(self._paths) * self._points + point + 1, None, "fits"
                )
            self._paths[key] = values
        return self._paths[key]

    def _problem(self, rows: np.ndarray) -> tuple[Scaler, Regression]:
        training, features = self._training, self._features[rows]
        scaler = Scaler(features, training.standardize)
        return scaler, Regression(
            scaler(features), self._target[rows], loss=training.loss, p=training.p, intercept=True
        )

    def _ray(self, problem: Regression, ratio: float) -> Iterator[tuple[float, float]]:
        l1, lam = self._training.l1, self._training.lam
        top = problem.strength_of_null(ratio)
        for point in range(self._points):
            strength = top * _FALL**point
            yield (
                round_lambda(strength) if l1 is None else l1,
                round_lambda(strength * ratio * problem.norm_factor) if lam is None else lam,
            )
