"""Compressed-sensing MRI, as in section 4.2.1 of Yang et al. (2013)."""

from tvtool._inverse.mri.api import reconstruct_mri

__all__ = ["reconstruct_mri"]
