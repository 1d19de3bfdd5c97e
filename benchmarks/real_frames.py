"""Restore every real frame by one click; measure its stars before and after, and draw both.

python -m benchmarks.real_frames DATA_FOLDER [PICTURE.png]
"""

import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from benchmarks.report import print_table
from deblur_gui.workspace.pipeline import Job
from deblur_gui.workspace.planes import read_input
from deblur_gui.workspace.psfs import resolve_psf
from deblur_gui.workspace.recipe import Recipe
from solvers.arrays import Array
from solvers.blur.psf import Psf
from solvers.errors import InputError
from solvers.measure.defects.saturation import find_saturation
from solvers.settings import Settings
from solvers.stars.photometry import measure_star
from solvers.stars.table import detect_stars

FRAMES = """
    amateur_m13_uint16.fits bolocam_gc_nan.fits decam_z.fits faulkes_starfield.fits hsc_cosmos.fits
    hsc_cosmos_hst_view.fits hst_nicmos_ngc4151.fits hst_saturn.fits jupiter_amateur.tiff
    keck_neptune.fits levin_im2_k4_blurred.png m13_crowded.fits m27_bayer.fits m42_blooming.fits
    m51_faulkes.fits m51_ground_and_hst.fits m51_rgb_cube.fits panoptes_dslr_sip.fits.fz
    sdss_ic3478.fits spitzer_irac2.fits ztf_alert_stamp.fits.gz
""".split()  # noqa: SIM905


def compare_stars(before: Array, after: Array, psf: Psf) -> list[str]:
    """Clear sources: S/N above 50, unsaturated, and with no rival in their aperture or sky ring.

    Flux is summed within four FWHM, above one sky for both images. The flux before is raised by
    the share of the PSF that falls outside that aperture.
    """
    stars, saturation = detect_stars(before), find_saturation(before) or np.inf
    rows, columns = np.indices(before.shape)
    reach = np.hypot(*(np.indices(psf.shape) - np.reshape(psf.center, (2, 1, 1))))
    widths, ratios = [], []
    for i in np.flatnonzero(stars.significance > 50)[:200]:
        radius = 4 * stars.fwhm[i]
        near = np.hypot(stars.row - stars.row[i], stars.col - stars.col[i]) < 1.5 * radius
        inside = np.hypot(rows - stars.row[i], columns - stars.col[i]) <= radius
        whole = inside.sum() > 0.9 * np.pi * radius**2 and before[inside].max() < saturation
        if not whole or stars.flux[near].sum() > 1.3 * stars.flux[i]:
            continue
        try:
            old, new = (measure_star(each, stars.row[i], stars.col[i]) for each in (before, after))
        except InputError:
            continue
        widths.append((old.fwhm, new.fwhm))
        total = np.sum(before[inside] - old.sky) / psf.central[reach <= radius].sum()
        ratios.append(np.sum(after[inside] - old.sky) / total)
    if not ratios:
        return ["0", "", ""]
    old_width, new_width = np.nanmedian(widths, axis=0)
    return [str(len(ratios)), f"{old_width:.1f} → {new_width:.1f}", f"{np.median(ratios):.3f}"]


def main(folder: Path, picture: Path | None) -> None:
    figure, table = Figure(figsize=(20, 23), layout="tight"), []
    panels, recipe = iter(figure.subplots(7, 6).ravel()), Recipe(Settings(target_fwhm="auto"))
    for name in FRAMES:
        frame = read_input(folder / name, recipe)
        resolved, plane = resolve_psf(frame, recipe), frame.planes // 2
        outcome = Job(frame, recipe, psf=resolved).run(None)
        result, psf = outcome.results[plane], resolved.for_plane(plane)
        before, after = frame.pixels[plane], outcome.frame.pixels[plane]
        assert np.isfinite(outcome.frame.pixels).all()
        kind = "stars" if resolved.from_stars else "blind" if resolved.confidence else "beam"
        subject = result.estimates["subject"]
        stars = compare_stars(before, after, psf) if subject == "sky" else ["", "", ""]
        table.append([name, kind, subject, *stars])
        middle = tuple(slice(max(n // 2 - 130, 0), n // 2 + 130) for n in before.shape)
        low, scale = np.nanpercentile(before[middle], 10), 3 * result.estimates["sigma"]
        top = np.arcsinh((np.nanmax(before[middle]) - low) / scale)
        for image in (before, after):
            panel = next(panels)
            stretched = np.arcsinh((image[middle] - low) / scale)
            panel.imshow(stretched, vmin=-1, vmax=top, origin="lower", cmap="gray")
            panel.set_title(name)
    print_table(["frame", "PSF", "subject", "clear sources", "FWHM", "median flux ratio"], table)
    if picture is not None:
        figure.savefig(picture, dpi=95)


if __name__ == "__main__":
    main(Path(sys.argv[1]) / "real", Path(sys.argv[2]) if len(sys.argv) > 2 else None)
