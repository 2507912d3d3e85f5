"""What the `ins` stage makes of an IMU's stamps, its topics and its range."""

import numpy as np
import pytest
from bags import imu_messages, write_bag
from faulty import bunched, clipped, lagging, split_imu, with_dead_band

from apbm_nav.config import Level
from apbm_nav.config.records import INCREMENT
from apbm_nav.io.logs import open_log
from apbm_nav.runtime.configuration import load_settings
from apbm_nav.runtime.wiring import build_stage
from apbm_nav.sensors.imu import GYRO, IMU

T = np.arange(0.01, 30, 0.01)
RATE = 0.4 * np.sin(T)
CLEAN = IMU.table(t=T, gx=0, gy=0, gz=RATE, ax=0, ay=2 * RATE, az=9.8)
NOISE = np.random.default_rng(0).normal(0, [0, *[0.002] * 3, *[0.03] * 3], CLEAN.shape)
SOUND = {IMU: CLEAN + NOISE}


def through_ins(tables, block=0.5, **settings):
    """The stage, and an increment for each sample."""
    chosen = load_settings("land_vehicle").overridden({"step_size.seconds": 0, **settings})
    stage, increments = build_stage("ins", chosen), []
    for number in range(int(31 / block)):
        for stream, rows in tables.items():
            answers = stage.receive(stream, rows[rows[:, 0] // block == number])
            increments += [table for kind, table in answers if kind is INCREMENT]
    return stage, np.concatenate(increments)


def said(tables):
    return list(through_ins(tables)[0].findings.warnings)


@pytest.mark.parametrize("period", [0.016, 0.05, 0.1])
def test_bunched_stamps_are_evened_out_causally_and_named(period):
    tables = bunched(SOUND, period)
    stage, increments = through_ins(tables)
    assert list(stage.findings.warnings) == ["imu stamps"]
    assert (increments[:, 0] <= tables[IMU][:, 0]).all()
    assert np.abs(increments[500:, 0] - T[500:]).max() < 0.016
    assert np.diff(increments[500:, 0]).std() < 0.0015
    np.testing.assert_array_equal(through_ins(tables, block=0.13)[1][:, 0], increments[:, 0])


def test_stamps_that_jitter_or_have_gaps_stay_as_they_are():
    random = np.random.default_rng(1)
    rows = SOUND[IMU][random.random(len(T)) > 0.1]
    rows[:, 0] += random.uniform(-0.002, 0.002, len(rows))
    stage, increments = through_ins({IMU: rows})
    assert not stage.findings.warnings
    np.testing.assert_array_equal(increments[:, 0], rows[:, 0])


@pytest.mark.parametrize("settings", [{}, {"topics.imu_gyro": "camera/gyro"}])
def test_rates_and_forces_at_different_rates_are_joined_under_the_forces_stamps(settings):
    tables = split_imu({IMU: CLEAN}, every=4)
    stage, increments = through_ins({GYRO: tables[GYRO], IMU: tables[IMU]}, **settings)
    assert not stage.findings.warnings
    assert np.isin(increments[:, 0], tables[IMU][:, 0]).all()
    turned = increments[:, INCREMENT.index("rotation_z")].sum()
    assert turned == pytest.approx(0.4 * (1 - np.cos(increments[-1, 0])), abs=0.005)


def test_a_bag_with_an_accel_and_a_gyro_topic_is_one_imu(tmp_path):
    forces = imu_messages(CLEAN[:50] * [1, 0, 0, 0, 1, 1, 1], "/camera/accel/sample")
    rates = imu_messages(CLEAN[:50] * [1, 1, 1, 1, 0, 0, 0], "/camera/gyro/sample")
    log = open_log(write_bag(tmp_path, "ros1", [*forces, *rates]), load_settings("land_vehicle"))
    assert log.sources == {IMU: "/camera/accel/sample", GYRO: "/camera/gyro/sample"}


def test_a_setting_undoes_the_lag_of_a_gyro():
    late = lagging({IMU: CLEAN}, IMU, "gz", 0.2)
    increments = through_ins(late, **{"imu.gyro_time_offset": -0.2})[1][5:]
    rates = increments[:, INCREMENT.index("rate_z")]
    assert rates == pytest.approx(0.4 * np.sin(increments[:, 0]), abs=1e-4)


def test_a_gyro_that_is_always_zero_is_refused():
    stage, increments = through_ins({IMU: split_imu(SOUND)[IMU]})
    assert "topics.imu_gyro" in stage.findings.warnings["imu no gyro"]
    assert stage.statuses()[0].level == Level.ERROR
    assert increments[-1, 0] < 5


def test_a_simulator_at_rest_or_in_a_steady_turn_and_a_coarse_gyro_are_no_fault():
    at_rest = IMU.table(t=T, gx=0, gy=0, gz=0, ax=0, ay=0, az=9.8)
    steady = IMU.table(t=T, gx=0, gy=0, gz=0.4 * (T % 10 > 5), ax=0, ay=0.2 * (T % 10 > 5), az=9.8)
    coarse = at_rest + NOISE
    coarse[:, 1:4] = (coarse[:, 1:4] + np.outer(RATE * (T > 20), [0, 0, 1])).round(2)
    assert [said({IMU: rows}) for rows in (at_rest, steady, coarse, SOUND[IMU])] == [[]] * 4


def test_saturation_is_named_with_its_axis_and_its_limit():
    warnings = through_ins(clipped(SOUND, IMU, "gz", np.radians(20)))[0].findings.warnings
    assert "z axis stops at 20°/s" in warnings["imu gyro saturation"]


def test_a_dead_band_is_named():
    assert said(with_dead_band(SOUND, IMU, "gz", 0.15)) == ["imu dead band"]
