"""One signal, with its weights and the groups that it is fitted in."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from tvtool._auto.search import choose_crops

_CROP, _CROPS = 1 << 14, 16


@dataclass(frozen=True)
class Series:
    """`y` is NaN where missing. Each group is a run of equal, rising numbers in `group`.

    `weights` are factors on the loss of each sample, and `edges` on each difference. `times` rise
    within each group, in units of their usual step; without them the samples are evenly spaced.
    """

    y: np.ndarray
    group: np.ndarray
    weights: np.ndarray | None = None
    edges: np.ndarray | None = None
    times: np.ndarray | None = None

    def __len__(self) -> int:
        return len(self.y)

    @property
    def joined(self) -> np.ndarray:
        """For each pair of neighbours, whether they are in one group."""
        return self.group[1:] == self.group[:-1]

    @property
    def factors(self) -> np.ndarray:
        """The weights, which are ones if none were given."""
        return np.ones(len(self)) if self.weights is None else self.weights

    @property
    def positions(self) -> np.ndarray:
        """The times, which count from 0 if none were given."""
        return np.arange(len(self), dtype=np.float64) if self.times is None else self.times

    @property
    def bounds(self) -> np.ndarray:
        """Where each group starts, and then the length."""
        return np.flatnonzero(np.concatenate([[True], ~self.joined, [True]]))

    def parts(self) -> Iterator[slice]:
        return (slice(start, stop) for start, stop in pairwise(self.bounds.tolist()))

    def take(self, index: np.ndarray) -> "Series":
        """The samples at a rising `index`. A jump across a gap would use its cheapest edge."""
        weights = None if self.weights is None else self.weights[index]
        edges = None
        if self.edges is not None and len(index) > 1:
            edges = np.minimum.reduceat(self.edges[: index[-1]], index[:-1])
        return Series(self.y[index], self.group[index], weights, edges, self.positions[index])

    def excerpt(self) -> "Series":
        """Stretches from all over a long series, each a group of its own."""
        if len(self) <= 2 * _CROP * _CROPS:
            return self
        crops = choose_crops((len(self),), (_CROP,), _CROPS)
        index = np.concatenate([np.arange(crop.start, crop.stop) for (crop,) in crops])
        return self.take(index).cut(np.arange(0, len(index), _CROP))

    def observed(self) -> tuple["Series", np.ndarray]:
        """The series without its missing samples, and their index in this one."""
        index = np.flatnonzero(~np.isnan(self.y))
        return (self if len(index) == len(self) else self.take(index)), index

    def cut(self, starts: np.ndarray) -> "Series":
        """The same samples, with a new group from each of `starts`."""
        begins = np.append(False, ~self.joined)
        begins[starts] = True
        return replace(self, group=np.cumsum(begins))

    def spread(self, values: np.ndarray, index: np.ndarray) -> np.ndarray:
        """`values` at `index`, and elsewhere the nearest of them in the group, or else NaN."""
        if len(index) == len(self):
            return values
        at = np.arange(len(self))
        after = np.minimum(np.searchsorted(index, at), len(index) - 1)
        before = np.maximum(after - 1, 0)
        distances = [
            np.where(self.group[index[side]] == self.group, np.abs(index[side] - at), np.inf)
            for side in (before, after)
        ]
        nearest = np.where(distances[0] <= distances[1], before, after)
        return np.where(np.isfinite(np.minimum(*distances)), values[nearest], np.nan)


def run_starts(x: np.ndarray, joined: np.ndarray) -> np.ndarray:
    """The first sample of each run of one value within a group."""
    return np.flatnonzero(np.append(True, (x[1:] != x[:-1]) | ~joined))


def number_groups(labels: Sequence[str]) -> tuple[np.ndarray, list[str]]:
    """A number for each label, in order of first appearance, and the distinct labels."""
    numbers = {label: number for number, label in enumerate(dict.fromkeys(labels))}
    return np.fromiter(map(numbers.__getitem__, labels), np.int64, len(labels)), list(numbers)
