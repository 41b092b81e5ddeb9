"""The C kernels of refinement against plain numpy, which works a block at a time in float64."""

import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.fft import dctn, idctn
from scipy.ndimage import gaussian_filter, map_coordinates

import tvtool
from tvtool._solver.binding import refine as native

pytestmark = pytest.mark.usefixtures("tier")

BLOCKS = [(8, 2), (8, 4), (16, 4), (16, 8)]


def wiener(noisy, pilot, how, levels, cell):
    side, margin = len(how.window), 2 * len(how.window)
    y, p = (np.pad(plane.astype(float), margin, "symmetric") for plane in (noisy, pilot))
    sums, totals, window = np.zeros_like(y), np.zeros_like(y), np.outer(how.window, how.window)
    for corner in itertools.product(*(range(how.step - side, n, how.step) for n in noisy.shape)):
        block = tuple(slice(margin + at, margin + at + side) for at in corner)
        centre = np.clip(np.add(corner, side // 2), 0, np.subtract(noisy.shape, 1)) // cell
        variance = how.variance * (1.0 if levels is None else float(levels[*centre]))
        seen, guess = dctn(y[block], norm="ortho"), dctn(p[block], norm="ortho")
        power = (guess**2 - how.residue * variance).clip(0)
        power += how.rescue * ((seen - guess) ** 2 - how.threshold * variance).clip(0)
        gain = power / (power + variance)
        kept = gain * seen
        gain[0, 0], kept[0, 0] = 1, guess[0, 0] + how.mean_gain * (seen - guess)[0, 0]
        weight = window / (gain**2 * variance).sum() ** 2
        sums[block] += weight * idctn(kept, norm="ortho")
        totals[block] += weight
    inner = (slice(margin, -margin),) * 2
    return sums[inner] / totals[inner]


def problem(shape, side, step, **more):
    rng = np.random.default_rng(side + step)
    clean = np.sign(gaussian_filter(rng.normal(size=shape), 3))
    noisy = (clean + rng.normal(0, 0.3, shape)).astype(np.float32)
    variance = rng.uniform(0.03, 0.2, (side, side)).astype(np.float32)
    how = native.Filter(step, variance, rng.uniform(0.3, 1, side).astype(np.float32), **more)
    return noisy, gaussian_filter(noisy, 1), how


@pytest.mark.parametrize(("side", "step"), BLOCKS)
@pytest.mark.parametrize("shape", [(1, 1), (3, 5), (21, 39)])
@pytest.mark.parametrize("every_feature", [False, True])
def test_the_filter_is_its_definition(shape, side, step, every_feature):
    more = {"residue": 0.1, "rescue": 0.5, "threshold": 2.0, "mean_gain": 0.4}
    noisy, pilot, how = problem(shape, side, step, **more if every_feature else {})
    levels = np.random.default_rng(0).uniform(0.2, 4, native.cells(shape, 3))
    levels = levels if every_feature else None
    found = native.wiener_filter(noisy, pilot, how, levels=levels, cell=3)
    assert_allclose(found, wiener(noisy, pilot, how, levels, 3), atol=2e-5)
    added = native.wiener_filter(noisy, pilot, how, levels=levels, cell=3, add_to=pilot.copy())
    assert_array_equal(added, pilot + found)


@pytest.mark.parametrize(("side", "step"), BLOCKS)
def test_tiles_meet_without_a_seam(side, step):
    noisy, pilot, how = problem((2, 165 * step), side, step)
    expected = wiener(noisy, pilot, how, None, 1)
    assert_allclose(native.wiener_filter(noisy, pilot, how), expected, atol=2e-5)


@pytest.mark.parametrize(("side", "step"), BLOCKS)
def test_threads_change_no_bit_of_the_filter(side, step):
    noisy, pilot, how = problem((53 * step, 171 * step), side, step, rescue=0.5, threshold=2.0)
    levels = np.random.default_rng(0).uniform(0.2, 4, native.cells(noisy.shape, 4))
    one, *others = (
        native.wiener_filter(noisy, pilot, how, levels=levels, cell=4, threads=threads)
        for threads in (1, 2, 8, 99)
    )
    for other in others:
        assert_array_equal(other, one)


@pytest.mark.parametrize("factor", [1, 2, 3, 4])
@pytest.mark.parametrize("shape", [(1, 1), (8, 12), (11, 17)])
def test_reducing_averages_and_enlarging_interpolates(shape, factor):
    plane = np.random.default_rng(0).random(shape, np.float32)
    starts = [range(0, length, factor) for length in shape]
    means = [[plane[i : i + factor, j : j + factor].mean() for j in starts[1]] for i in starts[0]]
    assert_allclose(coarse := native.reduced(plane, factor), means, atol=1e-6)
    places = (np.indices(shape) - (factor - 1) / 2) / factor
    expected = plane + map_coordinates(coarse, places, order=1, mode="nearest")
    native.add_enlarged(coarse, factor, plane)
    assert_allclose(plane, expected, atol=1e-6)


def blocks_of(shape, tall=16, wide=16):
    for i, j in np.ndindex(native.cells(shape, tall, wide)):
        bottom, right = min(tall * (i + 1), shape[0]), min(wide * (j + 1), shape[1])
        yield (i, j), np.array([tall * i, wide * j]), np.array([bottom, right])


def cut(plane, start, stop):
    return plane[start[0] : stop[0], start[1] : stop[1]].astype(float)


def test_matching_does_as_well_as_trying_every_shift_and_tells_the_misfit():
    plane, other = np.random.default_rng(0).random((2, 41, 53), np.float32)
    shifts, misfits = native.match_blocks(plane, other, radius=3, penalty=0.004)
    for index, start, stop in blocks_of(plane.shape):
        errors = {
            shift: np.mean((cut(plane, start, stop) - cut(other, start + shift, stop + shift)) ** 2)
            for shift in [*itertools.product(range(-3, 4), repeat=2), tuple(shifts[index])]
            if (start + shift >= 0).all() and (stop + shift <= plane.shape).all()
        }
        costs = {shift: error + 0.004 * any(shift) for shift, error in errors.items()}
        assert costs[tuple(shifts[index])] <= min(costs.values()) + 1e-6
        assert misfits[index] == pytest.approx(errors[tuple(shifts[index])], rel=1e-5)
    again = native.match_blocks(plane, other, radius=3, penalty=0.004, threads=8)
    assert_array_equal(again[0], shifts)
    assert_array_equal(again[1], misfits)


@pytest.mark.parametrize(("count", "own"), [(1, 0), (4, 3), (7, 3)])
@pytest.mark.parametrize("block", [(16, 16), (8, 4)])
@pytest.mark.parametrize("lam", [0.0, 0.2, 1.0])
def test_fibres_follow_their_shifts_and_are_smoothed_by_tv(count, own, block, lam):
    rng, shape = np.random.default_rng(0), (21, 45)
    grid = native.cells(shape, *block)
    weights = rng.random((count, *grid)) * (rng.random((count, *grid)) < 0.8)
    weights[own] = 1
    frames = [
        native.Matched(
            *rng.random((2, *shape), np.float32),
            share,
            None if k == own else rng.integers(-20, 20, (*grid, 2)),
        )
        for k, share in enumerate(weights / weights.sum(0))
    ]
    found = native.split_fibres(frames, own, block, lam)
    for index, start, stop in blocks_of(shape, *block):
        used = [k for k in range(count) if weights[k][index]]
        shifts = [
            0 if k == own else frames[k].shifts[index].clip(-start, shape - stop) for k in used
        ]
        noisy, pilot = (
            np.array(
                [
                    cut(frames[k][part], start + s, stop + s)
                    for k, s in zip(used, shifts, strict=True)
                ]
            )
            for part in range(2)
        )
        smooth = tvtool.solve(pilot, lam, axes=[0]).x
        for stack, parts, error in ((noisy, found[::2], 0), (smooth, found[1::2], 0.03 * lam)):
            mean = np.tensordot([frames[k].weights[index] for k in used], stack, 1)
            expected = [mean, stack[used.index(own)] - mean]
            assert_allclose([cut(part, start, stop) for part in parts], expected, atol=error + 1e-5)
    assert_array_equal(native.split_fibres(frames, own, block, lam, threads=8), found)
