from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from apbm_nav.config.imu import GRADES
from apbm_nav.runtime.configuration import load_settings
from apbm_nav.sensors.dvl import DVL
from apbm_nav.sensors.gnss.channels import GNSS_POSITION, GNSS_VELOCITY
from apbm_nav.sensors.height import HEIGHT
from apbm_nav.sensors.imu import IMU
from apbm_nav.sensors.magnetometer import MAGNETOMETER
from apbm_nav.sensors.simulation import Noise
from apbm_nav.sensors.wheels import WHEEL_SPEED
from apbm_nav.sim import (
    SCENARIOS,
    Dvl,
    Gnss,
    Height,
    Magnetometer,
    Simulation,
    Vibration,
    WheelSpeed,
    simulate,
)

pymap3d = pytest.importorskip("pymap3d")

CAR = replace(
    SCENARIOS["land_vehicle"],
    duration=100,
    vibration=None,
    dvl=Dvl(rate=20),
    height=Height(),
    magnetometer=Magnetometer(),
)


def with_truth(scenario, seed=1):
    return simulate(scenario, seed), simulate(replace(scenario, grade=None), seed)


@pytest.mark.parametrize("grade", GRADES)
def test_imu_errors_are_scale_bias_and_the_noise_of_the_grade(grade):
    log, truth = with_truth(replace(CAR, grade=grade))
    for kind, axes in (("gyro", slice(1, 4)), ("accel", slice(4, 7))):
        scale, bias = log.true_errors[f"{kind}_scale"], log.true_errors[f"{kind}_bias"]
        true = truth.tables[IMU][:, axes]
        left = log.tables[IMU][:, axes] - (1 + scale) * true - bias
        noise, walk = GRADES[grade][f"imu.{kind}_noise"], GRADES[grade][f"imu.{kind}_bias_walk"]
        assert np.diff(left, axis=0).std() == pytest.approx(noise * np.sqrt(2 * 100), rel=0.03)
        assert np.abs(left.mean(axis=0)).max() < 4 * np.sqrt(noise**2 / 100 + walk**2 * 100 / 3)


def test_the_biases_walk_as_the_grade_says(monkeypatch):
    quiet = {**GRADES["consumer"], "imu.gyro_noise": 0, "imu.accel_noise": 0}
    monkeypatch.setitem(GRADES, "consumer", quiet)
    steps = np.diff(simulate(replace(CAR, rest=100)).tables[IMU][:, 1:], axis=0)
    expected = np.repeat([quiet["imu.gyro_bias_walk"], quiet["imu.accel_bias_walk"]], 3) / 10
    assert steps.std(axis=0) == pytest.approx(expected, rel=0.03)


def test_turn_on_errors_spread_as_the_default_settings_expect():
    settings = load_settings("land_vehicle")
    draws = [Simulation(replace(CAR, duration=1), seed).true_errors for seed in range(300)]
    figures = GRADES["consumer"]
    for name, std in {
        "gyro_bias": figures["imu.gyro_bias"],
        "accel_bias": figures["imu.accel_bias"],
        "gyro_scale": figures["imu.gyro_scale_error"],
        "accel_scale": figures["imu.accel_scale_error"],
        "wheel_speed_scale": settings.number("wheel_speed.scale_error"),
        "dvl_scale": settings.number("dvl.scale_error"),
        "magnetometer_bias": settings.number("magnetometer.bias"),
    }.items():
        assert np.std([draw[name] for draw in draws]) == pytest.approx(std, rel=0.15), name


@pytest.mark.parametrize(("correlation_time", "after_2_s"), [(0, 0), (2, 0.81 / np.e)])
def test_fixes_err_as_much_and_as_long_as_stated(correlation_time, after_2_s):
    gnss = Gnss(std=1.5, correlation_time=correlation_time)
    log, truth = with_truth(
        replace(SCENARIOS["land_vehicle"], duration=1500, imu_rate=1, reference_rate=1, gnss=gnss)
    )
    fixes, places = (run.tables[GNSS_POSITION] for run in (log, truth))
    assert (fixes[:, 4:7] == [1.5, 1.5, 3.0]).all()
    error = np.transpose(pymap3d.geodetic2enu(*fixes[:, 1:4].T, *places[:, 1:4].T)) / fixes[:, 4:7]
    assert error.std(axis=0) == pytest.approx(1, rel=0.1)
    assert np.mean(error[10:] * error[:-10]) == pytest.approx(after_2_s, abs=0.06)


