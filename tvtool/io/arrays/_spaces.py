"""CMYK, Lab and YCbCr to RGB, for outputs and previews that hold nothing else."""

import io
from contextlib import suppress
from dataclasses import replace

import numpy as np
from PIL import ImageCms

from tvtool.io.arrays._image import Image
from tvtool.io.arrays._pillow import Picture, to_pillow
from tvtool.io.arrays._pixels import rescale


def to_rgb(image: Image) -> Image:
    """8-bit sRGB, with any alpha, from an image with axes TYXC."""
    space, icc = image.metadata.space or "", image.metadata.icc
    data = rescale(image.data, 0, image.data_range or 1, 255)
    colours = 4 if space == "CMYK" else 3
    rgb = np.stack([np.asarray(_convert(frame[..., :colours], space, icc)) for frame in data])
    if image.alpha:
        rgb = np.concatenate([rgb, data[..., -1:]], axis=-1)
    metadata = replace(image.metadata, space=None, icc=icc if space == "YCbCr" else None)
    return replace(image, data=rgb, color="rgb", data_range=255, metadata=metadata)


def _convert(frame: np.ndarray, space: str, icc: bytes | None) -> Picture | None:
    srgb = ImageCms.createProfile("sRGB")
    if space == "Lab":
        # Pillow takes a and b as signed bytes.
        picture = to_pillow(frame ^ np.array([0, 128, 128], np.uint8), "LAB")
        lab = ImageCms.createProfile("LAB")
        return ImageCms.profileToProfile(picture, lab, srgb, outputMode="RGB")
    picture = to_pillow(frame, space)
    if space == "CMYK" and icc:
        with suppress(ImageCms.PyCMSError):  # a damaged profile is no better than none
            return ImageCms.profileToProfile(picture, io.BytesIO(icc), srgb, outputMode="RGB")
    return picture.convert("RGB")
