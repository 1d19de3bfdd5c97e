"""The one path from arrays to a result: a plan, and one loop over planes and tiles."""
