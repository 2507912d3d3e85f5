"""Faults of axes, signs, scales and clocks, as the comparison of the sensors finds them."""

import numpy as np
import pytest
from faulty import lagging, reordered, scaled, stamped_later, turned
from navigation import simulated

from apbm_nav.io.logs import open_log
from apbm_nav.runtime.configuration import load_settings
from apbm_nav.sensors import inputs_of
from apbm_nav.sensors.dvl import DVL
from apbm_nav.sensors.gnss.channels import GNSS_POSITION, GNSS_VELOCITY
from apbm_nav.sensors.height import HEIGHT
from apbm_nav.sensors.imu import IMU
from apbm_nav.sensors.magnetometer import MAGNETOMETER
from apbm_nav.sensors.reference import REFERENCE
from apbm_nav.sensors.wheels import WHEEL_SPEED
from apbm_nav.tools.check.diagnosis import Diagnosis

approx = pytest.approx


def sound(vehicle):
    quick = {"duration": 130.0, "imu_rate": 25.0, "satellites": None, "vibration": None}
    return simulated(vehicle, **quick)[1].tables


def diagnosed(tables, vehicle="land_vehicle"):
    diagnosis = Diagnosis(load_settings(vehicle), tables, [])
    diagnosis.run(lambda share: None)
    return diagnosis.findings


def remedies(*arguments):
    return {k: v for found in diagnosed(*arguments).values() for k, v in found.remedy.items()}


def heading_at(tables, t):
    imu = tables[IMU]
    return np.interp(t, imu[:, 0], np.cumsum(imu[:, 3] * np.gradient(imu[:, 0])))


@pytest.mark.parametrize(("sign", "turn"), [(1, 0.0), (1, np.pi), (-1, np.pi / 2)])
def test_a_heading_is_held_against_the_course(sign, turn):
    settings = load_settings("land_vehicle").overridden({"sensors.nose.kind": "heading"})
    channel = next(c for c in inputs_of(settings) if c.name == "nose")
    log = simulated("land_vehicle", duration=200.0, imu_rate=25.0, satellites=None)[1]
    t, yaw = log.reference[::5, [0, REFERENCE.index("yaw")]].T
    diagnosis = Diagnosis(
        settings, log.tables | {channel: channel.table(t=t, yaw=sign * yaw + turn)}, []
    )
    diagnosis.run(lambda share: None)
    remedy = {k: v for found in diagnosis.findings.values() for k, v in found.remedy.items()}
    read = remedy.get("sensors.nose.scale", 1) * (sign * yaw + turn)
    assert np.cos(read - remedy.get("sensors.nose.mounting", [0])[-1] - yaw).min() > 0.999
    assert bool(remedy) == bool(turn)


CAR_FAULTS = {
    "gyro turns clockwise": (lambda t: reordered(t, IMU, gz="-gz"), {"imu.gyro_axes": "x y -z"}),
    "left-handed": (
        lambda t: reordered(t, IMU, gx="-gx", gz="-gz", ay="-ay"),
        {"imu.gyro_axes": "-x y -z", "imu.accel_axes": "x -y z"},
    ),
    "forces negated": (lambda t: scaled(t, IMU, "ax ay az", -1), {"imu.accel_axes": "-x -y -z"}),
    "gyro's range": (lambda t: scaled(t, IMU, "gx gy gz", 2), {"imu.gyro_scale": 0.5}),
    "accelerometer's range": (lambda t: scaled(t, IMU, "ax ay az", 2), {"imu.accel_scale": 0.5}),
    "late gyro": (
        lambda t: lagging(t, IMU, "gx gy gz", 0.5),
        {"imu.gyro_time_offset": approx(-0.5, abs=0.06)},
    ),
    "IMU's clock": (lambda t: stamped_later(t, 2, IMU), {"time_offset.imu": approx(-2, abs=0.1)}),
    "north, east, down": (
        lambda t: reordered(t, GNSS_VELOCITY, ve="vn", vn="ve", vu="-vu"),
        {"gnss_velocity.axes": "y x -z"},
    ),
    "late velocity": (
        lambda t: stamped_later(t, 0.6, GNSS_VELOCITY),
        {"time_offset.gnss_velocity": approx(-0.6, abs=0.1)},
    ),
    "speed negated": (lambda t: scaled(t, WHEEL_SPEED, "speed", -1), {"wheel_speed.axes": "-x y"}),
}