def test_the_other_aids_err_by_what_was_drawn_and_white_noise():
    log, truth = with_truth(CAR)
    drawn = log.true_errors
    for stream, axes, scale, bias, std in [
        (GNSS_VELOCITY, 3, 0, 0, [0.15, 0.15, 0.3]),
        (DVL, 3, drawn["dvl_scale"], 0, 0.02),
        (WHEEL_SPEED, 1, drawn["wheel_speed_scale"], 0, 0.1),
        (HEIGHT, 1, 0, drawn["height_offset"], 1.05),
        (MAGNETOMETER, 3, 0, drawn["magnetometer_bias"], 2e-6),
    ]:
        measured, true = (run.tables[stream][:, 1 : 1 + axes] for run in (log, truth))
        left = (measured - (1 + scale) * true - bias)[true.any(axis=1)] / std
        assert np.sqrt(np.mean(left**2, axis=0)) == pytest.approx(1, rel=0.15), stream


def test_the_wheels_read_exactly_zero_at_rest():
    t, speed, *_ = simulate(CAR).tables[WHEEL_SPEED].T
    assert not speed[t < t[0] + CAR.rest - 0.1].any()


def test_sensors_on_a_lever_arm_move_with_it():
    arm = np.array([1.0, -0.6, 1.5])
    aids = {"gnss": Gnss(lever_arm=tuple(arm)), "dvl": Dvl(lever_arm=tuple(arm))}
    aids |= {
        "height": Height(lever_arm=tuple(arm)),
        "wheel_speed": WheelSpeed(lever_arm=tuple(arm)),
    }
    log = simulate(replace(CAR, grade=None, duration=45, reference_rate=100, **aids))
    t = log.reference[:, 0]
    attitude = Rotation.from_euler("xyz", log.reference[:, 7:10])
    point = np.transpose(pymap3d.geodetic2enu(*log.reference[:, 1:4].T, *CAR.origin))
    point += attitude.apply(arm)
    velocity = np.gradient(point, t, axis=0)
    body_velocity = attitude.inv().apply(velocity)
    fixes = log.tables[GNSS_POSITION]
    fixes[:, 1:4] = np.transpose(pymap3d.geodetic2enu(*fixes[:, 1:4].T, *CAR.origin))
    for stream, expected in {
        GNSS_POSITION: point,
        GNSS_VELOCITY: velocity,
        DVL: body_velocity,
        WHEEL_SPEED: body_velocity[:, :1],
        HEIGHT: point[:, 2:],
    }.items():
        rows = log.tables[stream]
        for axis, column in enumerate(expected.T, start=1):
            np.testing.assert_allclose(rows[:, axis], np.interp(rows[:, 0], t, column), atol=3e-3)


def test_the_magnetic_field_points_north_and_down_in_europe():
    log = simulate(replace(CAR, grade=None))
    attitude = Rotation.from_euler("xyz", log.reference[:, 7:10])
    field = attitude.apply(log.tables[MAGNETOMETER][:, 1:])
    # Near Munich: 48.7 µT, dipping 64.5° and 4° east of north.
    assert np.abs(field - [1.5e-6, 20.9e-6, -44.0e-6]).max() < 0.5e-6


def test_vibration_has_its_size_only_under_way_and_never_adds_up():
    scenario = replace(CAR, grade="navigation", duration=60, imu_rate=1000)
    shaken = replace(scenario, vibration=Vibration(accel=0.5, gyro=0.02))
    added = (simulate(shaken).tables[IMU] - simulate(scenario).tables[IMU])[:, 1:]
    assert not added[:20_000].any()
    assert added[30_000:].std(axis=0) == pytest.approx([0.02] * 3 + [0.5] * 3, rel=0.05)
    assert np.abs(added.cumsum(axis=0) / 1000).max() < 0.02


def test_random_processes_go_on_across_blocks():
    whole, parts = Noise(1), Noise(1)
    for process, more in (("walk", ()), ("markov", (30.0,))):
        blocks = [getattr(parts, process)(process, [1, 2], n, *more) for n in (1, 70, 29)]
        expected = getattr(whole, process)(process, [1, 2], 100, *more)
        np.testing.assert_allclose(np.hstack(blocks), expected)
