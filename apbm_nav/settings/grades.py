"""The IMU error figures that follow from `imu.grade`.

They describe a sensor as installed, with temperature and some shaking, so they are looser than a
data sheet. `groups.imu` gives the units.
"""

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
