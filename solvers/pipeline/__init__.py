"""A whole frame: its plan, and the loop over its planes and tiles."""
