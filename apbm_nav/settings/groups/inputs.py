"""Topics, clocks, units and claims of the inputs."""

from apbm_nav.records import DVL, HEIGHT, MAGNETOMETER, PRESSURE, SENSORS, WHEEL_SPEED
from apbm_nav.settings.schema import flag, number, text

SETTINGS = [
    *(
        text(f"topics.{s.name}", "", f"Topic to read. Empty: `{s.topic}`, or in a bag by type.")
        for s in SENSORS
    ),
    *(
        number(f"time_offset.{s.name}", 0.0, "s", -4e9, 4e9, "Added to this input's stamps.")
        for s in SENSORS
    ),
    *(
        number(f"scale.{s.name}", 1.0, "", -1e6, 1e6, f"Multiplies this input, to give {unit}.")
        for s, unit in (
            (DVL, "m/s"), (WHEEL_SPEED, "m/s"), (HEIGHT, "metres up"), (PRESSURE, "pascals"),
            (MAGNETOMETER, "tesla"),
        )
    ),
    flag("gnss_position.ignore_unknown_status", False, "Take status −2 (never set) for a fix."),
    number("gnss_position.min_vertical_std", 0.0, "m", 0, 1e3, "No altitude is trusted more."),
    number("gnss_velocity.min_std", 0.01, "m/s", 1e-4, 100, "No velocity is trusted more."),
    number("dvl.min_std", 0.002, "m/s", 1e-5, 10, "No velocity is trusted more."),
]  # fmt: skip
