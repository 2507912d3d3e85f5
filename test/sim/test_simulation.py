from dataclasses import replace

import numpy as np
import pytest

from apbm_nav.config import InputError
from apbm_nav.sensors.gnss.channels import GNSS_POSITION, SATELLITES
from apbm_nav.sensors.imu import IMU
from apbm_nav.sim import SCENARIOS, Gnss, Simulation, simulate

CAR = SCENARIOS["land_vehicle"]


@pytest.mark.parametrize("vehicle", SCENARIOS)
def test_a_longer_run_extends_a_shorter_one(vehicle):
    short, long = (simulate(replace(SCENARIOS[vehicle], duration=d), 5) for d in (70, 130))
    for stream, rows in short.tables.items():
        assert rows.shape[1] == stream.width
        np.testing.assert_allclose(rows, long.tables[stream][: len(rows)], rtol=1e-9, atol=1e-9)


def test_the_seed_changes_every_sensor_and_a_sensor_changes_no_other():
    scenario = replace(CAR, duration=30)
    first, second = simulate(scenario, 1), simulate(scenario, 2)
    for stream, rows in first.tables.items():
        reading = stream.index("pseudorange") if stream is SATELLITES else 1
        assert rows[-1, reading] != second.tables[stream][-1, reading]
    fewer = simulate(
        replace(scenario, wheel_speed=None, satellites=None, gnss=Gnss(velocity_std=None)), 1
    )
    assert set(fewer.tables) == {IMU, GNSS_POSITION}
    for stream, rows in fewer.tables.items():
        np.testing.assert_array_equal(rows, first.tables[stream])


@pytest.mark.parametrize("rate", [4, 47.3, 100])
def test_the_reference_has_imu_stamps_and_the_fixes_do_not(rate):
    log = simulate(replace(CAR, duration=70, imu_rate=rate))
    stamps = log.tables[IMU][:, 0]
    assert stamps[0] == log.reference[0, 0] > 0
    np.testing.assert_allclose(np.diff(stamps), 1 / rate)
    assert np.isin(log.reference[:, 0], stamps).all()
    assert not np.isin(log.tables[GNSS_POSITION][:, 0], stamps).any()


def test_outages_recur_and_withhold_nothing():
    log = simulate(replace(CAR, duration=75, outages=((10, 20),), outage_period=30))
    assert (log.outages - log.reference[0, 0]).tolist() == [[10, 20], [40, 50]]
    np.testing.assert_allclose(np.diff(log.tables[GNSS_POSITION][:, 0]), 0.2)


def test_a_long_log_comes_in_blocks():
    blocks = Simulation(replace(CAR, duration=3600)).blocks[IMU]
    assert len(next(blocks)) <= 10_000


@pytest.mark.parametrize(
    ("changes", "named"),
    [
        ({"duration": -1}, "duration"),
        ({"imu_rate": float("nan")}, "imu_rate"),
        ({"vehicle": "boat"}, "boat"),
        ({"grade": "cheap"}, "cheap"),
        ({"origin": (90, 0, 0)}, "latitude"),
        ({"outages": ((20, 10),)}, "outage"),
    ],
)
def test_a_bad_scenario_names_its_fault(changes, named):
    with pytest.raises(InputError, match=named):
        replace(CAR, **changes)
