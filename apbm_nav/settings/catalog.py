"""Every setting: name, default, unit, range and meaning."""

from apbm_nav.records import SENSORS
from apbm_nav.settings.grades import GRADES
from apbm_nav.settings.schema import Setting, flag, number, text, vector

_TURN = 6.3  # A little over 2π: a larger angle was surely typed in degrees.


def _aid(name: str, enabled: bool, gate: float, timeout: float | None) -> list[Setting]:
    """What all aids have. One with no timeout is an assumption, and is never forced back in."""
    group = [
        flag(f"{name}.enabled", enabled, "Use this aid."),
        number(f"{name}.gate", gate, "σ", 1, 1000, "Reject an innovation larger than this."),
    ]
    if timeout is not None:
        meaning = "After rejections for this long, trust the sensor again."
        group.append(number(f"{name}.timeout", timeout, "s", 0.1, 3600, meaning))
    return group


def _lever_arm(name: str, what: str) -> Setting:
    return vector(f"{name}.lever_arm", "m", 500, f"Position of {what} in base_link.")


def _mounting(name: str, what: str) -> Setting:
    meaning = f"Roll, pitch and yaw of {what} in base_link, as in a URDF joint."
    return vector(f"{name}.mounting", "rad", _TURN, meaning)


def _graded(name: str, unit: str, high: float, meaning: str) -> Setting:
    return number(f"imu.{name}", None, unit, 0, high, f"{meaning} Unset: follows `imu.grade`.")


_GENERAL = [
    text("vehicle", "land_vehicle", "Whose defaults apply.", ("land_vehicle", "quadrotor", "auv")),
    number("max_delay", 2.0, "s", 0, 30, "How late a measurement may come and still be used."),
    number(
        "datum.latitude", None, "deg", -89.9, 89.9,
        "Origin of the map frame, and the start if there is no GNSS. Unset: the first fix.",
    ),
    number("datum.longitude", None, "deg", -180, 180, "Goes with `datum.latitude`."),
    number("datum.altitude", 0.0, "m", -12e3, 1e5, "Above the WGS 84 ellipsoid."),
    number("initial.yaw", None, "rad", -_TURN, _TURN, "Yaw at the start. Unset: it is found."),
    number("initial.yaw_std", 0.1, "rad", 1e-6, 1, "How well `initial.yaw` is known."),
    number(
        "step_size.seconds", 0.1, "s", 0, 1,
        "How often `ins` hands `aiding` an increment. 0 is every IMU sample.",
    ),
]  # fmt: skip

_IMU = [
    text("imu.grade", "consumer", "Sets the IMU's error figures.", tuple(GRADES)),
    _mounting("imu", "the IMU"),
    _lever_arm("imu", "the IMU"),
    text("imu.gyro_unit", "rad/s", "Unit of the incoming rates.", ("rad/s", "deg/s")),
    text("imu.accel_unit", "m/s^2", "Unit of the incoming accelerations.", ("m/s^2", "g")),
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

_AIDS = [
    _lever_arm("gnss", "the antenna"),
    number(
        "gnss.delay_error", 0.05, "s", 0, 1,
        "How far the receiver's clock may be from the IMU's. It is estimated; 0 stops that.",
    ),
    *_aid("gnss_position", True, 5.0, 5.0),
    number("gnss_position.std", 2.0, "m", 1e-3, 1e3, "Horizontal error of a fix that states none."),
    number("gnss_position.min_std", 0.02, "m", 1e-4, 1e3, "No fix is trusted more than this."),
    number(
        "gnss_position.correlation_time", 60.0, "s", 0.1, 1e4,
        "How long the error of a fix persists.",
    ),
    number("gnss_position.lasting_share", 0.5, "", 0, 0.99, "The share of it that persists."),
    number(
        "gnss_position.wander", 0.15, "1/√s", 0, 10,
        "Drift of the position between fixes, as a share of their error. More follows closer.",
    ),
    *_aid("gnss_velocity", True, 5.0, 5.0),
    number("gnss_velocity.std", 0.15, "m/s", 1e-3, 100, "Horizontal error where none is stated."),
    *_aid("dvl", True, 5.0, 10.0),
    _lever_arm("dvl", "the DVL"),
    _mounting("dvl", "the DVL"),
    number("dvl.std", 0.02, "m/s", 1e-4, 10, "Error of a velocity that states none."),
    number("dvl.scale_error", 0.003, "", 0, 0.2, "Standard deviation of the DVL's scale."),
    number("dvl.mounting_error", 0.005, "rad", 0, 0.3, "How far `dvl.mounting` may be off."),
    *_aid("wheel_speed", True, 5.0, 10.0),
    _lever_arm("wheel_speed", "the point whose forward speed is measured"),
    number("wheel_speed.std", 0.15, "m/s", 1e-3, 10, "The least error of a speed."),
    number("wheel_speed.scale_error", 0.03, "", 0, 0.5, "Standard deviation of the speed's scale."),
    *_aid("nonholonomic", False, 5.0, None),
    _lever_arm("nonholonomic", "the middle of the unsteered axle"),
    number("nonholonomic.std", 0.03, "m/s", 1e-3, 10, "Sideways and vertical slip, each second."),
    number(
        "nonholonomic.mounting_error", 0.05, "rad", 0, 0.3,
        "How far the direction of travel may be from the x axis of base_link.",
    ),
    *_aid("zero_velocity", True, 4.0, None),
    number("zero_velocity.std", 0.02, "m/s", 1e-4, 1, "Motion that is left at rest."),
    *_aid("zero_rate", True, 4.0, None),
    number("stillness.accel", 0.08, "m/s²", 0, 5, "At rest, smoothed force wanders less."),
    number("stillness.gyro", 0.006, "rad/s", 0, 1, "At rest, smoothed rate wanders less."),
    *_aid("height", True, 5.0, 5.0),
    _lever_arm("height", "the barometer or depth sensor"),
    text("height.medium", "air", "What `pressure` is measured in.", ("air", "sea", "fresh_water")),
    number("height.std", 1.0, "m", 1e-3, 100, "Error of a height."),
    number("height.drift", 0.05, "m/√s", 0, 10, "Drift of the sensor's zero."),
    *_aid("magnetometer", False, 4.0, 30.0),
    _mounting("magnetometer", "the magnetometer"),
    number("magnetometer.std", 2e-6, "T", 1e-9, 1e-4, "Error of a reading."),
    number("magnetometer.bias", 5e-6, "T", 0, 1e-3, "Standard deviation of the vehicle's field."),
    number(
        "magnetometer.declination", None, "rad", -3.2, 3.2,
        "Magnetic north, east of true north. Unset: from the World Magnetic Model.",
    ),
]  # fmt: skip

_INPUTS = [
    *(
        text(f"topics.{s.name}", "", f"Topic to read. Empty: `{s.topic}`, or in a bag by type.")
        for s in SENSORS
    ),
    *(
        number(f"time_offset.{s.name}", 0.0, "s", -4e9, 4e9, "Added to this input's stamps.")
        for s in SENSORS
    ),
]

_ROS = [
    text("frames.map", "map", "The earth-fixed frame of `odometry/filtered`."),
    text("frames.odom", "odom", "The continuous frame of `odometry/local`."),
    text("frames.base_link", "base_link", "The vehicle's frame."),
    flag("tf.map_to_odom", True, "Publish the transform from map to odom."),
    flag("tf.odom_to_base_link", True, "Publish the transform from odom to base_link."),
]

SCHEMA = {setting.name: setting for setting in (*_GENERAL, *_IMU, *_AIDS, *_INPUTS, *_ROS)}
