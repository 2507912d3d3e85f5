"""Rows to the sensors' usual messages: the way back from `logs.messages.decode`."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from geometry_msgs.msg import PointStamped, TwistWithCovarianceStamped
from nav_msgs.msg import Odometry
from sensor_msgs.msg import FluidPressure, Imu, MagneticField, NavSatFix, NavSatStatus

from apbm_nav.records import (
    DVL,
    GNSS_POSITION,
    GNSS_VELOCITY,
    HEIGHT,
    IMU,
    MAGNETOMETER,
    PRESSURE,
    WHEEL_SPEED,
)


class Encoder(NamedTuple):
    message_class: Any
    #: Writes a row, without its stamp, over whatever an earlier row left in the message.
    fill: Callable[[Any, Sequence[float]], None]


def _set_variances(covariance: Any, stds: Sequence[float]) -> None:
    """Zero stands for "unknown"."""
    for axis, std in enumerate(stds):
        covariance[axis * (math.isqrt(len(covariance)) + 1)] = std * std if std > 0 else 0.0


def _imu(message: Imu, values: Sequence[float]) -> None:
    w, a = message.angular_velocity, message.linear_acceleration
    w.x, w.y, w.z, a.x, a.y, a.z = values
    message.orientation_covariance[0] = -1.0


def _fix(message: NavSatFix, values: Sequence[float]) -> None:
    message.latitude, message.longitude, message.altitude, *stds, status = values
    _set_variances(message.position_covariance, stds)
    message.position_covariance_type = (
        NavSatFix.COVARIANCE_TYPE_DIAGONAL_KNOWN
        if message.position_covariance.any()
        else NavSatFix.COVARIANCE_TYPE_UNKNOWN
    )
    given = not math.isnan(status)
    message.status.status = int(min(max(status, -128), 127)) if given else NavSatStatus.STATUS_FIX


def _velocity(message: TwistWithCovarianceStamped, values: Sequence[float]) -> None:
    v = message.twist.twist.linear
    v.x, v.y, v.z, *stds = values
    _set_variances(message.twist.covariance, stds)


def _wheel_speed(message: Odometry, values: Sequence[float]) -> None:
    message.twist.twist.linear.x, *stds = values
    _set_variances(message.twist.covariance, stds)


def _height(message: PointStamped, values: Sequence[float]) -> None:
    (message.point.z,) = values


def _pressure(message: FluidPressure, values: Sequence[float]) -> None:
    (message.fluid_pressure,) = values


def _magnetometer(message: MagneticField, values: Sequence[float]) -> None:
    m = message.magnetic_field
    m.x, m.y, m.z = values


ENCODERS = {
    IMU: Encoder(Imu, _imu),
    GNSS_POSITION: Encoder(NavSatFix, _fix),
    GNSS_VELOCITY: Encoder(TwistWithCovarianceStamped, _velocity),
    DVL: Encoder(TwistWithCovarianceStamped, _velocity),
    WHEEL_SPEED: Encoder(Odometry, _wheel_speed),
    HEIGHT: Encoder(PointStamped, _height),
    PRESSURE: Encoder(FluidPressure, _pressure),
    MAGNETOMETER: Encoder(MagneticField, _magnetometer),
}
