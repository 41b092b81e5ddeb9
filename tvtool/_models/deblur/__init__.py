"""Deblurring: a picture seen through a known blur."""
