"""Finding the pixels that are not data."""
