"""The checks that run in the stages, without the filter."""

import warnings

import numpy as np
import pytest
from navigation import simulated

from apbm_nav.checks.inputs import InputWatch
from apbm_nav.config import Findings
from apbm_nav.config.records import INCREMENT
from apbm_nav.runtime.configuration import load_settings
from apbm_nav.runtime.intake import Intake
from apbm_nav.runtime.wiring import build_stage
from apbm_nav.sensors.gnss.channels import GNSS_POSITION
from apbm_nav.sensors.imu import IMU
from apbm_nav.sensors.wheels import WHEEL_SPEED
from apbm_nav.tools.inventory import take_inventory


def said(vehicle, tables, **chosen):
    settings, findings = load_settings(vehicle).overridden(chosen), Findings()
    intake, watch = Intake(settings, Findings()), InputWatch(settings, findings)
    sensors = dict(intake.clean(s, rows) for s, rows in tables.items() if s is not IMU)
    answers = build_stage("ins", settings).receive(IMU, tables[IMU])
    increments = (rows for stream, rows in answers if stream is INCREMENT)
    sensors[INCREMENT] = np.concatenate([np.empty((0, INCREMENT.width)), *increments])
    for second in np.arange(tables[IMU][0, 0], tables[IMU][-1, 0], 2):
        for stream, rows in sensors.items():
            watch.add(stream, rows[(rows[:, 0] - second) // 2 == 0])
    return findings.warnings


def tables_of(vehicle, seed=0, **changes):
    quick = {"duration": 100.0, "imu_rate": 25.0, "satellites": None, "vibration": None}
    log = simulated(vehicle, seed, **quick | changes)[1]
    return {stream: rows.copy() for stream, rows in log.tables.items()}


@pytest.mark.parametrize("vehicle", ["land_vehicle", "quadrotor", "auv"])
@pytest.mark.parametrize(("seed", "agility"), [(1, 0.4), (2, 2.0)])
def test_sound_inputs_on_other_routes_draw_no_warning(vehicle, seed, agility):
    tables = tables_of(vehicle, seed, random_route=True, agility=agility)
    assert said(vehicle, tables) == {}


def test_false_fixes_draw_no_warning_of_a_clock_or_an_accuracy():
    tables = tables_of("land_vehicle")
    tables[GNSS_POSITION][::37, 1:4] += [0.004, 0.003, 200]
    assert said("land_vehicle", tables) == {}


def test_a_speed_in_km_per_hour_is_named():
    tables = tables_of("land_vehicle")
    tables[WHEEL_SPEED][:, 1] *= 3.6
    text = said("land_vehicle", tables)["wheel_speed scale"]
    assert "km/h. Set scale.wheel_speed to 0.2778" in text


def test_a_covariance_that_switches_a_sensor_off_is_named():
    tables = tables_of("land_vehicle")
    tables[WHEEL_SPEED][:, 2] = 1e3
    assert "counts for nothing" in said("land_vehicle", tables)["wheel_speed accuracy"]


def test_a_bias_that_the_filter_learns_draws_no_advice():
    tables = tables_of("land_vehicle", duration=15.0, rest=20.0)
    assert not said("land_vehicle", tables, **{"imu.grade": "tactical"})


@pytest.mark.parametrize("seed", range(12))
def test_no_values_make_them_raise_or_say_nan(seed):
    random, tables = np.random.default_rng(seed), tables_of("land_vehicle")
    for rows in tables.values():
        for column in range(1, rows.shape[1]):
            rows[:, column] *= random.choice([1, 1, 1, 1, 1, 0, -1, 1e-9, 30])
        rows[random.random(len(rows)) < random.choice([0, 0, 0.3, 0.99]), 1] = np.nan
    with warnings.catch_warnings():
        warnings.simplefilter("error", RuntimeWarning)
        assert "nan" not in " ".join(said("land_vehicle", tables).values())


def test_samples_that_come_in_bursts_are_listed_at_their_true_rate():
    t = np.repeat(np.arange(200) * 0.05, 5) + np.resize(np.arange(5) * 1e-4, 1000)
    held = take_inventory(np.array_split(t[:, None], 3))
    assert (held.rows, held.rate) == (1000, pytest.approx(100))
