"""The translations of scikit-image's `weight` that docs/migrating.md gives."""

import numpy as np
import pytest
from skimage.restoration import denoise_tv_bregman, denoise_tv_chambolle

from tvtool import denoise


@pytest.mark.parametrize(
    ("shape", "channel_axis"), [((10, 11), None), ((4, 5, 6), None), ((8, 9, 3), -1)]
)
def test_chambolles_weight_is_lambda(shape, channel_axis):
    image = np.random.default_rng(0).random(shape)
    theirs = denoise_tv_chambolle(image, 0.1, eps=0, max_num_iter=2000, channel_axis=channel_axis)
    ours = denoise(image, 0.1, tv="isotropic", color="rgb", channel_axis=channel_axis, tol=1e-8)
    np.testing.assert_allclose(ours, theirs, atol=1e-3)


def test_bregmans_weight_is_the_reciprocal_of_lambda():
    image = np.random.default_rng(0).random((40, 40))
    theirs = denoise_tv_bregman(image, 10, max_num_iter=2000, eps=0, isotropic=False)
    inside = np.s_[12:-12, 12:-12]
    np.testing.assert_allclose(denoise(image, 0.1, tol=1e-9)[inside], theirs[inside], atol=1e-3)
