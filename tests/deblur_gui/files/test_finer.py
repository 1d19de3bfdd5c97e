"""What a frame says of itself on a finer grid. astropy judges the coordinates and the units."""

import math
from dataclasses import replace

import numpy as np
import pytest
import tifffile
from astropy import units
from astropy.io import fits
from astropy.wcs import WCS, DistortionLookupTable
from hypothesis import given, settings
from hypothesis import strategies as st

from deblur_gui.files.finer import described_on_finer_grid, finer_grid_notes
from deblur_gui.files.frame import Frame
from deblur_gui.files.read import read_frame
from deblur_gui.files.write import write_frame
from solvers.arrays import repeated

pytestmark = pytest.mark.filterwarnings("ignore::astropy.utils.exceptions.AstropyWarning")

SHAPE = (30, 44)
PLACES = np.array([[0.5, 0.5], [44.5, 30.5], [1, 30], [40.25, 3], [17.3, 12.9]])  # x, y from 1
SKY = {"CTYPE1": "RA---TAN", "CTYPE2": "DEC--TAN", "CRVAL1": 150.0, "CRVAL2": 40.0}
PLAIN = SKY | {"CRPIX1": 20.0, "CRPIX2": 11.0, "CDELT1": -1e-3, "CDELT2": 1e-3}


def frame_with(cards, **more):
    return Frame(np.zeros(SHAPE), header=fits.Header(list(cards.items())), **more)


def finer(frame):
    return replace(described_on_finer_grid(frame, 2), pixels=repeated(frame.pixels, 2))


def restated(cards):
    return finer(frame_with(cards)).header


def assert_same_sky(before, after, places=PLACES):
    expected = before.all_pix2world(places, 1)
    fine = places.copy()
    fine[:, :2] = 2 * places[:, :2] - 0.5
    assert np.isfinite(expected).all()
    np.testing.assert_allclose(after.all_pix2world(fine, 1), expected, rtol=0, atol=1e-9)


def linear_cards(random, form, letter):
    angle, step = random.uniform(-3, 3), random.uniform(2e-4, 2e-3)
    turn = np.array([[-math.cos(angle), math.sin(angle)], [math.sin(angle), math.cos(angle)]])
    turn += random.normal(0, 0.03, (2, 2))

    def matrix(spelling, values):
        return {spelling.format(i + 1, j + 1): value for (i, j), value in np.ndenumerate(values)}

    steps = {"CDELT1": -step, "CDELT2": 1.1 * step}
    cards = {
        "CD": matrix("CD{}_{}", step * turn),
        "CD and CDELT": matrix("CD{}_{}", step * turn) | steps,
        "CD and PC": matrix("CD{}_{}", step * turn) | matrix("PC{}_{}", turn) | steps,
        "PC": matrix("PC{}_{}", step * turn),
        "PC and CDELT": matrix("PC{}_{}", turn) | steps,
        "part of PC": {"PC1_2": 0.2} | steps,
        "early PC": matrix("PC{}_{}" if letter else "PC00{}00{}", turn) | steps,
        "CROTA": steps | ({} if letter else {"CROTA2": math.degrees(angle)}),
        "defaults": {},
    }[form]
    cards |= SKY | {"CRPIX1": random.uniform(-20, 60), "CRPIX2": int(random.integers(40))}
    return {key + letter: value for key, value in cards.items()}


def distortion_cards(random, kind):
    terms = [(p, q) for p in range(4) for q in range(4 - p)]
    if kind == "SIP":
        cards = {"CTYPE1": "RA---TAN-SIP", "CTYPE2": "DEC--TAN-SIP"}
        for name in ("A", "B", "AP", "BP"):
            cards[f"{name}_ORDER"] = 3
            cards |= {f"{name}_{p}_{q}": random.normal() / 40 ** (p + q) for p, q in terms}
        return cards
    if kind == "TPV":
        cards = {f"PV{i}_{m}": random.normal(0, 1e-5) for i in (1, 2) for m in range(11)}
        return cards | {"CTYPE1": "RA---TPV", "CTYPE2": "DEC--TPV", "PV1_1": 1.0, "PV2_1": 1.0}
    return {}


FORMS = (
    *("CD", "CD and CDELT", "CD and PC", "PC", "PC and CDELT", "part of PC", "early PC"),
    *("CROTA", "defaults"),
)


