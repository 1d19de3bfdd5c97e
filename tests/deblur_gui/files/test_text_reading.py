import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_array_equal

from deblur_gui.files.read import read_frame
from solvers.errors import InputError

MATRIX = [[1.5, -2, 1234.25], [4, 0.125, 6]]
COLUMN = [[10.5, -2, 1234.25, 0.125]]


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8"):
        (tmp_path / "a.csv").write_bytes(text.encode(encoding))
        return read_frame(tmp_path / "a.csv")

    return read


@pytest.mark.parametrize(
    "text",
    [
        "1.5,-2,1234.25\n4,0.125,6",
        "1.5, -2, 1234.25,\r\n4, .125, 6,\r\n,,,\r\n",
        "1,5;-2;1234,25\r4;0,125;6\r",
        "sep=;\n1,5;-2;1.234,25\n\n4;0,125;6\n",
        "1,5\t−2\t1\u202f234,25\n4\t0,125\t6\n",
        "  1,5   -2  1234,25\n  4   0,125   6\n",
        '"1,5","-2","1234,25"\n"4","0,125","6"\n',
        '1.5,-2,"1,234.25"\n4,0.125,+6\n',
        "# x y z\n0.15D+01 -2e0 1234.25 # first\n4 0.125 6\n",
        "Scan 12, 3 May\na,b,c\n-,-,-\n1.5,-2,1234.25\n4,0.125,6\nEnd of data\n",
        ",a,b,c\ntop,1.5,-2,1234.25\nbottom,4,0.125,6\n",
        "1.5,-2,1234.25,checked\n4,0.125,6,checked\n",
        ";;;\n;1,5;-2;1234,25\n;4;0,125;6\n",
        "１．５|-2|1'234.25\n4|0.125|6\n",
    ],
)
def test_a_matrix_as_people_save_it(read, text):
    assert_array_equal(read(text).pixels[0], MATRIX)


@pytest.mark.parametrize(
    "text",
    [
        "flux\n10.5\n-2\n1234.25\n0.125\n",
        "10,5\n-2\n1234,25\n0,125\n",
        "10,5\n-2,0\n1234,25\n0,125\n",
        "10.5 -2 1234.25 0.125",
        "nm;flux\n400;10,5\n401;-2\n402;1234,25\n403;0,125\n",
        ",0\n0,10.5\n1,-2\n2,1234.25\n3,0.125\n",
    ],
)
def test_a_signal_is_one_row(read, text):
    frame = read(text)
    assert_array_equal(frame.pixels[0], COLUMN)
    assert frame.file_shape == (4,)


@pytest.mark.parametrize(
    "encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "cp850"]
)
def test_encodings(read, encoding):
    frame = read("Intensité µm\n1,5;-2;1234,25\n4;0,125;6\n", encoding)
    assert_array_equal(frame.pixels[0], MATRIX)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (",0,1,2\n0,5,6,7\n1,8,9,3\n2,4,4,4\n", [[5, 6, 7], [8, 9, 3], [4, 4, 4]]),
        ("0,1,2\n5.0,6.0,7.0\n8.0,9.0,3.0\n", [[5, 6, 7], [8, 9, 3]]),
        ("0,1,2\n3,4,5\n6,7,8\n", [[0, 1, 2], [3, 4, 5], [6, 7, 8]]),
        ("1,17\n2,30\n3,12\n", [[17, 30, 12]]),
        ("1,,3\n4,NaN,#N/A\n7,8,9\n", [[1, np.nan, 3], [4, np.nan, np.nan], [7, 8, 9]]),
        ("1,250\t2,500\n3,125\t4,000\n", [[1.25, 2.5], [3.125, 4]]),
    ],
)
def test_indices_are_told_from_pixels(read, text, expected):
    assert_array_equal(read(text).pixels[0], expected)


@pytest.mark.parametrize(
    ("text", "note"),
    [
        ("about 1.5\n2.5\n3.5\n4.5\n", "line 2, below 'about 1.5'"),
        ("1.5\n\n2.5\n3.5\n", "Lines without a number"),
        ("1,0.5\n2,0.7\n9,0.1\n", "not evenly spaced"),
        ("7,5\n3,25\n4,5\n", "decimal marks"),
    ],
)
def test_each_guess_is_reported(read, text, note):
    assert note in " ".join(read(text).notes)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1,2,3\n4,5,6\n7,8\n", "Line 3 of a.csv has 2 cells"),
        ("1,2,x3\n4,5,6\n7,8,9\n", "Line 1 of a.csv has 'x3'"),
        ("1.5;2\n3,5;4\n", "Line 2 of a.csv has '3,5'"),
        ("105;1.200\n4;25.000\n", "'1.200' on line 1 could have decimals or thousands"),
        ("105\t1,200\n4\t25,000\n", "'1,200' on line 1 could have decimals or thousands"),
        ("nm,flux,error\n" + "".join(f"{400 + i},1.5,0.1\n" for i in range(9)), "3 named columns"),
        ("<html>Not found</html>", "no table of numbers"),
        ("GIF89a\x01\x00\x01\x00\x80\x01", "not FITS, TIFF"),
    ],
)
def test_what_is_unclear_is_refused_with_its_place(read, text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)


@given(
    values=arrays(
        float, st.tuples(st.integers(2, 5), st.integers(3, 5)), elements=st.floats(-1e9, 1e9)
    ),
    style=st.sampled_from([(",", "."), (";", ","), ("\t", ","), (" ", ","), (" ", ".")]),
)
def test_any_matrix_comes_back_exactly(tmp_path_factory, values, style):
    separator, decimal = style
    lines = (
        separator.join(f"{value:.17e}".replace(".", decimal) for value in row) for row in values
    )
    path = tmp_path_factory.mktemp("text") / "a.txt"
    path.write_text("\n".join(lines))
    assert_array_equal(read_frame(path).pixels[0], values)


def test_a_signals_axis_may_come_second_but_may_have_no_gap(tmp_path):
    flux, path = [5, 1, 7, 2, 9, 3, 8, 4], tmp_path / "a.csv"
    lines = [f"{value}.5,{400 + at}.0" for at, value in enumerate(flux)]
    path.write_text("\n".join(["flux,nm", *lines]))
    frame = read_frame(path)
    assert frame.pixels.ravel().tolist() == [value + 0.5 for value in flux]
    assert (frame.tags["axis"][-1], frame.tags["headings"]) == (407, ["nm", "flux"])
    path.write_text(path.read_text().replace("402.0", "NaN") + "\n6.5,408.0")
    with pytest.raises(InputError, match="row 3"):
        read_frame(path)
