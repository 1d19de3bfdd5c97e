"""Viewers, plots and forms."""
