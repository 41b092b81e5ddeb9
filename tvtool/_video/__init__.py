"""Denoising of a stream of frames by total variation over space and time."""
