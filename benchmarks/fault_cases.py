"""The faults that `faults.py` puts into real logs, and what the navigator has to make of each."""

import sys
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from apbm_nav.config import Array
from apbm_nav.sensors.dvl import DVL
from apbm_nav.sensors.gnss.channels import GNSS_POSITION, GNSS_VELOCITY
from apbm_nav.sensors.height import HEIGHT
from apbm_nav.sensors.imu import IMU
from apbm_nav.sensors.kind import Channel
from apbm_nav.sensors.magnetometer import MAGNETOMETER
from apbm_nav.sensors.wheels import WHEEL_SPEED

sys.path.append(str(Path(__file__).parents[1] / "test"))
import faulty

Tables = dict[Channel, Array]
Spoil = Callable[[Tables], Tables]


@dataclass(frozen=True)
class Fault:
    #: The log that it is put into, unless another is asked for.
    log: str
    spoil: Spoil
    #: What a warning has to name, with no `check`.
    named: str = ""
    #: The most error after `check`, and with no `check`, in times the unaltered log's.
    mended: float | None = None
    borne: float | None = None
    #: Takes the faulty readings out. With no `check`, the error may be 1.5 times that without them.
    without: Spoil | None = None
    #: s. How long the fixes take to arrive.
    latency: float = 0.0


def _lacking(channel: Channel) -> Spoil:
    return lambda tables: {other: rows for other, rows in tables.items() if other is not channel}


def _middle(tables: Tables, seconds: float) -> tuple[float, float]:
    start = float(np.quantile(tables[IMU][:, 0], 0.42))
    return start, start + seconds


def _frozen_fix(tables: Tables) -> Tables:
    return dict(faulty.frozen(_lacking(GNSS_VELOCITY)(tables), GNSS_POSITION, *_middle(tables, 45)))


def _frozen_fix_withheld(tables: Tables) -> Tables:
    fixes, (start, end) = tables[GNSS_POSITION], _middle(tables, 45)
    kept = fixes[(fixes[:, 0] < start) | (fixes[:, 0] > end)]
    return _lacking(GNSS_VELOCITY)(tables) | {GNSS_POSITION: kept}


def _antenna_aside(tables: Tables) -> Tables:
    """1.5 m ahead and 0.5 m to the left, going by the course of the fixes."""
    t, east, north = tables[GNSS_VELOCITY][:, :3].T
    moves = np.hypot(east, north) > 1
    course = np.unwrap(np.arctan2(north, east)[moves])
    yaw = np.interp(tables[GNSS_POSITION][:, 0], t[moves], course)
    return _lacking(GNSS_VELOCITY)(faulty.fixes_moved(tables, (1.5 + 0.5j) * np.exp(1j * yaw)))


def _false_fixes(tables: Tables) -> Tables:
    """One in a hundred is 50 to 800 m off."""
    random, count = np.random.default_rng(0), len(tables[GNSS_POSITION])
    steps = random.uniform(50, 800, count) * np.exp(2j * np.pi * random.random(count))
    return dict(faulty.fixes_moved(tables, steps * (random.random(count) < 0.01)))


def _broken_samples(tables: Tables) -> Tables:
    """One in a hundred holds NaN, infinity or 1e30."""
    random, rows = np.random.default_rng(0), tables[IMU].copy()
    chosen = np.flatnonzero(random.random(len(rows)) < 0.01)
    columns = random.integers(1, IMU.width, len(chosen))
    rows[chosen, columns] = random.choice([np.nan, np.inf, 1e30], len(chosen))
    return tables | {IMU: rows}


def _late_receiver(tables: Tables) -> Tables:
    channels = [channel for channel in tables if channel.sensor is GNSS_POSITION.sensor]
    return dict(faulty.stamped_later(tables, 18.0, *channels))


def _of(build: Callable[..., Tables], *arguments: object, **named: object) -> Spoil:
    return lambda tables: build(tables, *arguments, **named)


def _wrong_wheels(spoil: Spoil, mended: float | None = None) -> Fault:
    return Fault("city", spoil, "wheel_speed", mended, without=_lacking(WHEEL_SPEED))


FAULTS = {
    "gyro_z_sign": Fault("suburb", _of(faulty.scaled, IMU, "gz", -1), "gyro", 1.5),
    "left_handed_imu": Fault("suburb", _of(faulty.scaled, IMU, "gx gz ay", -1), "IMU", 1.5),
    "forces_negated": Fault("suburb", _of(faulty.scaled, IMU, "ax ay az", -1), "accelerom", 1.5),
    "gyro_range": Fault("suburb", _of(faulty.scaled, IMU, "gx gy gz", 2), "gyro", 1.5),
    "gps_time": Fault("suburb", _late_receiver, "gnss_position", 1.5),
    "bunched_stamps": Fault("suburb", _of(faulty.bunched, 0.016), "bunches", 2.5),
    "velocity_ned": Fault(
        "suburb",
        _of(faulty.reordered, GNSS_VELOCITY, ve="vn", vn="ve", vu="-vu"),
        "gnss_velocity",
        1.5,
        without=_lacking(GNSS_VELOCITY),
    ),
    "compass_axes": Fault(
        "quadrotor", _of(faulty.reordered, MAGNETOMETER, mx="my", my="mx", mz="-mz"), "magnet", 1.5
    ),
    "height_down": Fault("quadrotor", _of(faulty.scaled, HEIGHT, "height", -1), "height", 1.5),
    "dvl_frd": Fault("auv1", _of(faulty.scaled, DVL, "vy vz", -1), "dvl", 1.5),
    "strafing": Fault(
        "indoor1", lambda t: faulty.strafing(t, t[IMU][0, 0] + 30, 10), "side speed", 1.5
    ),
    "speed_scaled": _wrong_wheels(_of(faulty.scaled, WHEEL_SPEED, "speed", 3.6), 1.5),
    "twist_zero": _wrong_wheels(_of(faulty.scaled, WHEEL_SPEED, "speed", 0)),
    "twist_in_odom": _wrong_wheels(faulty.twist_in_odom),
    "frozen_fix": Fault("suburb", _frozen_fix, "gnss_position", without=_frozen_fix_withheld),
    "gyro_clipped": Fault("suburb", _of(faulty.clipped, IMU, "gz", np.radians(20)), "saturates"),
    "dead_band": Fault("suburb", _of(faulty.with_dead_band, IMU, "gz", np.radians(3)), "dead band"),
    "lever_arm_unset": Fault("suburb", _antenna_aside),
    "split_imu": Fault("suburb", faulty.split_imu, borne=1.2),
    "climb_rate_zero": Fault("suburb", _of(faulty.scaled, GNSS_VELOCITY, "vu", 0), borne=1.2),
    "false_fixes": Fault("suburb", _false_fixes, borne=1.2),
    "broken_samples": Fault("suburb", _broken_samples, borne=1.2),
    "late_fixes": Fault("suburb", dict, borne=1.2, latency=0.5),
}
