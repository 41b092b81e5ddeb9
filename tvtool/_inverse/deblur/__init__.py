"""Deblurring: the picture model of `tvtool._denoise`, seen through a known blur."""

from tvtool._inverse.deblur.api import deblur
from tvtool._inverse.deblur.plane import Blur
from tvtool._inverse.deblur.restore import Deblurred, restore, simulate

__all__ = ["Blur", "Deblurred", "deblur", "restore", "simulate"]
