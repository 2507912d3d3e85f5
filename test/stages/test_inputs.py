"""What real robots send, and what the stages make of it."""

import re

import numpy as np
import pytest
from navigation import Run, simulated, without
from scipy.spatial.transform import Rotation

from apbm_nav.config import Level
from apbm_nav.config.records import ESTIMATE, INCREMENT, STATE
from apbm_nav.runtime.configuration import load_settings
from apbm_nav.runtime.estimator import Estimator
from apbm_nav.runtime.wiring import build_stage
from apbm_nav.sensors.gnss.channels import GNSS_POSITION, GNSS_VELOCITY
from apbm_nav.sensors.height import HEIGHT, PRESSURE
from apbm_nav.sensors.imu import IMU
from apbm_nav.sensors.magnetometer import MAGNETOMETER
from apbm_nav.sensors.wheels import WHEEL_SPEED
from apbm_nav.sim import Gnss

CAR = simulated("land_vehicle", satellites=None)
PARKED = simulated("land_vehicle", duration=15.0, rest=20.0, satellites=None)
START = CAR[1].tables[IMU][0, 0]
G = 9.80665
IN_G, IN_DEGREES = [1, 1, 1, 1, *[1 / G] * 3], [1, *[180 / np.pi] * 3, 1, 1, 1]


def changed(simulation, stream, factor=1.0, added=0.0):
    tables = simulation[1].tables
    return tables | {stream: tables[stream] * factor + added}


def with_column(simulation, stream, column, value, rows=slice(None)):
    tables = changed(simulation, stream)
    tables[stream][rows, stream.index(column)] = value
    return tables


def mounted(tables, angles):
    imu, to_sensor = tables[IMU], Rotation.from_euler("xyz", angles).inv()
    turned = (to_sensor.apply(imu[:, first : first + 3].copy()) for first in (1, 4))
    return tables | {IMU: np.column_stack([imu[:, 0], *turned])}


def remedy(run, name):
    return float(re.search(rf"{name} to (-?[\d.e+-]+\d)", run.warnings)[1])


def warnings_of_ins(imu, **settings):
    stage = build_stage("ins", load_settings("land_vehicle").overridden(settings))
    stage.receive(IMU, imu)
    return " ".join(stage.findings.warnings.values())


@pytest.fixture(scope="module")
def parked():
    return Run(PARKED)


def test_accelerations_in_g_are_converted_from_the_first_sample_and_it_is_said(parked):
    run = Run(PARKED, changed(PARKED, IMU, IN_G))
    assert "Set imu.accel_unit to g" in run.warnings
    np.testing.assert_allclose(run.estimates[:, :13], parked.estimates[:, :13], atol=1e-6)


def test_rates_in_degrees_are_converted_once_proved_and_navigation_recovers():
    run = Run(CAR, changed(CAR, IMU, IN_DEGREES))
    assert "Set imu.gyro_unit to deg/s" in run.warnings
    assert (np.diff(run.estimates[:, 0]) > 0).all()
    assert run.worst_error(50) < 8
    assert np.abs(run.attitude_error(65)).max() < 0.08


def test_units_that_are_stated_convert_without_a_word(parked):
    units = {"imu.gyro_unit": "deg/s", "imu.accel_unit": "g"}
    run = Run(PARKED, changed(PARKED, IMU, np.multiply(IN_G, IN_DEGREES)), units)
    assert not run.warnings
    np.testing.assert_allclose(run.estimates[:, :13], parked.estimates[:, :13], atol=1e-6)


def test_a_stated_unit_is_never_overruled_but_is_doubted_aloud():
    run = Run(PARKED, changed(PARKED, IMU, IN_G), {"imu.accel_unit": "m/s^2"})
    assert "Set imu.accel_unit to g" in run.warnings
    assert not len(run.estimates)


def test_a_spinning_robot_a_flip_and_a_spike_are_not_taken_for_degrees():
    t = np.arange(0, 20, 0.01)
    spinning = IMU.table(t=t, gx=0, gy=0, gz=4.0, ax=0, ay=0, az=G)
    spiked = IMU.table(t=t[::10], gx=30.0 * (t[::10] == 5), gy=0, gz=0.3, ax=0, ay=0, az=G)
    # It climbs at 1 g for 0.3 s, rolls once in 0.6 s without thrust, and brakes its fall.
    flipping = (t > 10) & (t <= 10.6)
    thrust = np.where(flipping, 0.01, G + G * ((t > 9.7) & (t <= 10.9)))
    flip = IMU.table(t=t, gx=flipping * 2 * np.pi / 0.6, gy=0, gz=0, ax=0, ay=0, az=thrust)
    assert [warnings_of_ins(imu) for imu in (spinning, flip)] == ["", ""]
    assert warnings_of_ins(spiked) == "Dropped imu samples that jump on one axis and come back."


