"""The IMU. It drives the prediction, so it has no aid, and its settings are in `config.imu`."""

import math
from collections.abc import Callable, Collection, Sequence
from typing import Any

import numpy as np

from apbm_nav.config import Array, Findings, Settings, Tells
from apbm_nav.geo.earth import STANDARD_GRAVITY
from apbm_nav.geo.matrices import product
from apbm_nav.geo.rotation import mounting_matrix
from apbm_nav.inertial.riss import SENSED
from apbm_nav.sensors.cleaning import Cleaner
from apbm_nav.sensors.kind import Channel, Kind
from apbm_nav.sensors.mapping import Quantity, Reading
from apbm_nav.sensors.messages import NOT_GIVEN, xyz_of


def _decode(message: Any) -> list[float]:
    rate = _if_measured(message.angular_velocity, message.angular_velocity_covariance)
    return rate + _if_measured(message.linear_acceleration, message.linear_acceleration_covariance)


def _if_measured(vector: Any, covariance: Sequence[float]) -> list[float]:
    """A leading −1 marks a part that the IMU lacks. Some drivers write it beside real data."""
    values = xyz_of(vector)
    return values if any(values) or covariance[0] >= 0 else NOT_GIVEN


def _encode(message: Any, values: Sequence[float]) -> None:
    w, a = message.angular_velocity, message.linear_acceleration
    w.x, w.y, w.z, a.x, a.y, a.z = values
    message.orientation_covariance[0] = -1.0


_LEVEL_AT_REST = np.array([0.0, 0.0, 0.0, 0.0, 0.0, STANDARD_GRAVITY])


def imu_columns(settings: Settings) -> tuple[str, ...]:
    """The columns that the mechanization uses, besides `t`."""
    return SENSED[settings.text("mechanization")]


class ImuCleaner(Cleaner):
    """Gives SI units and body axes."""

    #: Told of the rows while they are still in the IMU's own axes.
    on_own_axes: Callable[[Array], None] | None = None

    def __init__(self, channel: Channel, settings: Settings, findings: Findings) -> None:
        super().__init__(channel, settings, findings)
        to_body = mounting_matrix(settings.vector("imu.mounting"))
        rate_unit = math.pi / 180 if settings.text("imu.gyro_unit") == "deg/s" else 1.0
        force_unit = STANDARD_GRAVITY if settings.text("imu.accel_unit") == "g" else 1.0
        self._to_body = np.kron(np.diag([rate_unit, force_unit]), to_body).T.astype(
            float, order="C"
        )
        self.limits[1:4] /= rate_unit
        self._units = np.repeat([1.0, rate_unit, force_unit], [1, 3, 3])
        #: Body axes that the mechanization does not read, and the sensor's axes that may be absent.
        self._unread = ~np.isin(channel.columns[1:], imu_columns(settings))
        self._is_reduced = bool(self._unread.any())
        self._spare = self._unread[np.abs(self._to_body).argmax(axis=1)]
        self._stand_ins = np.linalg.solve(self._to_body.T, _LEVEL_AT_REST)

    def screened(self, rows: Array) -> Array:
        if self._is_reduced:
            absent = self._spare & ~(np.abs(rows[:, 1:]) <= self.limits[1:])
            return np.column_stack([rows[:, 0], np.where(absent, self._stand_ins, rows[:, 1:])])
        if np.count_nonzero(rows[:, 4:]) < 3 * len(rows):
            dead = np.count_nonzero(rows[:, 4:], axis=1) == 0
            return self.without(rows, dead, "read no force at all, not even gravity")
        return rows

    def converted(self, rows: Array) -> Array:
        if self.on_own_axes:
            self.on_own_axes(rows * self._units)
        rows[:, 1:] = product(rows[:, 1:], self._to_body)
        if self._is_reduced:
            rows[:, 1:] = np.where(self._unread, _LEVEL_AT_REST, rows[:, 1:])
        return rows


#: Mean rate and specific force over the interval that ends at `t`.
IMU = Channel(
    "imu", "imu/data", "gx gy gz ax ay az", Tells.INERTIAL,
    required="gx gy gz ax ay az",
    limits=[100.0] * 3 + [1000.0] * 3,
    readings=[
        Reading("gx gy gz", Quantity.RATE, "`imu.gyro_unit`", name="gyro"),
        Reading("ax ay az", Quantity.FORCE, "`imu.accel_unit`", name="accel"),
    ],
    cleaner=ImuCleaner,
    file="imu.csv",
    messages={"sensor_msgs/msg/Imu": _decode},
    encode=_encode,
)  # fmt: skip
#: The rates, where they come apart from the forces, as from a depth camera.
GYRO = Channel(
    "imu_gyro", "imu/gyro", "gx gy gz", Tells.INERTIAL,
    part="gyro",
    completes_main=True,
    required="gx gy gz",
    limits=[1e6] * 3,  # They are judged once they have joined the forces.
    file="imu_gyro.csv",
    messages={"sensor_msgs/msg/Imu": lambda message: xyz_of(message.angular_velocity)},
    encode=lambda message, values: _encode(message, [*values, 0.0, 0.0, 0.0]),
    topic_is="gyro",
)  # fmt: skip
KIND = Kind("imu", [IMU, GYRO], default="imu")
RATES, FORCES = IMU.columns[1:4], IMU.columns[4:]


def is_wanted(channel: Channel, settings: Settings) -> bool:
    """False for the channels of an IMU that the settings turn off."""
    return channel.kind is not IMU.kind or settings.flag("imu.enabled")


def needed_imu_columns(present: Collection[str], settings: Settings) -> tuple[str, ...]:
    """The columns that a table must have, given those that it has."""
    if is_reduced(settings) or any(name in present for name in FORCES):
        return imu_columns(settings)
    return RATES if "gx" in present or "gy" in present else ("gz",)


def is_reduced(settings: Settings) -> bool:
    return len(imu_columns(settings)) < len(RATES + FORCES)
