"""Measurements of a frame that need no stars: noise, defects, the sky, profiles and quality."""
