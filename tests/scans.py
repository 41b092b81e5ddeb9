"""Simulated MRI scans, made without tvtool's own transforms."""

import numpy as np
from skimage.data import shepp_logan_phantom

from tvtool._models.mri.sampling import variable_density

PHANTOM = np.pad(shepp_logan_phantom()[::8, ::9], [(1, 1), (1, 2)])
MASK = variable_density(PHANTOM.shape, 0.4)
MASK[21:32, 19:30] = True


def centred(x, axes=(-2, -1)):
    return np.fft.fftshift(np.fft.fftn(np.fft.ifftshift(x, axes), axes=axes, norm="ortho"), axes)


def coil_fields(count, shape):
    """Those of straight wires in a ring round the picture. Their squares sum to 1."""
    rows, columns = np.ix_(*(np.linspace(-1, 1, length) for length in shape))
    wires = 1.6 * np.exp(2j * np.pi * np.arange(count) / count)
    fields = 1 / (columns + 1j * rows - wires[:, None, None])
    return fields / np.linalg.norm(fields, axis=0)


def coil_kspace(image, count, mask=MASK, sigma=0.0):
    noise = np.random.default_rng(0).normal(0, sigma, (count, *image.shape, 2)) @ [1, 1j]
    return (centred(coil_fields(count, image.shape) * image) + noise) * mask