@pytest.mark.parametrize("distortion", ["", "SIP", "TPV"])
@settings(max_examples=12)
@given(
    form=st.sampled_from(FORMS),
    other=st.sampled_from(FORMS),
    letter=st.sampled_from("AOZ"),
    missing=st.sampled_from(["", "CRPIX1", "CRPIX2"]),
    seed=st.integers(0, 2**32),
)
def test_every_place_keeps_its_coordinates(distortion, form, other, letter, missing, seed):
    random = np.random.default_rng(seed)
    cards = linear_cards(random, form, "") | linear_cards(random, other, letter)
    cards |= distortion_cards(random, distortion)
    if distortion != "SIP":  # which needs its reference pixel stated
        cards.pop(missing, None)
    before, after = fits.Header(cards), restated(cards)
    for key in (letter, " "):
        old, new = WCS(before, key=key), WCS(after, key=key)
        assert_same_sky(old, new)
    if distortion == "SIP":
        back = old.sip_foc2pix(PLACES, 1) - old.wcs.crpix
        fine = new.sip_foc2pix(2 * PLACES, 1) - new.wcs.crpix
        np.testing.assert_allclose(fine, 2 * back, atol=1e-9)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("distortion", ["SIP", pytest.param("TPV", marks=pytest.mark.slow)])
def test_the_coordinates_hold_with_the_rows_reversed(tmp_path, rng, form, distortion):
    cards = linear_cards(rng, form, "") | distortion_cards(rng, distortion)
    write_frame(tmp_path / "in.xisf", frame_with(cards))
    turned = read_frame(tmp_path / "in.xisf")
    write_frame(tmp_path / "out.xisf", finer(turned))
    saved = read_frame(tmp_path / "out.xisf")
    assert_same_sky(turned.wcs(), saved.wcs())


@pytest.mark.parametrize(
    "matrix",
    [
        {"CDELT3": 5.0},
        {"CDELT3": 5.0, "PC1_3": 0.3, "PC3_2": 0.1},
        {"CD1_1": -1e-3, "CD2_2": 1e-3, "CD3_3": 5.0, "CD2_3": 1e-4, "CD3_1": 0.2},
    ],
)
def test_a_third_axis_keeps_its_coordinates(matrix):
    cards = PLAIN | {"CTYPE3": "LINEAR", "CRPIX3": 2.0, "CRVAL3": 100.0} | matrix
    after = restated(cards)
    assert_same_sky(WCS(fits.Header(cards)), WCS(after), np.column_stack([PLACES, range(5)]))
    own = [key for key in ("CRPIX3", "CRVAL3", "CDELT3", "CD3_3") if key in cards]
    assert [after[key] for key in own] == [cards[key] for key in own]


def test_no_coordinates_are_made_up():
    assert list(restated({"CTYPE3": "RGB", "CRPIX3": 1})) == ["CTYPE3", "CRPIX3", "UPSAMPLE"]


def test_look_up_tables_are_saved_for_the_finer_pixels(tmp_path, rng):
    wcs = WCS(fits.Header(PLAIN | distortion_cards(rng, "SIP")))
    for name in ("cpdis1", "cpdis2", "det2im1", "det2im2"):
        shifts = rng.normal(0, 0.3, (7, 9)).astype("f4")
        setattr(wcs, name, DistortionLookupTable(shifts, (1.5, 1), (3, -2), (6, 5)))
    hdus = wcs.to_fits(relax=True)
    hdus[0].data = np.zeros(SHAPE, "f4")
    hdus[0].header.update(CPERR1=0.25, A_DMAX=1.5)
    del hdus[1].header["CRVAL1"], hdus[2].header["CDELT2"]
    hdus.writeto(tmp_path / "in.fits")
    frame = read_frame(tmp_path / "in.fits")
    write_frame(tmp_path / "out.fits", finer(frame))
    with fits.open(tmp_path / "out.fits", checksum=True) as saved:
        assert_same_sky(frame.wcs(), WCS(saved[0].header, saved))
        assert (saved[0].header["CPERR1"], saved[0].header["A_DMAX"]) == (0.5, 3)