@pytest.mark.parametrize("push", [0.0, 1.15])
def test_an_imu_without_gravity_is_named_and_not_navigated_on(push):
    run = Run(PARKED, changed(PARKED, IMU, added=[0, 0, 0, 0, push, 0, -G]))
    assert "removed gravity" in run.warnings
    assert not len(run.estimates)
    assert run.status["ins"].level == Level.ERROR


@pytest.mark.parametrize("reading", [0.0, 0.01])
def test_an_imu_that_reads_nothing_while_it_boots_is_used_afterwards(reading):
    tables = changed(PARKED, IMU)
    tables[IMU][:250, 1:] = reading
    run = Run(PARKED, tables)
    increments = run.output[INCREMENT]  # Forces of exactly zero pass for a gyro alone meanwhile.
    whole = increments[increments[:, INCREMENT.index("missing")] == 0]
    assert whole[0, 0] == pytest.approx(START + 2.5, abs=0.6)
    assert np.abs(run.attitude_error(10)[:, :2]).max() < 0.07
    assert run.status["ins"].level == Level.OK


@pytest.mark.parametrize(
    ("angles", "words"),
    [
        ((np.pi, 0, 0), "forward-right-down: its -z axis points up. Set imu.mounting to [3.1416,"),
        ((np.pi / 2, 0, 0), "on its side: its +y axis points up. Set imu.mounting to [1.5708,"),
        ((0, np.pi / 2, 0), "its -x axis points up. Set imu.mounting to [0.0, 1.5708, 0.0]"),
    ],
)
def test_a_mounting_that_gravity_contradicts_is_named_in_the_first_seconds(angles, words):
    imu = mounted(PARKED[1].tables, angles)[IMU][:150]
    assert words in warnings_of_ins(imu)
    assert not warnings_of_ins(imu, **{"imu.mounting": angles})
    wrong = warnings_of_ins(PARKED[1].tables[IMU], **{"imu.mounting": angles})
    assert "contradicts imu.mounting" in wrong
    assert "+z axis points up" in wrong


def test_an_imu_that_is_turned_about_the_vertical_is_found_by_the_motion():
    run = Run(CAR, mounted(CAR[1].tables, (0, 0, np.pi / 2)))
    assert "Set imu.mounting to [0.0, 0.0, 1.5708]" in run.warnings


@pytest.mark.parametrize("mechanization", ["riss2d", "riss3d"])
def test_the_columns_that_a_reduced_imu_lacks_draw_no_complaint(mechanization):
    tables = changed(CAR, IMU, [1, np.nan, np.nan, 1, 1, 1, np.nan])
    assert not Run(CAR, tables, {"mechanization": mechanization}).warnings


@pytest.mark.parametrize(
    "spoiled", [{"status": -1}, {"status": -2}, {"lat": np.nan}, {"lat": 0, "lon": 0}]
)
def test_a_message_without_a_fix_is_never_the_datum(spoiled):
    fixes = changed(PARKED, GNSS_POSITION)[GNSS_POSITION]
    fixes[:3, 1:3] += 1
    for column, value in spoiled.items():
        fixes[:3, GNSS_POSITION.index(column)] = value
    run = Run(PARKED, PARKED[1].tables | {GNSS_POSITION: fixes})
    assert run.dropped == {"gnss_position": 3}
    assert run.on_earth[0, 0] == pytest.approx(fixes[3, 0], abs=0.21)
    assert run.on_earth[:, ESTIMATE.index("origin_lat")] == pytest.approx(48.0, abs=1e-4)
    assert "status -2" not in run.warnings


def test_fixes_that_all_have_status_minus_two_are_named_with_a_remedy_that_works(parked):
    tables = with_column(PARKED, GNSS_POSITION, "status", -2)
    run = Run(PARKED, tables)
    assert not len(run.on_earth)
    assert "status -2" in run.warnings
    assert "Set gnss_position.ignore_unknown_status to true" in run.warnings
    mended = Run(PARKED, tables, {"gnss_position.ignore_unknown_status": True})
    np.testing.assert_array_equal(mended.estimates, parked.estimates)


