import json
from pathlib import Path

import numpy as np
import pytest
import tifffile
from astropy.io import fits
from astropy.table import Table
from astropy.wcs import WCS
from scipy.special import erf

import solvers
from deblur_gui.files.read import read_frame

LR = "--psf gaussian:fwhm=3 --method lr --iterations 8 --stop iterations --upsample 2"
SKY = {"CTYPE1": "RA---TAN", "CTYPE2": "DEC--TAN", "CRVAL1": 150.0, "CRVAL2": 40.0}
SKY |= {"CRPIX1": 20.3, "CRPIX2": 41.0, "CD1_1": -0.8 / 3600, "CD1_2": 0.6 / 3600}
SKY |= {"CD2_1": 0.6 / 3600, "CD2_2": 0.8 / 3600}  # pixels of 1 arcsecond
SIP = SKY | {"CTYPE1": "RA---TAN-SIP", "CTYPE2": "DEC--TAN-SIP", "A_ORDER": 2, "B_ORDER": 2}
SIP |= {"A_2_0": 4e-4, "A_1_1": -3e-4, "B_0_2": 5e-4, "B_2_0": -2e-4}


def write_stars(rng, fwhm=1.87, **cards):
    """Sixteen stars, which the pixels widen to 2 px. Returns their x and y, from 0, and fluxes."""
    places = 12 + 16 * np.array([*np.ndindex(4, 4)]) + rng.uniform(-2, 2, (16, 2))
    fluxes, edges = rng.uniform(5e4, 2e5, 16), np.arange(73) - 0.5
    x, y = np.diff(erf((edges - places.T[..., None]) / (fwhm / 2.3548 * np.sqrt(2)))) / 2
    light = 100 + np.einsum("s,sy,sx->yx", fluxes, y, x)
    fits.writeto("in.fits", rng.poisson(light).astype("f4"), fits.Header(SIP | cards))
    return places, fluxes


@pytest.mark.parametrize(
    "options",
    [
        "--psf gaussian:fwhm=1.87 --target-fwhm 1.2",
        pytest.param("--psf stars", marks=pytest.mark.slow),
    ],
)
def test_stars_keep_their_places_on_the_sky_and_their_magnitudes(deblur, rng, options):
    places, fluxes = write_stars(rng, MAGZP=25.0)
    deblur(f"restore in.fits {options} --upsample 2 -o out.fits")
    image, header = fits.getdata("out.fits", header=True)
    assert image.shape == (144, 144) and np.median(image) == pytest.approx(100, abs=1)
    expected = WCS(fits.getheader("in.fits")).pixel_to_world(*places.T)
    for (x, y), flux, sky in zip(np.rint(2 * places).astype(int), fluxes, expected, strict=True):
        rows, columns = np.mgrid[y - 8 : y + 10, x - 8 : x + 10]
        star = image[rows, columns] - 100
        middle = [np.sum(star * axis) / star.sum() for axis in (columns, rows)]
        assert WCS(header).pixel_to_world(*middle).separation(sky).arcsec < 0.05
        magnitude = header["MAGZP"] - 2.5 * np.log10(star.sum())
        assert magnitude == pytest.approx(25 - 2.5 * np.log10(flux), abs=0.02)
    history = " ".join(header["HISTORY"])
    assert "upsample = 2" in history and "2 x 2 pixels for each of the input's" in history


@pytest.mark.slow
@pytest.mark.parametrize("cards", [{}, {"MAGZP": 25.0}])
def test_the_catalogues_of_the_input_and_the_result_agree(deblur, rng, cards):
    write_stars(rng, 3, **cards)
    deblur("restore in.fits --target-fwhm 2 --denoise 0 --upsample 2 -o out.fits")
    tables = []
    for name in ("in", "out"):
        said = deblur(f"stars {name}.fits -o {name}.ecsv")
        assert ("was restored" in said.out + said.err) == (name == "out")
        table = Table.read(f"{name}.ecsv")
        table = table[np.argsort(table["mag"])[:16]]
        tables.append(table[np.argsort(table["dec"])])
    for name, within in (("mag", 0.04), ("ra", 0.05 / 3600), ("dec", 0.05 / 3600)):
        np.testing.assert_allclose(tables[1][name], tables[0][name], rtol=0, atol=within)


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow)


