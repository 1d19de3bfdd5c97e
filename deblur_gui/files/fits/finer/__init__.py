"""A FITS header, restated for finer pixels that keep their levels."""
