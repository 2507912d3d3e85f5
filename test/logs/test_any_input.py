"""Whatever a user's file holds, a reader gives its result or an InputError."""

from contextlib import suppress

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from apbm_nav.config import InputError
from apbm_nav.io.logs import open_log, read_outages, withhold
from apbm_nav.runtime.configuration import load_settings, make_settings
from apbm_nav.sensors import inputs_of
from apbm_nav.sensors.gnss.channels import SATELLITES
from apbm_nav.sensors.reference import REFERENCE
from apbm_nav.sensors.tables import files_of

pytestmark = pytest.mark.core
seeded = settings(
    derandomize=True,
    max_examples=40,
    deadline=None,
    suppress_health_check=[HealthCheck.function_scoped_fixture, HealthCheck.too_slow],
)
CELLS = st.sampled_from(["0", "1", "2", "-3.5", "2e7", "1e308", "nan", "inf", "", "G07", "dvl"])


def csv(draw, columns):
    rows = draw(st.lists(st.lists(CELLS, min_size=len(columns), max_size=len(columns)), max_size=7))
    return "".join(",".join(row) + "\n" for row in (columns, *rows))


@seeded
@given(st.data())
def test_any_folder_gives_finite_stamps_in_order(tmp_path, data):
    for name in ("imu.csv", "satellites.csv"):
        (tmp_path / name).write_text(
            csv(data.draw, files_of([*inputs_of(make_settings()), REFERENCE])[name][0].file_columns)
        )
    with suppress(InputError):
        log = open_log(tmp_path, make_settings(), all_sensors=True)
        for stream in log.streams:
            stamps = np.concatenate(list(log.read(stream)))[:, 0]
            assert np.isfinite(stamps).all()
            assert (stamps[1:] >= stamps[:-1]).all()


@seeded
@given(st.data())
def test_any_outages_that_are_accepted_end_after_they_start(tmp_path, data):
    (tmp_path / "outages.csv").write_text(csv(data.draw, ("start", "end", "satellites", "sensor")))
    with suppress(InputError):
        outages = read_outages(tmp_path / "outages.csv")
        assert np.isfinite(outages).all()
        assert (outages[:, 0] < outages[:, 1]).all()


@seeded
@given(st.lists(st.lists(st.floats() | st.floats(1e7, 3e7), min_size=9, max_size=9), min_size=1))
def test_no_sky_leaves_more_satellites_than_the_outage_allows(values):
    rows = np.column_stack([np.ones(len(values)), values])
    assert sum(map(len, withhold(SATELLITES, [rows], np.array([[0, 1, 2]])))) <= 2


WORDS = ["/**:", "ins:", "ros__parameters:", "imu:", "grade:", "imu.mounting:", "vehicle:", "1e999"]
MARKS = ["\n", "\n ", "\n  ", "[", "]", "{", "}", ",", "?", "-", "~", "x", "2001-99-99", "\0"]
TAGS = ["!!bool", "!!int", "!!float", "!!timestamp", "!!set", "!!binary", "<<:"]


@settings(seeded, max_examples=200)
@given(st.lists(st.sampled_from(WORDS + MARKS + TAGS), max_size=8))
def test_any_parameter_file_gives_settings_for_its_vehicle(tmp_path, words):
    (tmp_path / "any.yaml").write_text(" ".join(words))
    with suppress(InputError):
        assert load_settings("auv", tmp_path / "any.yaml").text("vehicle") == "auv"
