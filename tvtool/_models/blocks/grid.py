"""Where to cut: the blocks that fit in memory with the least work repeated. All in plane axes."""

import bisect
import itertools
import math
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from tvtool._picture.layout import Region

Index = tuple[int, ...]

# Overlaps shrink until no more than this many times the data is solved.
_MOST_WORK = 10.0
# With the least overlap, four axes take 81 times. Only a padding that dwarfs the blocks takes more.
_HOPELESS_WORK = 100.0
# The price of a cut that changes the model, and of one that scatters reads and writes.
_COUPLED, _STRIDED = 1e3, 1e-3
# Cores that are whole chunks of the output spare a copy, which is worth this much more work.
_ALIGNED = 1.15


class Block(NamedTuple):
    place: Index
    core: Region
    outer: Region

    @property
    def inner(self) -> Region:
        """The core, within the outer region."""
        pairs = zip(self.core, self.outer, strict=True)
        return tuple(slice(c.start - o.start, c.stop - o.start) for c, o in pairs)


@dataclass(frozen=True)
class Grid:
    cuts: tuple[tuple[int, ...], ...]
    """For each axis, 0, the start of each further core, and the length."""
    overlap: tuple[int, ...]

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(cuts[-1] for cuts in self.cuts)

    @property
    def counts(self) -> tuple[int, ...]:
        return tuple(len(cuts) - 1 for cuts in self.cuts)

    @property
    def seamed(self) -> tuple[int, ...]:
        """The axes along which blocks overlap."""
        return tuple(i for i, count in enumerate(self.counts) if count > 1 and self.overlap[i])

    def block(self, place: Index) -> Block:
        core = tuple(slice(*cuts[i : i + 2]) for i, cuts in zip(place, self.cuts, strict=True))
        outer = tuple(
            slice(max(part.start - margin, 0), min(part.stop + margin, length))
            for part, margin, length in zip(core, self.overlap, self.shape, strict=True)
        )
        return Block(place, core, outer)

    def blocks(self) -> Iterator[Block]:
        return map(self.block, itertools.product(*map(range, self.counts)))

    def faces(self, block: Block) -> list[tuple[int, int]]:
        """The axis and position of each seam that `block` has."""
        ends = ((a, end) for a in self.seamed for end in (block.core[a].start, block.core[a].stop))
        return [(axis, end) for axis, end in ends if 0 < end < self.shape[axis]]

    def is_aligned(self, units: Sequence[int]) -> bool:
        pairs = zip(self.cuts, units, strict=True)
        return not any(cut % unit for cuts, unit in pairs for cut in cuts[:-1])


class _Choice(NamedTuple):
    size: int
    price: float
    work: float
    cores: tuple[int, ...]


def fit_grid(
    shape: Sequence[int],
    overlap: Sequence[int],
    room: Sequence[int],
    units: Sequence[int],
    coupled: Collection[int] = (),
    padding: Sequence[int] | None = None,
) -> Grid:
    """Blocks within the first size in `room` that is enough, or else with less overlap.

    Cores are multiples of `units` if that costs little. The axes `coupled` are cut last of all.
    The solve of a block is larger than the block by `padding`.
    """
    padding = padding or [0] * len(shape)
    while True:
        for samples in room:
            best = _cheapest(shape, overlap, samples, [1] * len(shape), coupled, padding)
            if best is None or best.work > (_MOST_WORK if max(overlap) > 1 else _HOPELESS_WORK):
                continue
            aligned = _cheapest(shape, overlap, samples, units, coupled, padding)
            if aligned and aligned.price <= _ALIGNED * best.price:
                best = aligned
            cuts = ((*range(0, n, core), n) for n, core in zip(shape, best.cores, strict=True))
            return Grid(tuple(cuts), tuple(overlap))
        if max(overlap) <= 1:
            raise ValueError("not even the smallest block fits in memory; raise --max-memory")
        widest = max(overlap) * 7 // 8
        overlap = [min(margin, widest) for margin in overlap]


def _cheapest(
    shape: Sequence[int],
    overlap: Sequence[int],
    samples: int,
    units: Sequence[int],
    coupled: Collection[int],
    padding: Sequence[int],
) -> _Choice | None:
    """Take an axis at a time, keeping only the choices that no smaller block beats in price."""
    front = [_Choice(1, 1.0, 1.0, ())]
    for axis, length in enumerate(shape):
        options = []
        for core in _core_lengths(length, units[axis]):
            count = math.ceil(length / core)
            outer = min(core + min(count - 1, 2) * overlap[axis], length) + padding[axis]
            work = min(1 + 2 * (count - 1) * overlap[axis] / length, count)
            work += (count - work) * padding[axis] / (length + padding[axis])
            price = work * (1 + _STRIDED * (axis + 1) * math.log(count))
            price *= _COUPLED if count > 1 and axis in coupled else 1
            options += [
                _Choice(c.size * outer, c.price * price, c.work * work, (*c.cores, core))
                for c in front[: bisect.bisect(front, samples // outer, key=lambda c: c.size)]
            ]
        front = []
        for choice in sorted(options):
            if not front or choice.price < front[-1].price:
                front.append(choice)
    return front[-1] if front else None


def _core_lengths(length: int, unit: int) -> set[int]:
    count, lengths = 1, {min(unit, length)}
    while count * unit < length:
        lengths.add(min(math.ceil(length / count / unit) * unit, length))
        count += 1 + count // 12
    return lengths
