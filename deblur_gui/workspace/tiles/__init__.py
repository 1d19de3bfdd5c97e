"""Frames too large for memory: read, and written, a tile at a time."""
