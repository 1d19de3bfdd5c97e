"""A frame cannot hold detail that its PSF would not have passed."""

from solvers.arrays import Array
from solvers.errors import InputError
from solvers.psf.blind.model_fit import Model, core_of, fit_model
from solvers.psf.blind.spectrum import SPECTRUM_SIDE, PowerSpectrum
from solvers.psf.blind.windows import informative_window

# No scene follows the spectrum's model exactly, so the true PSF loses a little too.
_FAR_NARROWER, _FAR_BETTER = 0.6, 200.0  # a share of the width, and a gain in log-likelihood
_BETAS = (2.0, 4.0)


def has_finer_detail(spectrum: PowerSpectrum, kernel: Array, fwhm: float) -> bool:
    """Than this kernel would leave, or any seeing of its width."""
    best = fit_model(spectrum, "moffat")
    as_wide = (kernel, *(core_of(Model("moffat", fwhm, beta)) for beta in _BETAS))
    return best.model.width < _FAR_NARROWER * fwhm and all(
        spectrum.misfit(each) > best.misfit + _FAR_BETTER for each in as_wide
    )


def frame_has_finer_detail(image: Array, mask: Array | None, kernel: Array, fwhm: float) -> bool:
    try:
        window, _ = informative_window(image[None], None if mask is None else mask != 0)
    except InputError:  # too few pixels to tell
        return False
    return has_finer_detail(PowerSpectrum(window.cut(SPECTRUM_SIDE)), kernel, fwhm)
