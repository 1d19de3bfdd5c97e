"""PixInsight's XISF, as single files."""
