"""Linear models whose coefficients are sparse, and alike in neighbouring features."""

from tvtool._models.fused_lasso.api import fused_lasso

__all__ = ["fused_lasso"]
