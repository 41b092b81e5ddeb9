"""Choosing lambda at little cost: few evaluations, on a few crops."""

import math
from collections.abc import Callable, Sequence

_GOLDEN = (math.sqrt(5) - 1) / 2


def search_lambda(
    cost: Callable[[float], float],
    guess: float,
    *,
    step: float = 1.5,
    precision: float = 0.1,
    span: float = 1000.0,
    evaluations: int = 16,
) -> float:
    """The lambda that minimises `cost`, which should have one valley over log lambda.

    Walks downhill from `guess`, by factors that start at `step`, and no further than a factor of
    `span`. Then fits parabolas until the next move is under `precision`, relatively. A good guess
    takes three or four evaluations.
    """
    costs: dict[float, float] = {}
    limit, stride = math.log(span), math.log(step)
    for at in (0.0, stride):
        costs[at] = cost(guess * math.exp(at))
    while True:
        points = sorted(costs)
        lowest = min(points, key=costs.__getitem__)
        index = points.index(lowest)
        if 0 < index < len(points) - 1:
            left, right = points[index - 1], points[index + 1]
            at = _vertex(*((x, costs[x]) for x in (left, lowest, right)))
            if abs(at - lowest) < precision:
                if right - left <= max(2.01 * math.log(step), 4 * precision):
                    return guess * math.exp(at)
                far = max(left, right, key=lambda x: abs(x - lowest))
                at = lowest + (1 - _GOLDEN) * (far - lowest)
        else:
            at = min(max(lowest + (stride if index else -stride), -limit), limit)
            stride *= 1.5 if len(costs) > 2 else 1
        if at in costs or len(costs) >= evaluations:
            return guess * math.exp(lowest)
        costs[at] = cost(guess * math.exp(at))


def _vertex(*points: tuple[float, float]) -> float:
    """The bottom of the parabola through three points, of which the middle one is lowest."""
    (a, fa), (b, fb), (c, fc) = points
    left, right = (fa - fb) * (c - b), (fc - fb) * (b - a)
    if not 0 < left + right < math.inf:
        return b
    return b + (left * (c - b) - right * (b - a)) / (2 * (left + right))


def choose_crops(
    shape: Sequence[int], crop: Sequence[int], count: int, *, align: int = 8
) -> list[tuple[slice, ...]]:
    """Up to `count` regions of size `crop` (or the axis, if shorter) that sample `shape` evenly.

    They do not overlap, depend only on the arguments, and start at multiples of `align` along
    axes where the crop's size is one.
    """
    sizes = [min(size, length) for size, length in zip(crop, shape, strict=True)]
    cells = [length // size for size, length in zip(sizes, shape, strict=True)]
    regions = []
    for cell in _spread(cells, count):
        region = []
        for index, number, size, length in zip(cell, cells, sizes, shape, strict=True):
            start = index * size + (length - number * size) * (index + 1) // (number + 1)
            start -= start % align if size % align == 0 else 0
            region.append(slice(start, start + size))
        regions.append(tuple(region))
    return regions


def _spread(cells: Sequence[int], count: int) -> list[tuple[int, ...]]:
    """`count` different cells of a grid, by an additive recurrence, which never clusters."""
    total = math.prod(cells)
    if total <= count:
        return [
            tuple(i // math.prod(cells[axis + 1 :]) % n for axis, n in enumerate(cells))
            for i in range(total)
        ]
    # The generalised golden ratio: the root of x^(d+1) = x + 1, for d axes with a choice.
    free = [axis for axis, n in enumerate(cells) if n > 1]
    ratio = 2.0
    for _ in range(30):
        ratio = (1 + ratio) ** (1 / (len(free) + 1))
    steps = [ratio ** -(free.index(axis) + 1) if n > 1 else 0 for axis, n in enumerate(cells)]
    chosen: dict[tuple[int, ...], None] = {}
    turn = 0
    while len(chosen) < count:
        cell = tuple(int((0.5 + turn * s) % 1 * n) for s, n in zip(steps, cells, strict=True))
        chosen[cell] = None
        turn += 1
    return sorted(chosen)
