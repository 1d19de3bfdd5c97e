"""Reading JPEG."""

import warnings

import numpy as np
from PIL.JpegImagePlugin import JpegImageFile

from deblur_gui.files.formats.channels import EXIF_ORIENTATION, from_samples, upright
from deblur_gui.files.frame import Frame
from deblur_gui.files.limits import check_room
from deblur_gui.files.source import Source
from solvers.notes import Note


def read(source: Source) -> Frame:
    warnings.filterwarnings("ignore", module=r"PIL\.")  # about faulty EXIF, which does no harm
    # Image.open would refuse a large panorama by a limit of its own.
    with source.path.open("rb") as stream, JpegImageFile(stream) as picture:
        check_room((len(picture.getbands()), picture.height, picture.width), 7, source.name)
        inks = picture.mode == "CMYK"
        samples = np.asarray(picture.convert("RGB") if inks else picture)
        orientation = picture.getexif().get(EXIF_ORIENTATION)
        profile = None if inks else picture.info.get("icc_profile")
    turned = orientation in range(2, 9)
    return from_samples(
        np.atleast_3d(upright(samples, orientation)),
        channels_last=True,
        gamma_encoded=True,
        icc_profile=profile,
        notes=(Note("The picture was turned upright, as its EXIF tag asks."),) if turned else (),
    )
