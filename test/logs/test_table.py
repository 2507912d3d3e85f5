import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from apbm_nav.config import InputError
from apbm_nav.config.csv.table import Table
from apbm_nav.config.csv.text import MAX_LINE_CHARACTERS

pytestmark = pytest.mark.core

CLEAN = "t,lat,alt\n1700000000.25,48.125,-3.5\n1700000001.5,48.25,1234.5\n"
ROWS = [[1700000000.25, 48.125, -3.5], [1700000001.5, 48.25, 1234.5]]


def table(tmp_path, content):
    path = tmp_path / "data.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return Table(path, ("t", "lat"), ("alt",))


def stamped(first, second, name="t"):
    return f"{name},lat,alt\n{first},48.125,-3.5\n{second},48.25,1234.5\n"


SAVED_AS = {
    "clean": CLEAN,
    "bom": CLEAN.encode("utf-8-sig"),
    "utf16": CLEAN.encode("utf-16"),
    "utf16 without bom": CLEAN.encode("utf-16-be"),
    "code page": ("Fahrt München\n" + CLEAN).encode("cp1252"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last newline": CLEAN.strip(),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": CLEAN.replace(",", "   "),
    "padded": CLEAN.replace(",", " , "),
    "title": "Log of t and lat, run 2\n\n" + CLEAN,
    "commented header": "# " + CLEAN + "# the end\n",
    "blank rows": CLEAN.replace("\n", "\n\n,,\n"),
    "trailing delimiter": CLEAN.replace("5\n", "5,\n"),
    "repeated header": CLEAN.replace("-3.5\n", "-3.5\nt,lat,alt\n"),
    "other names": CLEAN.replace("t,lat,alt", "Time (s),LATITUDE [deg],Altitude"),
    "typographic minus": CLEAN.replace("-", "−"),
    "minus in brackets": CLEAN.replace("-3.5", "(3.5)"),
    "trailing minus": CLEAN.replace("-3.5", "3.5-"),
    "full-width digits": CLEAN.replace("48.125", "４８．１２５"),
    "thousands": CLEAN.replace("1234.5", '"1,234.5"'),
    "nul padding": CLEAN + "\0" * 500,
    "reordered with notes": 'note,alt,t,lat\n"a,\nb",-3.5,1700000000.25,48.125\n'
    "c,1234.5,1700000001.5,48.25\n",
    "ms": stamped(1700000000250, 1700000001500),
    "µs": stamped(1700000000250000, 1700000001500000),
    "ns": stamped(1700000000250000000, 1700000001500000000),
    "iso": stamped("2023-11-14T22:13:20.25Z", "2023-11-14 22:13:21.500"),
    "iso with offset": stamped("2023-11-14T23:43:20.25+01:30", "2023-11-14T17:13:21.5-0500"),
}


@pytest.mark.parametrize("name", SAVED_AS)
def test_a_file_gives_the_same_rows_however_it_was_saved(tmp_path, name):
    saved = table(tmp_path, SAVED_AS[name])
    assert_array_equal(saved.read(), ROWS)
    assert not saved.findings.warnings


def test_a_unit_in_the_header_scales_stamps_that_are_not_unix_times(tmp_path):
    assert table(tmp_path, stamped(250, 1500, "time_ms")).read()[:, 0].tolist() == [0.25, 1.5]


def test_empty_cells_and_absent_columns_are_nan_without_a_warning(tmp_path):
    sparse = table(tmp_path, "t,lat\n1,\n2,nan\n3,1e30\n")
    assert_array_equal(sparse.read()[:, 1:], [[np.nan] * 2, [np.nan] * 2, [1e30, np.nan]])
    assert sparse.present == ("t", "lat")
    assert not sparse.findings.warnings


def test_an_unreadable_cell_is_nan_and_its_line_is_named_far_into_a_file(tmp_path):
    long = table(tmp_path, "title\nt,lat,alt\n" + "1.5,2.5,3.5\n" * 100_000 + "2,4x,5\n")
    assert_array_equal(long.read()[-1], [2, np.nan, 5])
    (warning,) = long.findings.warnings.values()
    assert "data.csv, line 100003: lat is '4x'" in warning


@pytest.mark.parametrize("tail", ["99.5", "99.5,48.", "99.5,48.25,", "99.5,48.25,10.1"])
def test_a_cut_off_last_row_is_left_out_and_said(tmp_path, tail):
    cut = table(tmp_path, "t,lat,alt\n" + "1.5,48.25,10.125\n" * 20 + tail)
    assert len(cut.read()) == 20
    assert "line 22: the last row is cut off" in str(cut.findings.warnings)


def test_two_rows_that_ran_together_are_left_out(tmp_path):
    merged = table(tmp_path, CLEAN + "3,48.13,48.2,7\n")
    assert_array_equal(merged.read(), ROWS)
    assert "line 4: 4 cells" in str(merged.findings.warnings)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("t,lon\n1,2\n", "line 1: no column lat"),
        ("1,2,3\n", "no column t, lat"),
        ("t,lat,lat\n1,2,3\n", "columns 2 and 3"),
        ("t,lat,alt [yd]\n1,2,3\n", "alt is in 'yd'"),
        ("t,lat\n01/02/2024 10:00,2\n", "line 2: t is '01/02/2024 10:00'"),
        ("t,lat\n1,5,48,25\n", "line 2: 4 cells"),
        (b"PK\x03\x04", "spreadsheet"),
        ("t,lat\n1," + "0" * MAX_LINE_CHARACTERS + "\n", "line 2: over the limit"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_an_unusable_file_is_refused_with_place_and_cause(tmp_path, content, message):
    with pytest.raises(InputError, match=f"data.csv.*{message}"):
        table(tmp_path, content).read()


@settings(
    max_examples=150,
    deadline=None,
    derandomize=True,
    suppress_health_check=[HealthCheck.function_scoped_fixture],
)
@given(
    st.sampled_from(["t,lat,alt\n", "t;lat\n", "lat t\n", ""]),
    st.text('0123456789.,;-eE"\n\r\t #:TZinf\0', max_size=80),
)
def test_any_text_gives_rows_or_an_input_error(tmp_path, header, body):
    try:
        rows = table(tmp_path, header + body).read()
    except InputError:
        return
    assert rows.shape[1] == 3
    assert len(rows) <= len(body)


def test_a_spreadsheets_error_is_no_comment_and_its_spaces_group_digits(tmp_path):
    text = "t;v\n#DIV/0!;1\xa0000,5\n# note\n1\xa0700,5;2\n"
    (tmp_path / "a.csv").write_text(text, encoding="utf-8")
    table = Table(tmp_path / "a.csv", ("t", "v"))
    np.testing.assert_array_equal(table.read(), [[np.nan, 1000.5], [1700.5, 2]])
    assert "line 2: t is '#DIV/0!'" in str(table.findings.warnings)
