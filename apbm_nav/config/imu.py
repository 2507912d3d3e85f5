"""The IMU's settings, and the error figures that follow from `imu.grade`.

The figures describe a sensor as installed, with temperature and some shaking, so they are looser
than a data sheet.
"""

from apbm_nav.config.schema import Setting, flag, grouped, lever_arm, mounting, number, text

_NAMES = (
    "imu.gyro_noise",
    "imu.accel_noise",
    "imu.gyro_bias",
    "imu.accel_bias",
    "imu.gyro_bias_walk",
    "imu.accel_bias_walk",
    "imu.gyro_scale_error",
    "imu.accel_scale_error",
    "imu.gyro_vibration_share",
    "imu.accel_vibration_share",
)
_FIGURES = {
    "consumer": (5e-4, 1e-2, 1e-2, 0.2, 3e-5, 1e-3, 1e-2, 1e-2, 0.2, 0.2),
    "industrial": (2e-4, 4e-3, 2e-3, 4e-2, 5e-6, 2e-4, 3e-3, 3e-3, 0.1, 0.1),
    "tactical": (5e-5, 2e-3, 2e-5, 1e-2, 2e-7, 5e-5, 5e-4, 5e-4, 0.05, 0.1),
    "navigation": (5e-6, 5e-4, 2e-7, 1e-3, 2e-9, 5e-6, 5e-5, 1e-4, 0.02, 0.05),
}

GRADES = {grade: dict(zip(_NAMES, row, strict=True)) for grade, row in _FIGURES.items()}


def _graded(name: str, unit: str, high: float, meaning: str) -> Setting:
    return number(f"imu.{name}", None, unit, 0, high, f"{meaning} Unset: follows `imu.grade`.")


IMU_SETTINGS = [
    flag("imu.enabled", True, "False: the vehicle has no IMU, so do not read or wait for one."),
    text("imu.grade", "consumer", "Sets the IMU's error figures.", tuple(GRADES)),
    *grouped("imu", mounting("the IMU"), lever_arm("the IMU")),
    flag("imu.check_units", True, "Test its units against gravity. A flight log turns this off."),
    text(
        "imu.gyro_unit", "auto", "Unit of the rates. `auto` is rad/s until the data disprove it.",
        ("auto", "rad/s", "deg/s"),
    ),
    text(
        "imu.accel_unit", "auto", "Unit of the accelerations. `auto` tells it by gravity.",
        ("auto", "m/s^2", "g"),
    ),
    number(
        "imu.gyro_time_offset", 0.0, "s", -1, 1,
        "Added to the stamps of the rates alone, where the gyro lags the accelerometer.",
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
