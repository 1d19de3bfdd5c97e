"""Measurements of a frame: sky, noise, stars, profiles and quality."""
