import cvxpy as cp
import numpy as np
import pytest
from reference import variation
from skimage.data import shepp_logan_phantom

import tvtool
from tvtool._models.mri.model import reconstruct
from tvtool._models.mri.penalties import Wavelet
from tvtool._models.mri.sampling import simulate, variable_density
from tvtool._models.mri.scan import Scan
from tvtool._solver.options import SolverOptions

PHANTOM = shepp_logan_phantom()[::6, ::5]
MASK = variable_density(PHANTOM.shape, 0.4)
PHASE = np.exp(1j * np.linspace(0, 1.5, PHANTOM.shape[1]))


def centred(x):
    return np.fft.fftshift(np.fft.fftn(np.fft.ifftshift(x), norm="ortho"))


def matrix_of(transform, shape):
    return np.array([transform(unit.reshape(shape)).ravel() for unit in np.eye(np.prod(shape))]).T


@pytest.mark.parametrize(
    ("image", "lam", "wavelet", "tv"),
    [
        ("real", 0.02, 0, "anisotropic"),
        ("real", 0.02, 0.01, "anisotropic"),
        ("real", 0.02, 0.01, "isotropic"),
        ("real", 0, 0.01, "anisotropic"),
        ("complex", 0.02, 0.01, "anisotropic"),
    ],
)
def test_each_model_reaches_the_conic_minimum(image, lam, wavelet, tv):
    rng, shape = np.random.default_rng(0), (9, 10)
    truth = np.pad(np.ones((4, 5)), [(2, 3), (1, 4)]) + rng.normal(0, 0.05, shape)
    kspace = centred(truth if image == "real" else truth * np.exp(0.1j * np.arange(10)))
    mask = variable_density(shape, 0.5)
    fourier = matrix_of(centred, shape)[mask.ravel()]
    wavelets = matrix_of(Wavelet().forward, (1, *shape))
    parts = [cp.Variable(truth.size) for _ in range(1 if image == "real" else 2)]
    residual = fourier @ sum(1j**n * part for n, part in enumerate(parts)) - kspace[mask]
    total = (cp.sum_squares(cp.real(residual)) + cp.sum_squares(cp.imag(residual))) / 2
    for part in parts:
        total += variation(part, shape, lam, tv=tv) + wavelet * cp.norm1(wavelets @ part)
    least = cp.Problem(cp.Minimize(total)).solve(cp.CLARABEL)

    found = reconstruct(Scan.of(kspace, mask, image), lam, wavelet, SolverOptions(tv=tv, tol=1e-6))
    assert found.outcome.converged
    assert found.outcome.objective == pytest.approx(least, rel=2e-5)
    for part, values in zip(parts, (found.image.real, found.image.imag), strict=False):
        part.value = values.ravel()
    assert total.value == pytest.approx(least, rel=2e-5)


@pytest.mark.parametrize("shape", [(7,), (6, 5), (3, 4, 5)])
@pytest.mark.parametrize("dtype", [np.complex64, np.complex128])
def test_full_sampling_and_lambda_0_give_the_image(shape, dtype):
    x = np.random.default_rng(0).normal(size=shape)
    found = tvtool.reconstruct_mri(centred(x).astype(dtype), True, 0, axes="ZYX"[-x.ndim :])
    assert found.dtype == dtype(0).real.dtype
    np.testing.assert_allclose(found, x, atol=1e-5)


@pytest.mark.parametrize("sigma", [0, 0.02])
@pytest.mark.parametrize(("phase", "kind"), [(1, "real"), (PHASE, "magnitude"), (1j, "magnitude")])
def test_an_image_with_phase_is_told_from_a_real_one(phase, kind, sigma):
    kspace = simulate(PHANTOM * phase, MASK, sigma)
    scan = Scan.of(kspace, MASK)
    assert scan.image == kind
    assert tvtool.isnr(PHANTOM, scan.zero_filled(), tvtool.reconstruct_mri(kspace, MASK, 0.005)) > 8


