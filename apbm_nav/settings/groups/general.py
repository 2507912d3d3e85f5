"""The vehicle, the start and the step."""

from apbm_nav.settings.schema import TURN, number, text

SETTINGS = [
    text("vehicle", "land_vehicle", "Whose defaults apply.", ("land_vehicle", "quadrotor", "auv")),
    text(
        "mechanization", "strapdown",
        "`riss2d` needs the z gyro and wheel speed alone, and `riss3d` the x and y accelerometers "
        "too.",
        ("strapdown", "riss2d", "riss3d"),
    ),
    number("max_delay", 2.0, "s", 0, 30, "How late a measurement may come and still be used."),
    number(
        "datum.latitude", None, "deg", -89.9, 89.9,
        "Origin of the map frame, and the start if there is no GNSS. Unset: the first fix.",
    ),
    number("datum.longitude", None, "deg", -180, 180, "Goes with `datum.latitude`."),
    number("datum.altitude", 0.0, "m", -12e3, 1e5, "Above the WGS 84 ellipsoid."),
    number("initial.yaw", None, "rad", -TURN, TURN, "Yaw at the start. Unset: it is found."),
    number("initial.yaw_std", 0.1, "rad", 1e-6, 1, "How well `initial.yaw` is known."),
    number(
        "step_size.seconds", 0.1, "s", 0, 1,
        "How often `ins` hands `aiding` an increment. 0 is every IMU sample.",
    ),
]  # fmt: skip
