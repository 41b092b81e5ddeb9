"""Denoising of pictures, stacks and volumes, and the choice of its lambda."""
