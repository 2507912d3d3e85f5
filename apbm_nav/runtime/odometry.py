"""The fused estimate in the frames that ROS wants (REP 105), and at the rate that is asked."""

import math

import numpy as np

from apbm_nav.compiled import compiled
from apbm_nav.config import Array
from apbm_nav.config.records import ESTIMATE, ODOMETRY
from apbm_nav.geo.earth import enu_to_ecef, to_map
from apbm_nav.geo.rotation import (
    Quaternion,
    from_rotation_vector,
    inverse,
    multiply,
    put_quaternion,
    quaternion_at,
    rotate,
    to_euler,
    to_matrix,
)
from apbm_nav.geo.vectors import put_vector, vector_at
from apbm_nav.inertial.state import ATTITUDE, MOTION_SIZE, POSITION, VELOCITY

_PLACE, _VELOCITY, _ATTITUDE, _RATE, _RATE_VARIANCE, _COV, _ORIGIN = map(
    ESTIMATE.index, ("lat", "ve", "qx", "rate_x", "rate_variance", "cov_00", "origin_lat")
)
_LOCAL, _LOCAL_TURN, _LOCAL_VARIANCE = map(
    ESTIMATE.index, ("local_x", "local_turn", "local_variance")
)
_POINT, _ORIENTATION, _LINEAR, _ANGULAR, _LOCAL_POINT, _LOCAL_ORIENTATION = map(
    ODOMETRY.index, ("x", "qx", "vx", "wx", "local_x", "local_qx")
)
_POSE, _TWIST, _LOCAL_POSE = map(ODOMETRY.index, ("pose_00", "twist_00", "local_pose_00"))
_ACCEL, _ACCELERATION = ESTIMATE.index("accel_x"), ODOMETRY.index("ax")
_LOCAL_VELOCITY, _LEAN = ESTIMATE.index("local_velocity_x"), ESTIMATE.index("local_lean_x")
_LOCAL_LINEAR = ODOMETRY.index("local_vx")
_WIDTH = ODOMETRY.width
#: The variance of what `planar` holds at zero, as in robot_localization's two_d_mode.
HELD_VARIANCE = 1e-6


def to_odometry(estimates: Array, planar: bool = False) -> Array:
    """An ODOMETRY row for each ESTIMATE row. With `planar`, that of the vehicle's shadow."""
    return _convert(estimates, planar)


@compiled
def _convert(estimates: Array, planar: bool) -> Array:
    rows = np.zeros((len(estimates), _WIDTH))
    for index in range(len(estimates)):
        estimate, row = estimates[index], rows[index]
        origin, place = vector_at(estimate, _ORIGIN), vector_at(estimate, _PLACE)
        attitude = quaternion_at(estimate, _ATTITUDE)
        # Away from the origin, the local vertical leans against the map's.
        world_to_map = multiply(inverse(enu_to_ecef(origin)), enu_to_ecef(place))
        world_to_odom = from_rotation_vector((0.0, 0.0, estimate[_LOCAL_TURN]))
        rate, accel = vector_at(estimate, _RATE), vector_at(estimate, _ACCEL)
        if planar:
            tilted, attitude = attitude, levelled(attitude)
            tilt = multiply(inverse(attitude), tilted)
            rate, accel = rotate(tilt, rate), rotate(tilt, accel)
        row[0] = estimate[0]
        put_vector(row, _POINT, to_map(origin, place))
        put_quaternion(row, _ORIENTATION, multiply(world_to_map, attitude))
        put_vector(row, _LINEAR, rotate(inverse(attitude), vector_at(estimate, _VELOCITY)))
        put_vector(row, _ANGULAR, rate)
        put_vector(row, _ACCELERATION, accel)
        put_vector(row, _LOCAL_POINT, vector_at(estimate, _LOCAL))
        in_odom = multiply(world_to_odom, attitude)
        if not planar:
            in_odom = multiply(from_rotation_vector(vector_at(estimate, _LEAN)), in_odom)
        put_quaternion(row, _LOCAL_ORIENTATION, in_odom)
        put_vector(
            row, _LOCAL_LINEAR, rotate(inverse(in_odom), vector_at(estimate, _LOCAL_VELOCITY))
        )

        covariance = estimate[_COV:_ORIGIN].reshape((MOTION_SIZE, MOTION_SIZE))
        _put_covariance(row[_POSE:], covariance, world_to_map, POSITION, ATTITUDE)
        _put_covariance(row[_TWIST:], covariance, inverse(attitude), VELOCITY, -1)
        _put_covariance(row[_LOCAL_POSE:], covariance, world_to_odom, -1, ATTITUDE)
        for axis in range(3):
            row[_TWIST + 7 * (3 + axis)] = estimate[_RATE_VARIANCE]
            row[_LOCAL_POSE + 7 * axis] = estimate[_LOCAL_VARIANCE] + 1e-6
        if planar:
            _flatten(row)
    return rows


@compiled
def levelled(attitude: Quaternion) -> Quaternion:
    """The same yaw, with no roll and no pitch."""
    return from_rotation_vector((0.0, 0.0, to_euler(attitude)[2]))


@compiled
def _flatten(row: Array) -> None:
    for start in (_ORIENTATION, _LOCAL_ORIENTATION):
        put_quaternion(row, start, levelled(quaternion_at(row, start)))
    for start in (_POINT, _LOCAL_POINT, _LINEAR, _LOCAL_LINEAR, _ACCELERATION):
        row[start + 2] = 0.0
    row[_ANGULAR] = row[_ANGULAR + 1] = 0.0
    for start in (_POSE, _TWIST, _LOCAL_POSE):
        for held in range(2, 5):  # z, roll and pitch.
            for other in range(6):
                row[start + 6 * held + other] = row[start + 6 * other + held] = 0.0
            row[start + 7 * held] = HELD_VARIANCE


@compiled
def _put_covariance(
    flat: Array, covariance: Array, turn: Quaternion, linear: int, angular: int
) -> None:
    """Turn the errors that start at `linear` and `angular` (−1: none) into a 6×6 matrix."""
    matrix, starts = to_matrix(turn), (linear, angular)
    # Without `@`, for which the node would load scipy's BLAS.
    for i in range(6):
        for j in range(i + 1):
            row, column, total = starts[i // 3], starts[j // 3], 0.0
            for k in range(3 if min(row, column) >= 0 else 0):
                for m in range(3):
                    total += matrix[i % 3, k] * covariance[row + k, column + m] * matrix[j % 3, m]
            flat[6 * i + j] = flat[6 * j + i] = total


class RateLimit:
    """Passes the first row in each period. With no rate, it passes all."""

    def __init__(self, rate: float | None) -> None:
        self._rate, self._latest = rate, -math.inf

    def passed(self, rows: Array) -> Array:
        if self._rate is None or not len(rows):
            return rows
        # A stamp on the edge of a period must fall to the same side, however it was rounded.
        periods = np.floor(rows[:, 0] * self._rate + 1e-3)
        first = periods != np.append(self._latest, periods[:-1])
        self._latest = periods[-1]
        return rows[first]
