"""One plane's survey, its normalised problem, and the driver that iterates on it."""