def test_a_dss_plate_solution_holds(rng):
    cards = {"PLTRAH": 14, "PLTRAM": 37, "PLTRAS": 46.9, "PLTDECSN": "-", "PLTDECD": 60}
    cards |= {"PLTDECM": 12, "PLTDECS": 59.3, "CNPIX1": 8860, "CNPIX2": 1708, "PLTSCALE": 67.2}
    cards |= {"XPIXELSZ": 25.28, "YPIXELSZ": 25.28, "PPO3": 176617.0, "PPO6": 177193.6}
    cards |= {f"AMD{axis}{m}": rng.normal(0, 1e-6) for axis in "XY" for m in range(1, 14)}
    cards |= {"AMDX1": 67.15, "AMDY1": 67.16, "AMDX2": 0.03, "AMDY2": -0.02}
    before = WCS(fits.Header(cards))
    assert before.has_celestial
    assert_same_sky(before, WCS(restated(cards)))


def test_a_distortion_that_follows_the_matrix_holds():
    header = fits.Header(PLAIN)
    for axis in (1, 2):
        header[f"CQDIS{axis}"] = "TPD"
        for record in ("NAXES: 2", "AXIS.1: 1", "AXIS.2: 2", "TPD.FWD.4: 0.01"):
            header.append((f"DQ{axis}", record))
    after = finer(Frame(np.zeros(SHAPE), header=header)).header
    # As text, the cards go to wcslib without astropy's own reading of distortions.
    assert_same_sky(WCS(header.tostring()), WCS(after.tostring()))


@pytest.mark.parametrize(
    "name",
    [
        *("panoptes_dslr_sip.fits.fz", "spitzer_irac2.fits", "decam_z.fits", "hst_saturn.fits"),
        *("hst_nicmos_ngc4151.fits", "bolocam_gc_nan.fits", "hsc_cosmos.fits", "m27_bayer.fits"),
    ],
)
def test_real_headers_keep_their_coordinates(shared_data, name):
    frame = read_frame(shared_data / "real" / name)
    header = fits.Header.fromstring(described_on_finer_grid(frame, 2).header.tostring())
    places = PLACES * np.divide(frame.shape, SHAPE)[::-1]
    assert_same_sky(frame.wcs(), replace(frame, header=header).wcs(), places)


@pytest.mark.parametrize(
    ("before", "after"),
    [
        ({"LTV1": -477.0}, {"LTV1": -954.5, "LTV2": -0.5, "LTM1_1": 2, "LTM2_2": 2}),
        ({"XPIXSZ": 6.45, "XBINNING": 2}, {"XPIXSZ": 3.225, "XBINNING": 2}),
        ({"SECPIX1": "1.5", "SECPIX": "", "IMAGEW": 44}, {"SECPIX1": 0.75, "IMAGEW": 88}),
        ({"SCALE": (1.2, "arcsec / pixel")}, {"SCALE": 0.6}),
        ({"PLTSCALE": (67.2, "arcsec per mm")}, {"PLTSCALE": 67.2}),
        ({"DATASEC": "[3:44, 30:1]"}, {"DATASEC": "[5:88,60:1]"}),
        ({"TRIMSEC": "[*,2:2,1:3]"}, {"TRIMSEC": "[*,3:4,1:3]"}),
        ({"CCDSEC": "[1:44,1:30]"}, {"CCDSEC": "[1:44,1:30]"}),
        ({"MAGZP": 25, "PHOTZPT": 20}, {"MAGZP": 26.50515, "PHOTZPT": 21.50515}),
        ({"PHOTFLAM": 4.0, "PHOTZPT": -21.1}, {"PHOTFLAM": 1, "PHOTZPT": -21.1}),
        ({"PIXAR_SR": 8.0, "PHOTMJSR": 0.4}, {"PIXAR_SR": 2, "PHOTMJSR": 0.4}),
        ({"FLUXMAG0": 1e10, "SATURATE": 6e4}, {"FLUXMAG0": 4e10, "SATURATE": 6e4}),
        ({"GAIN": 2, "GAINB": 4, "RDNOISE": 5}, {"GAIN": 0.5, "GAINB": 1, "RDNOISE": 2.5}),
        ({"GAIN": 120, "EGAIN": 1.0, "OFFSET": 30}, {"GAIN": 120, "EGAIN": 0.25}),
        ({"UPSAMPLE": 2}, {"UPSAMPLE": 4}),
    ],
)
def test_cards_of_sizes_and_calibrations(before, after):
    header = fits.Header()
    header.update(before)
    frame = Frame(np.zeros(SHAPE), header=header.copy())
    fine = finer(frame).header
    assert {key: fine[key] for key in after} == pytest.approx(after)
    assert frame.header == header


