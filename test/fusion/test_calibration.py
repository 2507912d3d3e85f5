"""Lever arms and delays are learned while driving, saved, and overruled when they are wrong."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from faulty import stamped_later
from navigation import Run, simulated

from apbm_nav.config import InputError
from apbm_nav.config.calibration import parse_calibration
from apbm_nav.fusion.calibration import Calibration
from apbm_nav.runtime.configuration import load_settings
from apbm_nav.sensors.gnss.channels import GNSS_VELOCITY
from apbm_nav.sensors.wheels import WHEEL_SPEED
from apbm_nav.sim import ROBOTS, Gnss, simulate

ARM = (0.48, 0.36, 0.0)


@cache
def rtk_robot(seed, duration, arm=ARM):
    """At 0.3 m/s. No setting says where its antenna is."""
    gnss = Gnss(std=0.02, lever_arm=arm)
    scenario = replace(ROBOTS["robot"], gnss=gnss, duration=duration, imu_rate=20.0)
    return scenario, simulate(scenario, seed)


def learned(run, name):
    return map(np.array, parse_calibration(run.status["calibration"].values[name].rstrip(" ms")))


@pytest.fixture(scope="module")
def first_run():
    return Run(rtk_robot(0, 200.0))


@pytest.fixture
def saved(first_run, tmp_path):
    path = tmp_path / "calibration.yaml"
    path.write_text(first_run.estimator.memory().calibration_text())
    given = load_settings("land_vehicle", path).given
    return {name: value for name, value in given.items() if name.startswith("calibration.")}


def test_an_antenna_that_is_far_from_its_setting_is_found(first_run):
    arm, std = learned(first_run, "gnss_lever_arm")
    assert (np.abs(arm - ARM) <= 4 * std).all()
    assert first_run.rms_error(150) < 0.08


def test_the_next_start_is_right_at_once(saved):
    run = Run(rtk_robot(1, 45.0), settings=saved)
    assert run.rms_error(20) < 0.08
    assert not run.warnings


def test_a_saved_value_of_another_robot_is_named_and_one_that_is_garbled_is_refused():
    run = Run(rtk_robot(1, 45.0), settings={"calibration.lidar_delay": "0.1 +- 0.01"})
    assert "lidar_delay fits no sensor" in run.warnings
    with pytest.raises(InputError, match=r"calibration\.gnss_delay must be numbers"):
        load_settings("land_vehicle").overridden({"calibration.gnss_delay": "0.1 0.2 +- nan"})


def test_late_wheels_cost_no_more_than_with_the_right_offset():
    car = simulated("land_vehicle", imu_rate=25.0, duration=120.0)
    tables, outages = stamped_later(car[1].tables, 0.3, WHEEL_SPEED), [(90.0, 120.0)]
    run = Run(car, tables, outages=outages)
    told = Run(car, tables, {"time_offset.wheel_speed": -0.3}, outages)
    for one in (run, told):
        assert next(learned(one, "speed_delay")) == pytest.approx(0.3, abs=0.03)
    assert run.rms_error(90) < 1.1 * told.rms_error(90)


def test_the_velocity_has_a_clock_of_its_own():
    car = simulated("land_vehicle", imu_rate=25.0, duration=120.0)
    run = Run(car, stamped_later(car[1].tables, 0.5, GNSS_VELOCITY))
    assert next(learned(run, "gnss_velocity_lag")) == pytest.approx(0.5, abs=0.1)
    assert abs(run.learned("gnss_delay")) < 0.1


def test_a_scale_from_before_a_change_of_tyres_is_overruled_before_it_costs_much():
    car, outages = simulated("land_vehicle", imu_rate=25.0), [(30.0, 70.0)]
    tables = car[1].tables | {WHEEL_SPEED: car[1].tables[WHEEL_SPEED].copy()}
    tables[WHEEL_SPEED][:, 1] *= 1.05
    old = Run(car, tables, {"calibration.speed_scale": "0 +- 0.0005"}, outages)
    assert "speed_scale does not fit the data" in old.warnings
    assert old.rms_error(30) < 1.2 * Run(car, tables, outages=outages).rms_error(30)


def test_all_saved_values_can_be_given_up_at_once_in_mid_run(saved, monkeypatch):
    def review(calibration, belief, usual=Calibration.review):
        is_late = belief.t - belief.started > 20
        monkeypatch.setattr("apbm_nav.fusion.calibration.TROUBLE_MISFIT", -1 if is_late else np.inf)
        usual(calibration, belief)

    monkeypatch.setattr(Calibration, "review", review)
    run = Run(rtk_robot(1, 45.0), settings=saved)
    assert run.variance(0, 20).max() < 10
    assert run.error_over_sigma(20) < 2
