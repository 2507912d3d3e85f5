"""The paper's 16 features (eq. 34 and Table II)."""

import math
from collections.abc import Sequence

#: The first ten are the paper's high-level features, and the rest its low-level ones.
PAPER_FEATURES = (
    "gyro_noise",
    "accel_noise",
    "aid_noise",
    "aid_interval",
    "east_velocity_squared",
    "north_velocity_squared",
    "up_velocity_squared",
    "roll_squared",
    "pitch_squared",
    "yaw_squared",
    "noise_norm",
    "precision_norm",
    "noise_ratio",
    "aid_density",
    "speed",
    "noise_ratio_speed",
)


def paper_features(
    gyro_noise: float,
    accel_noise: float,
    aid_noise: float,
    aid_interval: float,
    mean_squares: Sequence[float],
    speed: float,
) -> list[float]:
    """The noises are positive standard deviations. `mean_squares` are the moving means of the
    squared ENU velocity, roll, pitch and yaw.
    """
    norm = math.hypot(gyro_noise, accel_noise, aid_noise)
    # Table II prints the last term inside the second one's denominator, where its unit is wrong.
    precision = math.hypot(1 / gyro_noise, 1 / accel_noise, 1 / aid_noise)
    ratio = norm / aid_noise
    high_level = [gyro_noise, accel_noise, aid_noise, aid_interval, *mean_squares]
    return [*high_level, norm, precision, ratio, aid_noise**2 * aid_interval, speed, ratio * speed]