@pytest.mark.parametrize("stated", [0.0, -1.0])
def test_an_unknown_accuracy_selects_the_setting_and_is_never_perfect(stated):
    runs = []
    for value in (stated, np.nan):
        tables = with_column(PARKED, WHEEL_SPEED, "std", value)
        tables[GNSS_POSITION] = tables[GNSS_POSITION].copy()
        tables[GNSS_POSITION][:, 4:7] = value
        runs.append(Run(PARKED, tables))
    np.testing.assert_array_equal(runs[0].estimates, runs[1].estimates)
    assert runs[0].estimates[-1, ESTIMATE.index("std_e")] > 0.5


@pytest.mark.parametrize("value", [np.nan, np.inf, 1e30])
def test_a_broken_value_drops_that_sample_of_any_sensor(value):
    simulation = simulated("auv", duration=10.0)
    tables = {stream: rows.copy() for stream, rows in simulation[1].tables.items()}
    for rows in tables.values():
        rows[7, 0] = rows[9, 1] = value
    run = Run(simulation, tables)
    assert run.dropped == {stream.name: 2 for stream in tables}
    assert np.isfinite(run.estimates).all()


def test_a_field_in_gauss_and_a_pressure_in_hectopascals_are_named():
    simulation = simulated("quadrotor", duration=5.0)
    tables = changed(simulation, MAGNETOMETER, [1, 1e4, 1e4, 1e4])
    tables[PRESSURE] = PRESSURE.table(t=tables.pop(HEIGHT)[:, 0], pressure=954.6)
    run = Run(simulation, tables)
    scales = {name: remedy(run, name) for name in ("scale.magnetometer", "scale.pressure")}
    assert list(scales.values()) == [1e-4, 100]
    assert not Run(simulation, tables, scales).warnings


