import cvxpy as cp
import numpy as np
import pytest
from command import run
from reference import variation
from scans import MASK, PHANTOM, centred, coil_fields, coil_kspace

import tvtool
from tvtool._models.mri.fourier import PartialFourier
from tvtool._models.mri.sampling import variable_density
from tvtool._models.mri.scan import Scan, Slice

pytestmark = pytest.mark.filterwarnings("error")

SLICES = np.stack([PHANTOM, PHANTOM[::-1], 0.5 * PHANTOM[:, ::-1], 0 * PHANTOM])


def test_the_operator_of_several_coils_has_its_adjoint():
    rng = np.random.default_rng(0)
    mask = rng.random((3, 7, 6)) < 0.5
    operator = PartialFourier(mask, coil_fields(3, (7, 6)), real=False)
    x, y = rng.normal(size=(2, 7, 6)), rng.normal(size=(mask.sum(), 2)) @ [1, 1j]
    assert np.vdot(y, operator.forward(x)).real == pytest.approx(np.vdot(x, operator.adjoint(y)))


def test_several_coils_reach_the_conic_minimum():
    shape, lam = (11, 12), 0.02
    truth = np.pad(np.ones((5, 6)), 3) + np.random.default_rng(0).normal(0, 0.05, shape)
    mask = np.pad(np.ones((9, 9), bool), [(1, 1), (2, 1)])
    kspace = centred(coil_fields(2, shape) * truth) * mask
    fields = Scan.of(kspace, mask, axes="CYX").slices[0].sensitivities()
    units = np.eye(truth.size).reshape(-1, 1, *shape)
    matrix = centred(units * fields)[..., mask].reshape(truth.size, -1).T
    parts = cp.Variable(truth.size), cp.Variable(truth.size)
    residual = matrix @ (parts[0] + 1j * parts[1]) - kspace[:, mask].ravel()
    total = (cp.sum_squares(cp.real(residual)) + cp.sum_squares(cp.imag(residual))) / 2
    total += sum(variation(part, shape, lam) for part in parts)
    least = cp.Problem(cp.Minimize(total)).solve(cp.CLARABEL)

    found = tvtool.reconstruct_mri(kspace, mask, lam, axes="CYX", image="complex", tol=1e-6)
    parts[0].value, parts[1].value = found.real.ravel(), found.imag.ravel()
    assert total.value == pytest.approx(least, rel=2e-5)


def test_coils_unfold_what_one_coil_cannot():
    lines = (np.arange(PHANTOM.shape[1]) % 3 == 0) | (abs(np.arange(-24, 24)) <= 6)
    kspace = coil_kspace(PHANTOM, 6, lines)
    several = tvtool.reconstruct_mri(kspace, lines, 0.002, axes="CYX")
    one = tvtool.reconstruct_mri(centred(PHANTOM), lines, 0.002, image="magnitude")
    assert tvtool.isnr(PHANTOM, one, several) > 6


@pytest.mark.parametrize("scale", [1e-25, 1e20])
def test_coils_work_in_any_units(scale):
    kspace = coil_kspace(PHANTOM, 3).astype(np.complex64)
    expected = tvtool.reconstruct_mri(kspace, None, 0.01, axes="CYX")
    found = tvtool.reconstruct_mri(kspace * scale, None, 0.01 * scale, axes="CYX")
    np.testing.assert_allclose(found / scale, expected, atol=0.01)


def test_automatic_lambda_is_near_the_best_with_coils():
    kspace = coil_kspace(PHANTOM, 4, sigma=0.03)
    auto, best = (
        tvtool.reconstruct_mri(kspace, None, word, axes="CYX", reference=PHANTOM)
        for word in ("auto", "best")
    )
    assert tvtool.isnr(PHANTOM, auto, best) < 0.5


@pytest.mark.parametrize("axes", ["CIYX", "YXCI", "YICX"])
def test_axes_may_come_in_any_order_and_threads_change_no_bit(axes):
    kspace = np.stack([coil_kspace(image, 3) for image in SLICES[:2]])
    expected = tvtool.reconstruct_mri(kspace, MASK, 0.01, axes="ICYX", threads=1)
    moved = kspace.transpose(["ICYX".index(letter) for letter in axes])
    found = tvtool.reconstruct_mri(moved, MASK, 0.01, axes=axes, threads=5)
    order = ["IYX".index(letter) for letter in axes.replace("C", "")]
    np.testing.assert_array_equal(found, expected.transpose(order))


