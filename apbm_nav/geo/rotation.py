"""Rotations. Quaternions are (x, y, z, w); Euler angles are REP 103's roll, pitch and yaw."""

import math

import numpy as np

from apbm_nav.compiled import compiled
from apbm_nav.geo.vectors import Matrix, Vector, add, cross, dot, scaled

Quaternion = tuple[float, float, float, float]

IDENTITY: Quaternion = (0.0, 0.0, 0.0, 1.0)


@compiled
def quaternion_at(row: Matrix, start: int) -> Quaternion:
    return row[start], row[start + 1], row[start + 2], row[start + 3]


@compiled
def put_quaternion(row: Matrix, start: int, q: Quaternion) -> None:
    row[start], row[start + 1], row[start + 2], row[start + 3] = q


@compiled
def multiply(p: Quaternion, q: Quaternion) -> Quaternion:
    """The rotation q, then p, of unit length."""
    x = p[3] * q[0] + p[0] * q[3] + p[1] * q[2] - p[2] * q[1]
    y = p[3] * q[1] + p[1] * q[3] + p[2] * q[0] - p[0] * q[2]
    z = p[3] * q[2] + p[2] * q[3] + p[0] * q[1] - p[1] * q[0]
    w = p[3] * q[3] - p[0] * q[0] - p[1] * q[1] - p[2] * q[2]
    length = math.sqrt(x * x + y * y + z * z + w * w)
    return x / length, y / length, z / length, w / length


@compiled
def inverse(q: Quaternion) -> Quaternion:
    return -q[0], -q[1], -q[2], q[3]


@compiled
def rotate(q: Quaternion, v: Vector) -> Vector:
    axis = (q[0], q[1], q[2])
    twice = scaled(cross(axis, v), 2.0)
    return add(add(v, scaled(twice, q[3])), cross(axis, twice))


@compiled
def from_rotation_vector(v: Vector) -> Quaternion:
    angle = math.sqrt(dot(v, v))
    factor = math.sin(angle / 2) / angle if angle > 1e-8 else 0.5
    return v[0] * factor, v[1] * factor, v[2] * factor, math.cos(angle / 2)


@compiled
def to_rotation_vector(q: Quaternion) -> Vector:
    axis = (q[0], q[1], q[2])
    sine = math.sqrt(dot(axis, axis))
    factor = 2 * math.atan2(sine, abs(q[3])) / sine if sine > 1e-8 else 2.0
    return scaled(axis, math.copysign(factor, q[3]))


@compiled
def from_euler(angles: Vector) -> Quaternion:
    roll = from_rotation_vector((angles[0], 0.0, 0.0))
    pitch = from_rotation_vector((0.0, angles[1], 0.0))
    return multiply(from_rotation_vector((0.0, 0.0, angles[2])), multiply(pitch, roll))


@compiled
def to_euler(q: Quaternion) -> Vector:
    x, y, z, w = q
    return (
        math.atan2(2 * (w * x + y * z), 1 - 2 * (x * x + y * y)),
        math.asin(max(-1.0, min(1.0, 2 * (w * y - z * x)))),
        math.atan2(2 * (w * z + x * y), 1 - 2 * (y * y + z * z)),
    )


@compiled
def to_matrix(q: Quaternion) -> Matrix:
    x, y, z, w = q
    m = np.empty((3, 3))
    m[0, 0], m[0, 1], m[0, 2] = 1 - 2 * (y * y + z * z), 2 * (x * y - z * w), 2 * (x * z + y * w)
    m[1, 0], m[1, 1], m[1, 2] = 2 * (x * y + z * w), 1 - 2 * (x * x + z * z), 2 * (y * z - x * w)
    m[2, 0], m[2, 1], m[2, 2] = 2 * (x * z - y * w), 2 * (y * z + x * w), 1 - 2 * (x * x + y * y)
    return m


@compiled
def turn_between(p: Quaternion, q: Quaternion) -> float:
    """The angle about the vertical from attitude p to attitude q; safe at any pitch."""
    difference = multiply(q, inverse(p))
    return wrap(2 * math.atan2(difference[2], difference[3]))


@compiled
def wrap(angle: float) -> float:
    """The same angle in [−π, π)."""
    return (angle + math.pi) % (2 * math.pi) - math.pi


def mounting_matrix(angles: Matrix) -> Matrix:
    """The matrix that turns a sensor's vectors into body vectors, from its roll, pitch and yaw."""
    return to_matrix(from_euler((angles[0], angles[1], angles[2])))