def test_rtk_and_plain_fixes_of_unknown_accuracy_never_make_the_local_pose_jump():
    simulation = simulated("land_vehicle", gnss=Gnss(std=0.02))
    fixes = simulation[1].tables[GNSS_POSITION].copy()
    plain = (fixes[:, 0] // 4) % 2 == 0
    fixes[plain] = CAR[1].tables[GNSS_POSITION][plain]
    fixes[:, 4:7], fixes[:, 7] = np.nan, np.where(plain, 0, 2)
    run = Run(simulation, simulation[1].tables | {GNSS_POSITION: fixes})
    assert run.count("gnss_position", "rejected") == 0
    assert run.worst_error(30) < 4
    steps = np.diff(run.estimates[:, ESTIMATE.span("local_x", "local_z")], axis=0)
    speeds = np.linalg.norm(run.estimates[:-1, 4:7], axis=1)
    assert (np.linalg.norm(steps, axis=1) < 0.01 * (speeds + 0.5)).all()


@pytest.mark.parametrize("offset", [3.0, -3.0])
@pytest.mark.parametrize("streams", [(WHEEL_SPEED,), (GNSS_POSITION, GNSS_VELOCITY)])
def test_a_clock_that_is_off_in_a_recording_is_measured_from_the_motion(streams, offset):
    tables = dict(CAR[1].tables)
    for stream in streams:
        tables[stream] = tables[stream] + np.eye(stream.width)[0] * offset
    run = Run(CAR, tables)
    for stream in streams:
        assert remedy(run, f"time_offset.{stream.name}") == pytest.approx(-offset, abs=0.15)


@pytest.mark.parametrize("offset", [3.0, -3.0, 1000.0, -500.0])
def test_a_clock_that_is_off_live_is_measured_from_the_arrivals_at_rest(offset):
    estimator = Estimator.of(load_settings("land_vehicle"))
    for tenth in range(60):
        for stream, rows in PARKED[1].tables.items():
            shift = np.eye(stream.width)[0] * offset * (stream is GNSS_POSITION)
            estimator.feed([(stream, rows[(rows[:, 0] - START) // 0.1 == tenth] + shift)])
    text = estimator.stages["aiding"].findings.warnings["gnss_position clock"]
    measured = re.search(r"time_offset.gnss_position to (-?\d+\.\d+)", text)[1]
    assert float(measured) == pytest.approx(-offset, abs=0.2)


@pytest.mark.parametrize("offset", [1e6, -900.0])
def test_a_recorded_sensor_that_never_meets_the_imu_is_named(offset):
    simulation = simulated("land_vehicle", duration=20.0)
    run = Run(
        simulation, changed(simulation, WHEEL_SPEED, added=np.eye(WHEEL_SPEED.width)[0] * offset)
    )
    assert remedy(run, "time_offset.wheel_speed") == pytest.approx(-offset, abs=0.2)


@pytest.mark.parametrize("stream", [IMU, WHEEL_SPEED])
def test_stamps_of_zero_are_named(stream):
    run = Run(PARKED, with_column(PARKED, stream, "t", 0.0))
    assert f"The stamps of {stream.name} stand still at zero" in run.warnings
    assert "header.stamp" in run.warnings


def test_repeated_stamps_and_bursts_give_stamps_that_rise():
    tables = changed(PARKED, IMU)
    t = tables[IMU][:, 0]
    t[:] = np.repeat(t[::5], 5)[: len(t)] + np.resize([0, 0, 1e-4, 2e-4, 2e-4], len(t))
    run = Run(PARKED, tables)
    assert (np.diff(run.estimates[:, 0]) > 0).all()
    assert len(run.estimates) > 0.55 * len(t)
    assert run.estimates[-1, 1:3] == pytest.approx(PARKED[1].reference[-1, 1:3], abs=7e-5)


def test_one_fix_stamped_far_ahead_is_dropped_and_later_ones_count(parked):
    estimator = Estimator.of(load_settings("land_vehicle"))
    tables = with_column(PARKED, GNSS_POSITION, "t", START + 1e5, 20)
    for second in range(16):
        due = {s: (rows[:, 0] - START) // 1 == second for s, rows in PARKED[1].tables.items()}
        estimator.feed(
            (s, tables[s][due[s]]) for s in (GNSS_POSITION, GNSS_VELOCITY, WHEEL_SPEED, IMU)
        )
    aiding = estimator.stages["aiding"]
    assert aiding.findings.dropped == {"gnss_position": 1}
    assert len(aiding.findings.warnings) == 1
    used = {status.name: status for status in aiding.statuses()}["gnss_position"].values["used"]
    assert used == parked.count("gnss_position", "used") - 1


def test_a_loop_draws_no_warning_but_its_own():
    run = Run(PARKED, {stream: [rows, rows] for stream, rows in PARKED[1].tables.items()})
    assert run.warnings == "The IMU's clock went back by 15.0 s, so navigation started again."


def test_a_datum_100_km_away_causes_no_jump():
    run = Run(CAR, settings={"datum.latitude": 48.6, "datum.longitude": 12.0})
    assert run.worst_error(20) < 8
    assert np.abs(np.diff(run.error_enu(30), axis=0)).max() < 1.5


@pytest.mark.parametrize("dead", [0, 3])
def test_a_restarted_aiding_keeps_heading_and_origin_though_a_fix_comes_first(dead):
    estimator, states = Estimator.of(load_settings("land_vehicle")), []
    tables = without(CAR[1].tables, GNSS_VELOCITY, START + 40, np.inf)
    for fifth in range(250):
        if fifth == 200:
            del estimator.stages["aiding"]
        if fifth == 200 + 5 * dead:
            estimator.stages["aiding"] = build_stage("aiding", estimator.settings)
        order = (GNSS_POSITION, GNSS_VELOCITY, WHEEL_SPEED, IMU)
        block = [(s, tables[s][(tables[s][:, 0] - START) // 0.2 == fifth]) for s in order]
        states += [rows for stream, rows in estimator.feed(block) if stream is STATE]
    states = np.concatenate(states)
    states = states[states[:, 0] > START + 39]
    assert states[-1, 0] > START + 49
    assert states[:, STATE.index("heading_known")].all()
    assert np.ptp(states[:, STATE.index("origin_lat")]) == 0


def test_a_short_gap_of_the_imu_in_a_turn_keeps_the_heading_without_gnss():
    imu = CAR[1].tables[IMU]
    middle = imu[np.abs(imu[:, 3] * (imu[:, 0] > START + 30)).argmax(), 0]
    since = middle - START
    run = Run(
        CAR, without(CAR[1].tables, IMU, middle - 0.6, middle + 0.6), outages=[(since - 2, 70)]
    )
    turned = 1.2 * np.abs(imu[:, 3]).max()
    assert abs(run.attitude_error(since + 2)[0, 2]) < turned / 4


def test_backing_out_with_an_unsigned_speed_is_no_wrong_mounting():
    simulation = simulated("land_vehicle", duration=130.0, reverse_start=True, satellites=None)
    tables = changed(simulation, WHEEL_SPEED)
    tables[WHEEL_SPEED][:, 1] = np.abs(tables[WHEEL_SPEED][:, 1])
    assert Run(simulation, tables).warnings == ""


def test_a_jump_of_the_fixes_is_not_blamed_on_their_altitude():
    tables = changed(CAR, GNSS_POSITION)
    tables[GNSS_POSITION][tables[GNSS_POSITION][:, 0] > START + 50, 1] += 0.002
    del tables[WHEEL_SPEED]
    assert "altitude" not in Run(CAR, tables).warnings
