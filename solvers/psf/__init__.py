"""Point spread functions. The models exported here are public; the rest of the package is not."""

from solvers.psf.models import airy, disk, gaussian, moffat, motion

__all__ = ["airy", "disk", "gaussian", "moffat", "motion"]
