"""A sensor that stays wrong is found, named and set aside, and the estimate says so."""

import numpy as np
import pytest
from faulty import fixes_moved, reordered
from navigation import Run, simulated, without

from apbm_nav.config.records import ESTIMATE, Tells, Trust
from apbm_nav.fusion.faults import retry_time
from apbm_nav.sensors.gnss.channels import GNSS_POSITION, GNSS_VELOCITY
from apbm_nav.sensors.imu import IMU
from apbm_nav.sensors.wheels import WHEEL_SPEED

OUTAGE = [(50.0, 70.0)]


def car():
    return simulated("land_vehicle", imu_rate=25.0)


def changed(simulation, channel, start, end, change):
    """The tables, with `change` applied to one channel's readings between two times."""
    log = simulation[1]
    rows = log.tables[channel].copy()
    seconds = rows[:, 0] - log.reference[0, 0]
    during = (start < seconds) & (seconds <= end)
    rows[during] = change(rows[during].copy(), seconds[during] - start)
    return log.tables | {channel: rows}


def times(factor):
    def change(rows, _):
        rows[:, 1] *= factor
        return rows

    return change


def frozen(rows, _):
    rows[:, 1:] = rows[0, 1:]
    return rows


def states(run, start, end):
    seconds = run.estimates[:, 0] - run.start
    during = run.estimates[(start < seconds) & (seconds < end)]
    return {Trust(int(value)) for value in during[:, ESTIMATE.index("trust")]}


def test_a_sound_drive_starts_is_good_and_then_reckons():
    run = Run(car(), outages=OUTAGE)
    assert states(run, 0, 5) == {Trust.STARTING}
    assert states(run, 30, 50) == {Trust.GOOD}
    assert states(run, 54, 70) == {Trust.DEAD_RECKONING}
    assert run.status["trust"].values["state"] == "dead reckoning"
    assert not run.warnings


@pytest.mark.parametrize("change", [times(0.0), times(0.7), times(-1.0), frozen])
def test_wheels_that_stay_wrong_cost_no_more_than_having_none(change):
    run = Run(car(), changed(car(), WHEEL_SPEED, 30, 70, change), outages=OUTAGE)
    none = Run(car(), without(car()[1].tables, WHEEL_SPEED, run.start + 30, np.inf), outages=OUTAGE)
    assert run.rms_error(50) < 1.5 * none.rms_error(50)
    assert run.warnings.startswith("wheel_speed")
    assert states(run, 45, 50) == {Trust.DEGRADED}


def test_wheels_that_agree_again_are_let_back():
    run = Run(car(), changed(car(), WHEEL_SPEED, 30, 35, times(0.5)))
    assert run.count("wheel_speed", "set_aside") == 1
    assert run.status["wheel_speed"].message == "in use"
    assert states(run, 65, 70) == {Trust.GOOD}


def test_fixes_that_were_often_wrong_are_still_tried_every_four_minutes():
    assert [retry_time(Tells.POSITION, faults) for faults in (1, 2, 3, 50)] == [30, 60, 120, 240]
    assert retry_time(Tells.MAGNETIC_FIELD, 5) > 240
    assert retry_time(Tells.SPEED, 1) == np.inf


def test_wheels_that_die_in_an_outage_do_not_stop_the_car():
    run = Run(car(), changed(car(), WHEEL_SPEED, 53, 70, times(0.0)), outages=OUTAGE)
    assert run.count("wheel_speed", "resets") == 0
    assert run.worst_error(50) < 15


def test_a_velocity_in_north_east_down_is_set_aside_and_the_fixes_are_kept():
    tables = reordered(car()[1].tables, GNSS_VELOCITY, ve="vn", vn="ve", vu="-vu")
    run = Run(car(), tables)
    assert "gnss_velocity was set aside" in run.warnings
    assert run.status["gnss_position"].message == "in use"
    assert run.rms_error(40) < 1.5 * Run(
        car(), without(tables, GNSS_VELOCITY, 0, np.inf)
    ).rms_error(40)


def test_a_frozen_fix_is_an_outage():
    tables = without(changed(car(), GNSS_POSITION, 40, 60, frozen), GNSS_VELOCITY, 0, np.inf)
    run = Run(car(), tables)
    assert "gnss_position repeated one reading" in run.warnings
    assert run.worst_error(40) < 1.5 * Run(car(), tables, outages=[(41.0, 60.0)]).worst_error(40)


def test_a_shock_widens_the_covariance_so_the_fixes_stay_in_use():
    def knock(rows, _):
        rows[:, 4] += 150
        rows[:, 6] += 40
        return rows

    run = Run(car(), changed(car(), IMU, 40, 40.05, knock))
    assert run.count("gnss_position", "rejected") == run.count("gnss_velocity", "resets") == 0
    assert run.worst_error(40) < 6
    assert states(run, 41, 45) == {Trust.DEGRADED}


def test_a_crash_that_hides_a_tumble_is_followed_by_a_new_alignment_at_once():
    def tumble(rows, _):
        rows[:, 1] += 2.5
        rows[:3, 4] += 150
        return rows

    flight = simulated("quadrotor")
    run = Run(flight, changed(flight, IMU, 40, 40.5, tumble))
    assert run.worst_error(40) < 15
    assert np.abs(run.attitude_error(50)[:, :2]).max() < 0.1


def test_a_slow_car_whose_fixes_cannot_convict_its_velocity_is_held_by_its_wheels():
    run = Run(car(), changed(car(), GNSS_VELOCITY, 25, 32, times(0.5)))
    assert run.count("gnss_velocity", "set_aside") == 1
    assert run.worst_error(25) < Run(car()).worst_error(25) + 1


def test_one_wild_value_is_dropped_and_named():
    def flip(rows, _):
        rows[0, 3] -= 36
        return rows

    run = Run(car(), changed(car(), IMU, 55, 56, flip), outages=OUTAGE)
    assert run.dropped == {"imu": 1}
    assert "jump on one axis and come back" in run.warnings
    assert run.worst_error(50) < 1.1 * Run(car(), outages=OUTAGE).worst_error(50)


def test_fixes_that_drift_slowly_are_not_called_good_and_the_covariance_covers_them():
    tables = car()[1].tables
    late = np.maximum(tables[GNSS_POSITION][:, 0] - car()[1].reference[0, 0] - 35, 0)
    run = Run(car(), fixes_moved(tables, 0.7 * late))
    assert states(run, 65, 70) == {Trust.DEGRADED}
    assert "moved by more than the other sensors allow" in run.warnings
    assert run.error_over_sigma(65) < 2


def test_after_a_step_of_the_biases_in_an_outage_the_fixes_are_back_within_ten_seconds():
    def step(rows, _):
        rows[:, 3:5] += [0.02, 0.5]
        return rows

    tables = without(changed(car(), IMU, 32, 99, step), WHEEL_SPEED, 0, np.inf)
    run = Run(car(), tables, outages=[(30.0, 55.0)])
    assert run.worst_error(50, 55) > 30
    assert run.worst_error(65) < 6