def test_either_origin_puts_the_object_in_the_middle():
    corner = np.fft.fftshift(np.fft.fftn(PHANTOM, norm="ortho"))
    with pytest.warns(UserWarning, match="origin is its corner"):
        guessed = tvtool.reconstruct_mri(corner, True, 0)
    told = tvtool.reconstruct_mri(corner, True, 0, origin="corner")
    for found in (guessed, told, tvtool.reconstruct_mri(centred(PHANTOM), True, 0)):
        np.testing.assert_allclose(found, PHANTOM, atol=1e-5)


def test_unmeasured_samples_are_ignored_and_threads_change_no_bit():
    kspace = centred(PHANTOM)
    expected = tvtool.reconstruct_mri(kspace * MASK, None, 0.01, threads=1)
    found = tvtool.reconstruct_mri(np.where(MASK, kspace, np.nan), MASK, 0.01, threads=16)
    np.testing.assert_array_equal(found, expected)


def test_automatic_lambda_is_near_the_best_in_any_units():
    kspace, clean = 1e-8 * simulate(PHANTOM, MASK, 0.03), 1e-8 * PHANTOM
    auto, best = (
        tvtool.reconstruct_mri(kspace, MASK, w, reference=clean) for w in ("auto", "best")
    )
    assert -0.1 < tvtool.isnr(clean, auto, best) < 0.5


def test_sampling_has_its_share_and_thins_outwards():
    mask = variable_density((64, 80), 0.25)
    assert mask.mean() == 0.25
    assert mask[28:37, 36:45].all() and 0 < mask[:8].mean() < 0.15


@pytest.mark.parametrize(
    ("kspace", "mask", "keywords", "message"),
    [
        (np.ones((4, 4)), np.ones((4, 5)), {}, "equal shapes"),
        (np.ones((4, 4)), np.zeros((4, 4)), {}, "no sample"),
        (np.ones((4, 4)), np.nan, {}, "finite numbers"),
        (np.full((4, 4), np.nan), True, {}, "NaN"),
        (np.ones((0, 4)), True, {}, "empty"),
        (np.ones((2,) * 4), True, {}, "one slice or volume"),
        (np.ones((4, 4)), True, {"lam": -1}, "lambda"),
        (np.ones((4, 4)), True, {"lam": "best"}, "reference"),
        (np.ones((4, 4)), True, {"wavelet": -1}, "wavelet"),
    ],
)
def test_bad_input_gets_a_clear_error(kspace, mask, keywords, message):
    with pytest.raises(ValueError, match=message):
        tvtool.reconstruct_mri(kspace, mask, **{"lam": 0.1} | keywords)


def test_the_limit_warns():
    with pytest.warns(tvtool.ConvergenceWarning, match="after 3 steps"):
        tvtool.reconstruct_mri(centred(PHANTOM), MASK, 0.001, max_iter=3)


@pytest.mark.parametrize("columns", [67, 80])
@pytest.mark.parametrize("transposed", [False, True])
def test_a_vector_of_flags_lies_along_the_axis_that_the_data_shows(columns, transposed):
    flags = np.arange(67) % 3 == 0
    kspace = centred(PHANTOM[:, :columns]) * flags[:, None]
    kspace = kspace.T if transposed else kspace
    np.testing.assert_array_equal(
        Scan.of(kspace, flags).slices[0].mask[0], np.fft.ifftshift(kspace != 0)
    )


@pytest.mark.parametrize("mask", [~MASK, np.fft.ifftshift(MASK)])
def test_a_mask_that_misses_the_data_gets_a_warning(mask):
    with pytest.warns(UserWarning, match="inverted, transposed or shifted"):
        Scan.of(centred(PHANTOM) * MASK, mask, origin="center")


def test_k_space_that_is_not_centred_gets_a_warning():
    with pytest.warns(UserWarning, match="apply fftshift"):
        Scan.of(np.fft.fftn(PHANTOM), None, origin="corner")
