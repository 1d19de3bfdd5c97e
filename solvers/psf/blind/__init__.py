"""A PSF from the blurred frame itself, without stars."""
