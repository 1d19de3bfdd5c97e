"""The default method: one model for skies, and one for surfaces."""
