"""Compressed-sensing MRI, as in section 4.2.1 of Yang et al. (2013)."""

from tvtool._models.mri.api import reconstruct_mri

__all__ = ["reconstruct_mri"]
