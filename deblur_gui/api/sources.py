"""What a caller holds in memory, as files, which are then read as the command reads them."""

import os
from pathlib import Path
from typing import Any

import numpy as np
from astropy.io import fits
from astropy.nddata import CCDData, NDData
from astropy.units import Quantity

from deblur_gui.files.formats.npy import has_channels_last
from deblur_gui.files.write import write_frame
from deblur_gui.workspace.samples import SAMPLE_PREFIX, open_sample
from solvers.arrays import Array
from solvers.errors import InputError
from solvers.pipeline.inputs import as_real_array

_IMAGE_HDUS = (fits.PrimaryHDU, fits.ImageHDU, fits.CompImageHDU)
_SCALING = ("BSCALE", "BZERO")


def image_file(source: Any, folder: Path) -> Path:
    if isinstance(source, str) and source.startswith(SAMPLE_PREFIX) and not os.path.lexists(source):
        frame, _ = open_sample(source.removeprefix(SAMPLE_PREFIX))
        write_frame(path := folder / f"{frame.name}.fits", frame)
        return path
    if _is_array(source) and not isinstance(source, Quantity):
        values = _real(source, "image")
        # FITS, unlike .npy, takes three planes for colour.
        source = values if has_channels_last(values.shape) else fits.PrimaryHDU(values)
    return Path(file_of(source, "image", folder))


def file_of(value: Any, role: str, folder: Path) -> str:
    """A name is passed on as it is."""
    if isinstance(value, str | os.PathLike):
        return os.fspath(value)
    if isinstance(value, Quantity) and role == "image":
        value = CCDData(value.value, unit=value.unit)
    if _is_array(value):
        np.save(path := folder / f"{role}.npy", _real(value, role))
    else:
        _as_hdus(value, role).writeto(path := folder / f"{role}.fits", output_verify="ignore")
    return str(path)


def _is_array(value: Any) -> bool:
    return not isinstance(value, (str, os.PathLike, NDData, fits.HDUList, *_IMAGE_HDUS))


def _real(value: Any, role: str) -> Array:
    """Integers keep their type, which says where a camera saturates."""
    floats = as_real_array(value, role)
    if floats.ndim == 0:
        raise InputError(f"The {role} must be a path, an HDU, a CCDData or an array.")
    is_integer = isinstance(value, np.ndarray) and value.dtype.kind in "ui"
    return np.asarray(value) if is_integer and not np.ma.is_masked(value) else floats


def _as_hdus(value: Any, role: str) -> fits.HDUList:
    if isinstance(value, NDData):
        try:
            value = _as_ccddata(value).to_hdu()
        except (TypeError, ValueError) as error:
            raise InputError(f"The {role} cannot be described in FITS: {error}") from error
    copies = [_copy(hdu) for hdu in (value if isinstance(value, fits.HDUList) else [value])]
    has_primary = bool(copies) and isinstance(copies[0], fits.PrimaryHDU)
    return fits.HDUList(copies if has_primary else [fits.PrimaryHDU(), *copies])


def _as_ccddata(given: NDData) -> CCDData:
    data = np.asarray(given.data)
    mask = None if given.mask is None else np.broadcast_to(np.not_equal(given.mask, 0), data.shape)
    rest = {"wcs": given.wcs, "meta": given.meta.copy(), "unit": given.unit or ""}
    errors = given.uncertainty and type(given.uncertainty)(given.uncertainty.array, copy=False)
    return CCDData(data, uncertainty=errors, mask=mask, **rest)


def _copy(hdu: Any) -> Any:
    """Writing would change the caller's own HDU, and pack a compressed one again, with loss."""
    if not isinstance(hdu, _IMAGE_HDUS):
        return hdu.copy()
    data = hdu.data  # first, since astropy drops the scaling cards as it applies them
    kind = fits.PrimaryHDU if isinstance(hdu, fits.PrimaryHDU) else fits.ImageHDU
    # astropy swaps the bytes of a writable array in place while it writes.
    copy = kind(None if data is None else data.copy(), hdu.header.copy())
    if data is not None and data.dtype.kind == "i" and data.itemsize > 1:
        copy.header.update({card: hdu.header[card] for card in _SCALING if card in hdu.header})
    for card in ("CHECKSUM", "DATASUM"):
        copy.header.remove(card, ignore_missing=True)
    return copy