def test_slices_with_one_mask_are_solved_apart():
    kspace = centred(SLICES) * MASK
    found, report = tvtool.reconstruct_mri(kspace, MASK, 0.01, axes="IYX", full_output=True)
    assert (report["slices"], report["coils"]) == (4, 1)
    for image, own in zip(found[:3], kspace, strict=False):
        np.testing.assert_array_equal(image, tvtool.reconstruct_mri(own, MASK, 0.01))
    assert not found[3].any()


def test_each_slice_may_have_its_own_mask():
    masks = np.stack([variable_density(PHANTOM.shape, 0.4, seed) for seed in (1, 2)])
    kspace = np.stack([coil_kspace(image, 3, True) for image in SLICES[:2]])
    found = tvtool.reconstruct_mri(kspace, masks, 0.01, axes="ICYX")
    alone = tvtool.reconstruct_mri(kspace[1], masks[1], 0.01, axes="CYX")
    np.testing.assert_array_equal(found[1], alone)


@pytest.mark.parametrize(("axis", "named"), [(0, "CYX .* IYX"), (2, "YXC .* YXI")])
@pytest.mark.parametrize("given", [False, True])
def test_a_stack_without_axes_gets_a_warning_that_names_them(axis, named, given):
    kspace = np.moveaxis(centred(SLICES[:3]) * MASK, 0, axis)
    with pytest.warns(UserWarning, match=f"--axes .* {named}"):
        Scan.of(kspace, MASK[..., None] if given and axis else MASK if given else None)


def test_a_volume_gets_no_such_warning():
    volume = np.pad(np.ones((4, 8, 12)), 2)
    lines = variable_density(volume.shape[:2], 0.5)[..., None]
    for mask in (lines, variable_density(volume.shape, 0.5)):
        assert Scan.of(centred(volume, (0, 1, 2)) * mask, None).axes.letters == "ZYX"


def test_coils_without_a_measured_centre_get_a_warning():
    with pytest.warns(UserWarning, match="too few to find the coils' sensitivities"):
        Scan.of(coil_kspace(PHANTOM, 3, np.arange(48) % 2 == 0), None, "auto", "center", "CYX")


@pytest.mark.parametrize(
    ("axes", "message"),
    [("YX", "give 3 letters"), ("TYX", "unknown letter"), ("CCX", "twice"), ("ICI", "no Fourier")],
)
def test_wrong_axes_get_a_clear_error(axes, message):
    with pytest.raises(ValueError, match=message):
        tvtool.reconstruct_mri(np.ones((2, 4, 4)), None, 0.1, axes=axes)


def test_a_simulated_stack_is_measured_slice_by_slice(tmp_path):
    np.save(tmp_path / "stack.npy", SLICES[:3])
    given = ("stack.npy", "--simulate", 0.4, "--axes", "IYX", "-l", 1e-3, "--json")
    report = run("mri", *given, cwd=tmp_path).report
    assert report["slices"] == 3 and report["isnr"] > 15


def test_the_real_scan_gives_one_clean_brain(public_data, tmp_path):
    source, output = public_data / "k-space" / "brain-8-coils.npy", tmp_path / "brain.npy"
    report = run(
        "mri", source, "--axes", "CYX", "--image", "complex", "-o", output, "--json"
    ).report
    assert report["coils"] == 8 and report["converged"] and not report["warnings"]
    scan, image = Scan.of(np.load(source), None, axes="CYX"), np.abs(np.load(output))
    assert image.shape == (230, 180)
    assert image[:20, :20].mean() < 0.5 * scan.zero_filled()[:20, :20].mean()

    # There is no truth to compare with, but samples that the solve never saw must be predicted.
    (whole,) = scan.slices
    held = whole.mask & (np.random.default_rng(1).random(image.shape) < 0.1)
    held[:, np.arange(-16, 17)[:, None], np.arange(-16, 17)] = False
    rest = np.load(source) * ~np.fft.fftshift(held, (1, 2))
    found = tvtool.reconstruct_mri(rest, None, report["lambda"], axes="CYX", image="complex")
    fields = Slice(whole.spectrum * ~held, whole.mask & ~held).sensitivities()
    predicted = np.fft.fft2(fields * found, norm="ortho")[held]
    assert np.linalg.norm(predicted - whole.spectrum[held]) < 0.5 * np.linalg.norm(predicted)