@pytest.mark.parametrize(
    ("planes", "options", "ending"),
    [
        (1, f"{LR} --uncertainty --draws 16", "fits"),
        (2, f"{LR} --plane 1", "xisf"),
        slow(1, f"{LR} --uncertainty --draws 16", "fits.gz"),
        slow(2, LR, "fits"),
        slow(3, f"{LR} --linear-light", "tif"),
        slow(3, f"{LR} --colour luminance", "fits"),
        slow(1, "--psf gaussian:fwhm=3 --target-fwhm 2 --upsample 2 --layer starless", "fits"),
    ],
)
def test_tiles_agree_with_the_whole_frame(deblur, field, planes, options, ending):
    shape = (130, 150) if "lr" in options else (330, 350)
    cube = np.squeeze([field(shape=shape, seed=seed) for seed in range(planes)])
    fits.writeto("in.fits", cube, fits.Header(SIP), overwrite=True)
    fits.writeto("truth.fits", cube)
    for name, cap in (("whole", ""), ("tiled", "--max-memory 1MB")):
        outputs = f"-o {name}.{ending} --report {name}.json"
        deblur(f"restore in.fits {options} --truth truth.fits {outputs} {cap}")
    whole, tiled = (read_frame(f"{name}.{ending}") for name in ("whole", "tiled"))
    assert whole.shape == tiled.shape == (2 * shape[0], 2 * shape[1])
    assert np.linalg.norm(tiled.pixels - whole.pixels) < 5e-3 * np.linalg.norm(whole.pixels)
    if "uncertainty" in options:
        assert np.median(tiled.sigma_map / whole.sigma_map) == pytest.approx(1, abs=0.1)
    if whole.header is not None:
        assert whole.header["CRPIX1"] == pytest.approx(40.1)
        assert all(tiled.header[key] == whole.header[key] for key in SIP)
    whole, tiled = (json.loads(Path(f"{name}.json").read_text()) for name in ("whole", "tiled"))
    assert tiled["tiles"] > 1 and any("2 × 2 pixels" in note for note in tiled["notes"])
    for name in ("flux_in", "flux_out", "relative_error"):
        assert tiled[name] == pytest.approx(whole[name], rel=5e-3)


@pytest.mark.parametrize(
    ("target", "unit"), [(0.7, "Jy/beam"), (0, "Jy/pixel"), slow("0 --max-memory 1MB", "Jy/pixel")]
)
def test_a_radio_source_keeps_its_flux(deblur, rng, target, unit):
    y, x = np.indices((40, 40)) - 20
    source = rng.normal(2 * 16.0 ** -((x**2 + y**2) / 9), 0.002)
    beam = {"BMAJ": 3 / 3600, "BMIN": 3 / 3600, "BUNIT": "Jy/beam", "PPBEAM": 10.2}
    fits.writeto("in.fits", source, fits.Header(SKY | beam))
    deblur(f"restore in.fits {LR} --psf beam --target-fwhm {target} -o out.fits")
    image, header = fits.getdata("out.fits", header=True)
    area = 1.1331 * header["BMAJ"] * header["BMIN"] * 7200**2 if "BMAJ" in header else 1
    assert header["BUNIT"] == unit and header.get("PPBEAM", 1) == pytest.approx(area, rel=1e-3)
    assert image[24:58, 24:58].sum() / area == pytest.approx(2, rel=0.03)


@pytest.mark.parametrize("cap", ["", slow("--max-memory 1MB")])
def test_alpha_and_pixels_without_data_cover_the_same_area(deblur, field, cap):
    pixels, alpha = field(), np.tri(40, 56, dtype="f4")
    pixels[5:8, 9:12] = -9999
    marks = [(42113, "s", 0, "-9999")]
    samples = np.dstack([pixels, alpha])
    tifffile.imwrite("in.tif", samples, extrasamples=["unassalpha"], photometric="minisblack")
    tifffile.imwrite("marked.tif", pixels, extratags=marks)
    for name in ("in", "marked"):
        deblur(f"restore {name}.tif {LR} -o {name}-out.tif {cap}")
    square = np.ones((2, 2))
    np.testing.assert_array_equal(read_frame("in-out.tif").alpha, np.kron(alpha, square))
    np.testing.assert_array_equal(read_frame("marked-out.tif").mask[0], np.kron(pixels < 0, square))


def test_a_truth_has_the_size_of_the_input(deblur, field):
    pixels, truth = field(), field("truth.fits", (80, 112))
    refusal = deblur(f"restore in.fits {LR} --truth truth.fits -o out.fits", status=2).err
    assert "112 × 80" in refusal and "the input's size, 56 × 40" in refusal
    with pytest.raises(ValueError, match="truth"):
        solvers.restore(pixels, solvers.psf.gaussian(3), truth=truth, upsample=2)


def test_a_result_of_the_same_size_says_nothing_of_upsampling(deblur, field):
    field()
    deblur(f"restore in.fits {LR} --upsample 1 -o out.fits")
    assert "upsample" not in fits.getheader("out.fits").tostring().lower()


def test_a_batch_tells_an_upsampled_result_from_another(deblur, field):
    field("frames/a.fits")
    line = f"batch frames {LR} --jobs 1 -o results"
    assert "1 restored" in deblur(line).out
    assert fits.getdata("results/a.fits").shape == (80, 112)
    assert "1 already done" in deblur(line).out
    assert "not the result of this recipe" in deblur(f"{line} --upsample 1", status=2).err


@pytest.mark.parametrize("command", ["stars in.fits", "psf gaussian:fwhm=3"])
def test_commands_that_restore_nothing_do_not_take_it(deblur, command):
    assert "--upsample" in deblur(f"{command} --upsample 2 -o out.fits", status=2).err
