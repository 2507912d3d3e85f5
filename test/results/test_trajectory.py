import io

import numpy as np
import pytest

from apbm_nav.io.results import trajectory
from apbm_nav.io.results.trajectory import Layout, csv_lines

FORMATS = ["%.6f", "%.9f", "%.9f", *["%.4f"] * 4, *["%.6f"] * 3, *["%.5f"] * 3, "%.6f", "%.0f"]


def by_numpy(rows):
    text = io.BytesIO()
    np.savetxt(text, rows, fmt=FORMATS, delimiter=",")
    return text.getvalue()


def test_the_header_is_the_documented_one():
    on_earth = b"t,lat,lon,alt,ve,vn,vu,roll,pitch,yaw,std_e,std_n,std_u,std_yaw,state\n"
    assert Layout.ON_EARTH.header == on_earth
    assert (
        Layout.IN_MAP.header == b"t,x,y,z,vx,vy,vz,roll,pitch,yaw,std_x,std_y,std_z,std_yaw,state\n"
    )


@pytest.mark.parametrize("fast", [True, False])
def test_lines_are_those_of_printf(monkeypatch, fast):
    monkeypatch.setattr(trajectory, "is_built", lambda: fast)
    random = np.random.default_rng(0)
    rows = random.normal(size=(200, 15)) * 10.0 ** random.integers(-12, 14, size=(200, 15))
    edges = [0.0, -0.0, 0.99999999999, -9.99999999999, 1752003261.729, -179.9999999996, 9.9e14]
    rows[: len(edges)] = np.array(edges)[:, None]
    assert csv_lines(rows, Layout.ON_EARTH) == by_numpy(rows)


@pytest.mark.parametrize("value", [np.nan, np.inf, -1e30])
def test_values_too_wild_for_an_integer_are_written_as_they_are(value):
    rows = np.ones((2, 15))
    rows[1, 4] = value
    assert csv_lines(rows, Layout.ON_EARTH) == by_numpy(rows)
