import numpy as np
import pytest
from reference import objective
from scipy import ndimage, signal

from tvtool._models.mri.fourier import PartialFourier
from tvtool._models.mri.penalties import Wavelet
from tvtool._models.outer.convolution import Convolution
from tvtool._models.outer.variation import Variation

SIZES = [
    ((13,), (4,)),
    ((11, 14), (3, 4)),
    ((7, 9), (7, 9)),
    ((7, 13), (5, 1)),
    ((6, 5), (1, 1)),
    ((5, 7, 11), (2, 3, 5)),
    ((3, 7, 11), (1, 4, 3)),
]


def assert_adjoint(operator, x, rng):
    image = operator.forward(x)
    residual = rng.normal(size=image.shape).astype(image.dtype)
    if np.iscomplexobj(image):
        residual += 1j * rng.normal(size=image.shape)
    back = operator.adjoint(residual)
    assert back.shape == x.shape
    assert np.vdot(image, residual).real == pytest.approx(np.vdot(x, back), abs=1e-10)


@pytest.mark.parametrize("periodic", [False, True])
@pytest.mark.parametrize(("shape", "sides"), SIZES)
def test_convolution_matches_scipy_and_has_its_adjoint(shape, sides, periodic):
    rng = np.random.default_rng(0)
    kernel = rng.normal(size=sides)
    blur = Convolution(kernel, shape, padding=[0] * len(shape) if periodic else None)
    x = rng.normal(size=[part.stop for part in blur.scene])
    if periodic:
        expected = ndimage.convolve(x, kernel, mode="wrap")
    else:
        expected = signal.convolve(x, kernel, "valid", "direct")
        np.testing.assert_allclose(ndimage.convolve(x, kernel)[blur.window], expected, atol=1e-12)
    np.testing.assert_allclose(blur.forward(x), expected, atol=1e-12)
    assert_adjoint(blur, x, rng)
    assert (expected**2).sum() <= blur.lipschitz * (x**2).sum() * (1 + 1e-12)


@pytest.mark.parametrize("parts", [1, 2])
@pytest.mark.parametrize("shape", [(9,), (8, 7), (4, 5, 6)])
def test_partial_fourier_has_its_adjoint(shape, parts):
    rng = np.random.default_rng(0)
    operator = PartialFourier(rng.random((1, *shape)) < 0.4, real=parts == 1)
    assert_adjoint(operator, rng.normal(size=(parts, *shape)), rng)


@pytest.mark.parametrize("shape", [(1, 64), (2, 37, 50), (1, 9, 8), (1, 3, 17, 19)])
def test_the_wavelet_is_orthonormal_at_any_shape(shape):
    rng = np.random.default_rng(0)
    x, wavelet = rng.normal(size=shape), Wavelet()
    assert_adjoint(wavelet, x, rng)
    np.testing.assert_allclose(wavelet.adjoint(wavelet.forward(x)), x, atol=1e-10)


def test_the_wavelet_makes_a_flat_image_sparse():
    assert (abs(Wavelet().forward(np.ones((1, 64, 64)))) > 1e-9).sum() == 16


@pytest.mark.parametrize("model", [{}, {"p": (2, np.inf)}, {"p": 1.5}, {"tv": "isotropic"}])
def test_the_penalty_is_the_reference_objective(model):
    x = np.random.default_rng(0).normal(size=(5, 3, 6))
    value = Variation((0.3, 0.7), (0, 2), **model).value(x)
    assert value == pytest.approx(objective(x, x, (0.3, 0.7), axes=(0, 2), **model))
