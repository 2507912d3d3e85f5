"""The IMU's mounting, from where it finds up and forward to be."""

import math

import numpy as np

from apbm_nav.config import Array, Finding, Settings
from apbm_nav.geo.rotation import mounting_matrix

#: Most IMUs are mounted square, and slopes and biases err by this much, in radians.
_SQUARE = math.radians(6)


def mounting_finding(
    settings: Settings, up: Array, forward: Array | None, tolerance: float
) -> Finding | None:
    """What to say if `imu.mounting` is more than `tolerance` off.

    `up` and `forward` are the true directions, in the axes that the setting gives.
    """
    to_body = mounting_matrix(settings.vector("imu.mounting"))
    up = up / np.linalg.norm(up)
    # With nothing to tell forward by, take the least turn that sets the IMU upright.
    guess = np.array([1.0, 0, 0]) if abs(up[0]) < 0.9 else np.array([0, 0, -np.sign(up[0])])
    left = np.cross(up, guess if forward is None else forward)
    left /= np.linalg.norm(left)
    correction = np.array([np.cross(left, up), left, up])
    if _angle(correction) <= tolerance:
        return None
    mounting = _squared(correction @ to_body)
    tilt = math.degrees(math.acos(min(max(up[2], -1.0), 1.0)))
    if tilt > 135:
        how = "upside down, or reports in forward-right-down"
    elif tilt > 45:
        how = "on its side"
    elif math.radians(tilt) > tolerance:
        how = f"with a tilt of {tilt:.0f}°"
    else:
        how = f"turned by {math.degrees(_angle(correction)):.0f}° about the vertical"
    observed = f"The IMU is mounted {how}: {_axis(mounting[2])} points up"
    observed += "." if forward is None else f" and {_axis(mounting[0])} forward."
    if settings.vector("imu.mounting").any():
        observed += " That contradicts imu.mounting, or /tf_static."
    advice = (
        f"Gravity cannot show which way is forward, so that takes it to be {_axis(mounting[0])}. "
        "`apbm-nav check` measures it on a log in which a vehicle with wheels or a DVL speeds up "
        "and turns."
    )
    advice *= forward is None
    if settings.flag("magnetometer.enabled"):
        advice += " A magnetometer in the same case needs the same in magnetometer.mounting."
    return Finding(
        "imu mounting",
        observed,
        {"imu.mounting": euler_of_matrix(mounting)},
        advice.strip(),
        spoils=True,
    )


def _angle(rotation: Array) -> float:
    return math.acos(min(max((np.trace(rotation) - 1) / 2, -1.0), 1.0))


def _squared(mounting: Array) -> Array:
    """The nearest mounting along the axes, if it is near."""
    square = np.round(mounting) + 0.0
    if np.array_equal(square @ square.T, np.eye(3)) and _angle(square @ mounting.T) < _SQUARE:
        return square
    return mounting


def _axis(direction: Array) -> str:
    index = int(np.abs(direction).argmax())
    if abs(direction[index]) > math.cos(_SQUARE):
        return f"its {'+' if direction[index] > 0 else '-'}{'xyz'[index]} axis"
    return f"its direction ({', '.join(f'{round(part, 2) + 0.0:.2f}' for part in direction)})"


def euler_of_matrix(m: Array) -> tuple[float, ...]:
    """Right at a pitch of ±90° too, where sensors do get mounted."""
    pitch = math.atan2(-m[2, 0], math.hypot(m[0, 0], m[1, 0]))
    roll, yaw = math.atan2(m[2, 1], m[2, 2]), math.atan2(m[1, 0], m[0, 0])
    if abs(m[2, 0]) > 1 - 1e-9:
        roll, yaw = 0.0, math.atan2(-m[0, 1], m[1, 1])
    angles = tuple(round(angle, 4) + 0.0 for angle in (roll, pitch, yaw))
    return angles if any(angles) else (0.0, 0.0, 1e-9)  # All zero would leave it to /tf_static.