@pytest.mark.parametrize("fault", CAR_FAULTS)
def test_a_fault_of_a_car_gets_the_setting_that_undoes_it_and_no_other(fault):
    spoil, expected = CAR_FAULTS[fault]
    assert remedies(spoil(sound("land_vehicle"))) == expected


@pytest.mark.parametrize(
    ("spoil", "expected"),
    [
        (
            lambda t: reordered(t, MAGNETOMETER, mx="my", my="mx", mz="-mz"),
            {"magnetometer.mounting": approx((np.pi, 0, np.pi / 2), abs=1e-4)},
        ),
        (lambda t: scaled(t, MAGNETOMETER, "mx my mz", -1), {"magnetometer.axes": "-x -y -z"}),
        (lambda t: scaled(t, HEIGHT, "height", -1), {"scale.height": -1}),
    ],
)
def test_a_fault_of_a_quadrotor_gets_the_setting_that_undoes_it(spoil, expected):
    assert remedies(spoil(sound("quadrotor")), "quadrotor") == expected


@pytest.mark.parametrize(
    ("spoil", "mounting"),
    [
        (lambda t: reordered(t, DVL, vy="-vy", vz="-vz"), (np.pi, 0, 0)),
        (lambda t: turned(t, DVL, "vx vy", np.pi / 4), (0, 0, np.pi / 4)),
    ],
)
def test_a_real_dvl_that_is_turned_gets_its_mounting(data, spoil, mounting):
    log = open_log(data / "auv1", load_settings("auv"))
    tables = {stream: np.concatenate(list(log.read(stream))) for stream in log.streams}
    assert remedies(spoil(tables), "auv") == {"dvl.mounting": approx(mounting, abs=0.1)}


def test_a_twist_of_zero_is_named_and_gets_no_scale():
    findings = diagnosed(scaled(sound("land_vehicle"), WHEEL_SPEED, "speed", 0))
    assert [(cause, found.remedy) for cause, found in findings.items()] == [
        ("wheel_speed zero", {})
    ]


def test_a_twist_in_the_odom_frame_is_named_and_gets_no_scale_and_no_mounting():
    tables = sound("land_vehicle")
    yaw = heading_at(tables, tables[WHEEL_SPEED][:, 0])
    findings = diagnosed(turned(tables, WHEEL_SPEED, "speed lateral", -yaw))
    assert [(cause, f.remedy) for cause, f in findings.items()] == [("wheel_speed frame", {})]


def test_a_slow_robot_with_rough_fixes_gets_no_advice_on_its_wheels():
    random, t = np.random.default_rng(0), np.arange(0, 300, 0.04)
    speed, rate = 0.3 + 0.1 * np.sin(t), 0.2 * np.sin(t / 5)
    track = np.cumsum(speed * np.exp(1j * np.cumsum(rate) * 0.04))[::25] * 0.04
    track += random.normal(0, 2, (len(track), 2)) @ [1, 1j]
    imu = IMU.table(t=t, gx=0, gy=0, gz=rate, ax=0.1 * np.cos(t), ay=speed * rate, az=9.8)
    imu[:, 1:] += random.normal(0, np.repeat([0.002, 0.03], 3), (len(t), 6))
    tables = {
        IMU: imu,
        WHEEL_SPEED: WHEEL_SPEED.table(t=t[::2], speed=speed[::2]),
        GNSS_POSITION: GNSS_POSITION.table(
            t=t[::25], lat=track.imag / 110574, lon=5 + track.real / 111320, alt=0
        ),
    }
    assert diagnosed(tables) == {}
