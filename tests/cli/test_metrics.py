import math

import numpy as np
import pytest
from skimage.metrics import peak_signal_noise_ratio, structural_similarity

import tvtool
from tvtool._base import metrics


def pair(shape):
    generator = np.random.default_rng(0)
    clean = generator.integers(0, 256, shape).astype(np.uint8)
    return clean, (clean + generator.normal(0, 30, shape)).clip(0, 255).astype(np.uint8)


def test_isnr_of_unsigned_integers_does_not_wrap():
    clean, degraded, restored = np.array([[200, 200], [100, 100], [190, 210]], np.uint8)
    assert tvtool.isnr(clean, degraded, restored) == pytest.approx(20)


def test_isnr_at_its_extremes():
    assert tvtool.isnr([1], [2], [1]) == math.inf
    assert tvtool.isnr([1], [1], [2]) == -math.inf
    assert tvtool.isnr([1], [1], [1]) == 0
    assert tvtool.isnr([0], [10j], [1]) == pytest.approx(20)


def test_isnr_leaves_out_missing_samples():
    assert tvtool.isnr([0, 0], [10, np.nan], [1, 50]) == pytest.approx(20)


@pytest.mark.parametrize("arrays", [([1, 2], [1], [1, 2]), ([], [], []), ([1], [np.nan], [1])])
def test_isnr_refuses_what_cannot_be_compared(arrays):
    with pytest.raises(ValueError, match="compare"):
        tvtool.isnr(*arrays)


def test_psnr_and_ssim_match_scikit_image_when_measured_in_pieces(monkeypatch):
    monkeypatch.setattr(metrics, "_SSIM_STRIP_SAMPLES", 1)
    clean, other = pair((300, 90, 3))
    assert metrics.psnr(clean, other, 255) == pytest.approx(peak_signal_noise_ratio(clean, other))
    expected = structural_similarity(clean, other, channel_axis=-1)
    assert metrics.ssim(clean, other, 255, (0, 1)) == pytest.approx(expected, abs=1e-12)


@pytest.mark.parametrize("shape", [(3, 3), (4, 50), (1, 9), (6,), (2, 5, 8)])
def test_ssim_of_tiny_pictures(shape):
    clean, other = pair(shape)
    assert metrics.ssim(clean, clean, 255) == pytest.approx(1)
    assert 0.5 < metrics.ssim(clean, other, 255) < 1


def test_ssim_is_absent_without_a_window():
    assert metrics.ssim(*pair((2, 2)), 255) is None