@pytest.mark.parametrize(
    "unit",
    [
        *("Jy/pixel", "mJy pix-1", "adu/pix", "nJy", "electron/s", "0.25 Jy/pixel", "nmgy"),
        *("1E-17 erg/(s cm2 Angstrom)", "10**(-20)*erg/(s cm2)", "10-3 Jy", "W m-2"),
    ],
)
def test_a_unit_per_pixel_gives_the_same_sum(unit):
    with units.add_enabled_units(units.photometric):
        assert units.Unit(restated({"BUNIT": unit})["BUNIT"]).to(unit) == pytest.approx(0.25)


@pytest.mark.parametrize(
    "unit", ["MJy/sr", "JY/BEAM", "Jy arcsec-2", "W/m2/sr", "K", "ADU", "COUNTS/S", "1/s", ""]
)
def test_other_units_stay(unit):
    assert restated({"BUNIT": unit})["BUNIT"] == unit


def test_what_cannot_be_restated_is_dropped_and_named():
    cards = {"BAYERPAT": "RGGB", "CENTROW": 3, "CENTCOL": 4, "BIASSEC": "1-20", "IMAGEW": 1e308}
    cards |= {"CPDIS1": "Polynomial", "DP1": "NAXES: 2", "BUNIT": "mag/pixel"}
    frame = frame_with(cards, psf_center=(3, 4), bayer="RGGB")
    fine = finer(frame)
    assert list(fine.header) == ["UPSAMPLE"] and fine.psf_center is fine.bayer is None
    _, said = finer_grid_notes(frame, 2)
    assert said.weight == "warning" and all(key in said for key in cards)
    assert len(finer_grid_notes(frame_with(PLAIN), 2)) == 1 and not finer_grid_notes(frame, 1)


def saved_tiff(tmp_path, **options):
    tifffile.imwrite(tmp_path / "in.tif", np.zeros(SHAPE, "f4"), **options)
    write_frame(tmp_path / "out.tif", finer(read_frame(tmp_path / "in.tif")))
    return tifffile.TiffFile(tmp_path / "out.tif")


def test_imagej_keeps_its_calibration(tmp_path):
    metadata = {"unit": "um", "xorigin": 3.5, "spacing": 2.0}
    with saved_tiff(tmp_path, imagej=True, resolution=(4, 5), metadata=metadata) as file:
        assert file.pages.first.resolution == (8, 10)
        assert (file.imagej_metadata["xorigin"], file.imagej_metadata["spacing"]) == (7, 2)


def test_ome_keeps_its_calibration(tmp_path):
    metadata = {"PhysicalSizeX": 0.5, "PhysicalSizeY": 0.6, "PhysicalSizeZ": 2.0}
    with saved_tiff(tmp_path, ome=True, metadata=metadata) as file:
        pixels = tifffile.xml2dict(file.ome_metadata)["OME"]["Image"]["Pixels"]
    assert [pixels[name] for name in metadata] == [0.25, 0.3, 2]


@pytest.mark.parametrize(("raster", "corner"), [(1, 0.0), (2, -0.5)])
def test_geotiff_keeps_the_corners_on_the_ground(tmp_path, raster, corner):
    matrix = np.array([[30, 2, 0, 500], [1, -30, 0, 900], [0, 0, 0, 0], [0, 0, 0, 1.0]])
    tags = [
        (33550, "d", 3, (30, 20, 1)),
        (33922, "d", 6, (4, 6, 0, 500, 900, 0)),
        (34264, "d", 16, matrix.ravel()),
        (34735, "H", 8, (1, 1, 0, 1, 1025, 0, 1, raster)),
    ]
    with saved_tiff(tmp_path, extratags=tags) as file:
        scale, tie, fine = (np.array(file.pages.first.tags[code].value) for code, *_ in tags[:3])
    for pixels in (0, 30):
        old, new = corner + pixels, corner + 2 * pixels
        assert (new - tie[:2]) * scale[:2] == pytest.approx([(old - 4) * 30, (old - 6) * 20])
        assert fine.reshape(4, 4) @ [new, new, 0, 1] == pytest.approx(matrix @ [old, old, 0, 1])
    assert [*tie[3:], scale[2]] == [500, 900, 0, 1]
