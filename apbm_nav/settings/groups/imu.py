"""The IMU."""

from apbm_nav.settings.grades import GRADES
from apbm_nav.settings.schema import Setting, lever_arm, mounting, number, text


def _graded(name: str, unit: str, high: float, meaning: str) -> Setting:
    return number(f"imu.{name}", None, unit, 0, high, f"{meaning} Unset: follows `imu.grade`.")


SETTINGS = [
    text("imu.grade", "consumer", "Sets the IMU's error figures.", tuple(GRADES)),
    mounting("imu", "the IMU"),
    lever_arm("imu", "the IMU"),
    text(
        "imu.gyro_unit", "auto", "Unit of the rates. `auto` is rad/s until the data disprove it.",
        ("auto", "rad/s", "deg/s"),
    ),
    text(
        "imu.accel_unit", "auto", "Unit of the accelerations. `auto` tells it by gravity.",
        ("auto", "m/s^2", "g"),
    ),
    _graded("gyro_noise", "rad/√s", 1, "Angle random walk."),
    _graded("accel_noise", "m/s/√s", 10, "Velocity random walk."),
    _graded("gyro_bias", "rad/s", 1, "Standard deviation of the gyro bias at the start."),
    _graded("accel_bias", "m/s²", 5, "Standard deviation of the accelerometer bias at the start."),
    _graded("gyro_bias_walk", "rad/s/√s", 0.1, "Drift of the gyro bias."),
    _graded("accel_bias_walk", "m/s²/√s", 1, "Drift of the accelerometer bias."),
    _graded("gyro_scale_error", "", 0.2, "Standard deviation of the gyro scale."),
    _graded("accel_scale_error", "", 0.2, "Standard deviation of the accelerometer scale."),
    _graded("gyro_vibration_share", "", 10, "How much of the measured vibration is noise."),
    _graded("accel_vibration_share", "", 10, "The same for the accelerometer."),
    number(
        "imu.gyro_vibration_drift", 0.0, "1/s", 0, 10,
        "Further drift of the gyro bias, per unit of vibration. Rotors make much.",
    ),
    number("imu.accel_vibration_drift", 0.0, "1/s", 0, 10, "The same for the accelerometer."),
]  # fmt: skip
