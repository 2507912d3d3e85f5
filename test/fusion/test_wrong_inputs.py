"""Inputs that break an assumption of the model: each is borne, and named where that helps."""

import faulty
import numpy as np
import pytest
from navigation import Run, simulated
from trips import START, Trip, dead_reckoning, rms, robot

from apbm_nav import navigate
from apbm_nav.config.records import ESTIMATE, Trust
from apbm_nav.io.logs import open_log
from apbm_nav.runtime.configuration import load_settings
from apbm_nav.sensors.gnss.channels import GNSS_POSITION
from apbm_nav.sensors.imu import IMU
from apbm_nav.sensors.wheels import WHEEL_SPEED


def car(**changes):
    return simulated("land_vehicle", imu_rate=25.0, **changes)


def seconds_of(simulation, channel):
    return simulation[1].tables[channel][:, 0] - simulation[1].reference[0, 0]


def trust_at(run, seconds):
    return run.paired(seconds, seconds + 1)[0][0, ESTIMATE.index("trust")]


def test_fixes_that_jump_against_their_own_velocity_are_set_aside_and_covered():
    t = seconds_of(car(), GNSS_POSITION)
    run = Run(car(), faulty.fixes_moved(car()[1].tables, 25j * ((t > 35) & (t < 55))))
    assert run.worst_error(30) < 1.5 * Run(car()).worst_error(30)
    assert "m off (north)" in run.warnings
    assert trust_at(run, 50) == Trust.DEGRADED
    assert run.variance(1, 45, 54).min() > 20**2


def test_fixes_that_stay_where_they_have_jumped_are_followed_in_the_end():
    long = car(duration=80.0)
    run = Run(
        long, faulty.fixes_moved(long[1].tables, 25j * (seconds_of(long, GNSS_POSITION) < 35))
    )
    assert run.worst_error(75) < 8


def test_a_variance_in_degrees_is_no_accuracy():
    run = Run(car(), faulty.scaled(car()[1].tables, GNSS_POSITION, "std_e std_n", 1e-5))
    assert "no receiver is that good" in run.warnings
    assert run.worst_error(30) < 1.1 * Run(car()).worst_error(30)


def test_an_accelerometer_that_feels_no_turn_is_named_and_trusted_less():
    simulation = car(wheel_speed=None, duration=100.0)
    tables = faulty.scaled(simulation[1].tables, IMU, "ay", 0.0)
    run = Run(simulation, tables, outages=[(85, 100)])
    assert "y accelerometer fits the other sensors badly" in run.warnings
    assert run.worst_error(85) < 15


def test_a_speed_that_was_divided_by_the_time_between_arrivals_is_mended():
    tables = dict(car()[1].tables)
    rows = tables[WHEEL_SPEED] = tables[WHEEL_SPEED].copy()
    rows[::2, 0] += 0.08
    rows[1:, 1] *= 0.1 / np.diff(rows[:, 0])
    run = Run(car(), tables, outages=[(50, 70)])
    assert "jumps with the time between its samples" in run.warnings
    assert run.worst_error(50) < 1.5 * Run(car(), outages=[(50, 70)]).worst_error(50)


@pytest.mark.parametrize("step", [0.8, 86400.0])
def test_after_a_step_of_the_clock_the_pose_goes_on(step):
    tables, moment = car()[1].tables, car()[1].reference[0, 0] + 40.01
    late = {
        c: rows + np.eye(c.width)[0] * step * (rows[:, :1] > moment) for c, rows in tables.items()
    }
    run = Run(car(), late)
    ours, whole = run.estimates[-700:], Run(car()).estimates[-700:]
    assert np.abs(ours[:, 1:3] - whole[:, 1:3]).max() < 3e-5  # Degrees: about 3 m.
    assert "gnss" not in run.warnings


def test_wheels_carry_on_when_the_imu_freezes():
    log = robot()
    log.tables.update(faulty.frozen(log.tables, IMU, START + 25, START + 45))
    trip = Trip(log)
    assert "The IMU froze" in " ".join(trip.warnings)
    assert rms(trip.drift()[0]) < 0.2


def test_a_turtlebot_stays_by_its_wheels(data):
    track = navigate(data / "turtlebot1", "land_vehicle").trajectory
    log = open_log(data / "turtlebot1", load_settings("land_vehicle"))
    t, speed, _, rate, _ = np.concatenate(list(log.read(WHEEL_SPEED))).T
    wheels = dead_reckoning(t, np.nan_to_num(speed), np.nan_to_num(rate)).at(track["t"])
    assert np.abs(track["x"] + 1j * track["y"] - wheels.place).max() < 0.3
    assert np.abs(track["z"][track["t"] < track["t"][0] + 34]).max() < 0.3  # Then it is lifted.
