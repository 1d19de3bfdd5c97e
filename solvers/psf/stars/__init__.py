"""Measuring the PSF from a frame's stars."""
