"""The IMU's noise and bias while the vehicle stands, held against what the settings expect."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from apbm_nav.checks.series import first_telling, local_track, means_per_second
from apbm_nav.config import Array, Finding, Settings, Stream, Tells
from apbm_nav.config.findings import rounded
from apbm_nav.config.imu import GRADES
from apbm_nav.geo.earth import EARTH_RATE, STANDARD_GRAVITY
from apbm_nav.inertial.increments import GYRO_LOSS
from apbm_nav.sensors.kind import Channel

#: At rest, the means of two seconds in a row differ by less than this, in rad/s and m/s².
_STEADY = np.repeat([0.02, 0.2], 3)
#: An IMU cannot tell rest from a smooth cruise. A sensor must read less than this, in m/s.
_STANDING = {
    Tells.SPEED: 0.12,
    Tells.BODY_VELOCITY: 0.05,
    Tells.VELOCITY: 0.25,
    Tells.POSITION: 0.3,
}
#: m. A turn counts as the speed of a point this far from its middle.
_TURN_ARM = 2.0
#: A second counts if this many on each side are at rest too, and so many must count.
_CLEARANCE, _ENOUGH_SECONDS = 1, 5
#: Gravity differs by this much over the Earth, in m/s².
_GRAVITY_RANGE = 0.03


@dataclass(frozen=True)
class Rest:
    """Each figure is that of the worst axis, in the unit of the setting with its name."""

    seconds: int
    gyro_noise: float
    accel_noise: float
    gyro_bias: float
    gravity: float

    @property
    def grade(self) -> str:
        """The best `imu.grade` that the gyro lives up to at rest."""
        fitting = (
            grade
            for grade, figures in reversed(GRADES.items())
            if self.gyro_noise < 2 * figures["imu.gyro_noise"]
            and self.gyro_bias < figures["imu.gyro_bias"] + EARTH_RATE
        )
        return next(fitting, "consumer")


def at_rest(increments: Array, sensors: Mapping[Channel, Array]) -> Rest | None:
    """None if the vehicle never stands for long enough, or nothing can confirm that it does."""
    t, means = means_per_second(increments[increments[:, GYRO_LOSS] == 0])
    reference = first_telling((s for s, rows in sensors.items() if len(rows) > 1), *_STANDING)
    if reference is None or len(t) <= _ENOUGH_SECONDS + 2 * _CLEARANCE:
        return None
    changes = np.diff(means, axis=0)
    quiet = (np.abs(changes) < _STEADY).all(axis=1) & _stands(reference, sensors[reference], t)
    width = 2 * _CLEARANCE + 1
    quiet = np.convolve(quiet, np.ones(width), "same") == width
    if quiet.sum() < _ENOUGH_SECONDS:
        return None
    # The Allan deviation at 1 s, which equals the random walk. A median, for doors get slammed.
    noise = np.median(np.abs(changes[quiet]), axis=0) / (0.6745 * np.sqrt(2))
    still = means[1:][quiet]
    bias = np.abs(np.median(still[:, :3], axis=0)).max()
    gravity = np.median(np.linalg.norm(still[:, 3:], axis=1))
    return Rest(len(still), *map(float, (noise[:3].max(), noise[3:].max(), bias, gravity)))


def rest_findings(settings: Settings, rest: Rest) -> list[Finding]:
    # The fewer the seconds, the further the figures may be off.
    leeway = 2 + 10 / np.sqrt(rest.seconds)
    scale_error = 3 * settings.number("imu.accel_scale_error") * STANDARD_GRAVITY
    excess = abs(rest.gravity - STANDARD_GRAVITY) - _GRAVITY_RANGE - scale_error
    unexplained = EARTH_RATE + 3 * rest.gyro_noise / np.sqrt(rest.seconds)
    figures = (
        ("gyro_noise", "gyro's noise", "rad/√s", rest.gyro_noise, leeway),
        ("accel_noise", "accelerometer's noise", "m/s/√s", rest.accel_noise, leeway),
        ("gyro_bias", "gyro's bias", "rad/s", rest.gyro_bias - unexplained, 4),
        ("accel_bias", "accelerometer's error in gravity", "m/s²", excess, 4),
    )
    return [
        Finding(
            f"imu {name}",
            f"At rest, the {what} is {value:.2g} {unit}, where the settings expect {expected:g}.",
            {f"imu.{name}": min(rounded(value), 1.0)},
            "Check imu.grade too.",
        )
        for name, what, unit, value, factor in figures
        if value > factor * (expected := settings.number(f"imu.{name}"))
    ]


def _wheels(stream: Stream, rows: Array) -> np.ndarray:
    """Forward, and as the imaginary part how fast they roll to slide or to turn the body."""
    rate, lateral = (np.nan_to_num(rows[:, stream.index(n)]) for n in ("yaw_rate", "lateral"))
    return rows[:, 1] + 1j * np.hypot(lateral, _TURN_ARM * rate)


def _stands(stream: Stream, rows: Array, t: Array) -> np.ndarray:
    """For each second between the stamps `t`, whether the sensor is there and reads no speed."""
    stamps, middles = rows[:, 0], (t[1:] + t[:-1]) / 2
    if stream.tells is Tells.POSITION:
        way = local_track(rows)
    else:
        values = _wheels(stream, rows) if stream.tells is Tells.SPEED else rows[:, 1:3] @ [1, 1j]
        way = np.cumsum(values * np.diff(stamps, prepend=stamps[0]))
    half = 3.0 if stream.tells is Tells.POSITION else 1.0
    moved = np.interp(middles + half, stamps, way) - np.interp(middles - half, stamps, way)
    heard = stamps.searchsorted(middles + half) - stamps.searchsorted(middles - half) > 1
    return heard & (np.abs(moved) < 2 * half * _STANDING[stream.tells])
