import numpy as np
import pymap3d
import pytest
from numpy.testing import assert_allclose

from apbm_nav.config import InputError
from apbm_nav.io.logs import open_log
from apbm_nav.runtime.configuration import make_settings
from apbm_nav.sensors.gnss.channels import GNSS_POSITION, GNSS_VELOCITY

pytestmark = pytest.mark.core

#: 2021-03-19 00:00:00.5 in UTC, which is 18.5 s into the day in GPS time.
UNIX = 1616112000.5
LLH = "latitude(deg) longitude(deg)  height(m)"
REST = "1  20   0.0100   0.0200   0.0300   0.0000   0.0000   0.0000   0.00    0.0"
PLACE = "-0.500000000  139.750000000    40.0000"
ROW = f"2021/03/19 00:00:18.500  {PLACE}   {REST}\n"


def solution(clock, position, *rows):
    return f"% program   : RTKPOST\n%\n%  {clock}   {position}   Q  ns   sdn(m)\n" + "".join(rows)


def opened(folder, text, name="gnss.pos"):
    (folder / name).write_text(text)
    return open_log(folder, make_settings())


FORMS = {
    "date": solution("GPST", LLH, ROW),
    "week": solution("GPST", LLH, f"2149 432018.500  {PLACE}   {REST}\n"),
    "utc": solution("UTC ", LLH, ROW.replace("18.5", "00.5")),
    "jst": solution("JST ", LLH, ROW.replace("00:00:18.5", "09:00:00.5")),
    "commas": solution("GPST", LLH, ",".join(ROW.split()).replace(",", " ", 1) + "\n"),
    "minutes": solution(
        "GPST", "latitude(d'\")", ROW.replace(PLACE, "-0 30 00.00000  139 45 00.00000  40.0000")
    ),
    "no header": ROW,
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_same_fix_in_unix_time(tmp_path, form):
    log = opened(tmp_path, FORMS[form], "rover_2021.pos")
    assert log.streams == (GNSS_POSITION,)
    expected = [[UNIX, -0.5, 139.75, 40, 0.02, 0.01, 0.03, 2]]
    assert_allclose(next(log.read(GNSS_POSITION)), expected, rtol=0, atol=1e-6)
    assert ("no header" in str(log.findings.warnings)) == (form == "no header")


def test_the_leap_seconds_are_those_of_the_date(tmp_path):
    log = opened(tmp_path, solution("GPST", LLH, ROW.replace("2021/03/19", "2005/04/02")))
    assert log.span[0] == 1112400000 + 18.5 - 13


def test_a_velocity_comes_north_first(tmp_path):
    log = opened(tmp_path, solution("GPST", LLH, ROW.strip() + " 1 2 3 0.1 0.2 0.3 0 0 0\n"))
    assert next(log.read(GNSS_VELOCITY))[0, 1:].tolist() == [2, 1, 3, 0.2, 0.1, 0.3]


def test_ecef_is_turned_into_the_local_axes(tmp_path):
    place = " ".join(map(str, pymap3d.geodetic2ecef(0, 90, 40)))  # East is −x there, and up is y.
    row = ROW.replace(PLACE, place).strip() + " 1 2 3 0.1 0.2 0.3 0 0 0\n"
    log = opened(tmp_path, solution("GPST", "x-ecef(m)", row))
    assert_allclose(next(log.read(GNSS_POSITION))[0, 1:7], [0, 90, 40, 0.01, 0.03, 0.02], atol=1e-6)
    assert_allclose(next(log.read(GNSS_VELOCITY))[0, 1:], [-1, 3, 2, 0.1, 0.3, 0.2])


def test_a_cut_off_last_row_is_left_out_and_said(tmp_path):
    log = opened(tmp_path, solution("GPST", LLH, ROW, ROW.replace("18.5", "19.5")[:-40]))
    assert len(np.concatenate(list(log.read(GNSS_POSITION)))) == 1
    assert "line 5: the row is cut off" in str(log.findings.warnings)


@pytest.mark.parametrize(
    ("text", "message"),
    [(solution("GPST", "e-baseline(m)", ROW), "baselines"), ("1 2 3\n", "no solution.*line 1")],
)
def test_a_file_without_positions_is_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        opened(tmp_path, text)
