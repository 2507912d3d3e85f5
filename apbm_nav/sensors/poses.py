"""What the kinds that give a pose or an attitude share: messages, mounting, and their angles."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from apbm_nav.config import Array
from apbm_nav.fusion.geometry import euler_angles
from apbm_nav.geo.earth import track_to_map
from apbm_nav.geo.rotation import from_euler, inverse, multiply
from apbm_nav.geo.vectors import Vector, as_vector
from apbm_nav.sensors.cleaning import Cleaner
from apbm_nav.sensors.messages import (
    NOT_GIVEN,
    ODOMETRY_MESSAGE,
    euler_of,
    set_variances,
    stated_stds,
    stds_of,
    xyz_of,
    xyzw_of,
)
from apbm_nav.sensors.simulation import World

POSE_COMPONENTS = "x y z roll pitch yaw"
POSE_STDS = " ".join(f"std_{name}" for name in POSE_COMPONENTS.split())
#: rad. Beyond this pitch, roll and yaw cannot be told apart.
_MAX_PITCH = 1.4


def angles_of(quaternion: Any) -> list[float]:
    """NaN for a quaternion of zero. Any other length will do."""
    return list(euler_of(xyzw_of(quaternion)))


def decode_orientation(message: Any) -> list[float]:
    """Of an Imu message: roll, pitch and yaw, and the σ of each."""
    is_given = message.orientation_covariance[0] >= 0
    angles = angles_of(message.orientation) if is_given else NOT_GIVEN
    return angles + stds_of(message.orientation_covariance, 3)


def decode_pose(message: Any) -> list[float]:
    return xyz_of(message.pose.position) + angles_of(message.pose.orientation) + NOT_GIVEN * 2


def decode_pose_with_covariance(message: Any) -> list[float]:
    covariance = message.pose.covariance
    return decode_pose(message.pose)[:6] + stds_of(covariance, 6) + stds_of(covariance, 6, 3)


POSE_MESSAGES = {
    ODOMETRY_MESSAGE: decode_pose_with_covariance,
    "geometry_msgs/msg/PoseWithCovarianceStamped": decode_pose_with_covariance,
    "geometry_msgs/msg/PoseStamped": decode_pose,
}


def set_angles(quaternion: Any, angles: Sequence[float]) -> None:
    q = quaternion
    q.x, q.y, q.z, q.w = from_euler(as_vector(np.nan_to_num(angles)))


def encode_orientation(message: Any, values: Sequence[float]) -> None:
    set_angles(message.orientation, values[:3])
    set_variances(message.orientation_covariance, stated_stds(values[:3], values[3:6]))
    # The message may carry an IMU's readings too.
    mark = 0.0 if any(xyz_of(message.linear_acceleration)) else -1.0
    message.angular_velocity_covariance[0] = message.linear_acceleration_covariance[0] = mark


def encode_pose(message: Any, values: Sequence[float]) -> None:
    p = message.pose.pose.position
    p.x, p.y, p.z = np.nan_to_num(values[:3]).tolist()
    set_angles(message.pose.pose.orientation, values[3:6])
    set_variances(message.pose.covariance, stated_stds(values[:6], values[6:12]))


class AttitudeCleaner(Cleaner):
    """Turns the sensor's own attitude into the vehicle's. Angles that it lacks count as zero."""

    def converted(self, rows: Array) -> Array:
        mounting = self.settings.vector(self.channel.setting("mounting"))
        if not mounting.any():
            return rows
        columns, to_body = (
            self.channel.span("roll", "yaw"),
            inverse(from_euler(as_vector(mounting))),
        )
        for angles in rows[:, columns]:
            absent = np.isnan(angles)
            body = euler_of(multiply(from_euler(as_vector(np.nan_to_num(angles))), to_body))
            # With two axes mixed by the mounting, a zero roll or pitch was a measured one.
            absent[:2] &= absent.all() or not mounting[:2].any()
            angles[:] = np.where(absent, np.nan, body)
        return rows


def attitude_innovation(state: Array, angles: Array) -> tuple[Array, Array]:
    """Roll, pitch and yaw as measured less as estimated, and the estimate's Jacobian."""
    estimated, jacobian = euler_angles(state)
    innovation = wrapped(angles - estimated)
    return innovation if abs(estimated[1]) < _MAX_PITCH else innovation * math.nan, jacobian


def simulated_pose(world: World, t: Array, lever_arm: Vector) -> Array:
    """The true x, y and z in the map frame, then roll, pitch and yaw."""
    places = np.ascontiguousarray(world.truth.place(t, lever_arm).T)
    return np.vstack([track_to_map(world.truth.origin, places).T, world.truth.attitude(t).angles])


def wrapped(angles: Array) -> Array:
    return (angles + math.pi) % (2 * math.pi) - math.pi
