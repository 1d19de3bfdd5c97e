"""Skies: stars on diffuse light."""
