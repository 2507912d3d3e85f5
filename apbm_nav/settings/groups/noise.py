"""Noise that is learned while navigating."""

from apbm_nav.settings.schema import number, text

#: The aids whose noise is learned. That of `zero_rate` is the gyro's own, and follows it.
SCALED_AIDS = (
    "gnss_position",
    "gnss_velocity",
    "dvl",
    "wheel_speed",
    "nonholonomic",
    "zero_velocity",
    "height",
    "magnetometer",
)

SETTINGS = [
    text(
        "noise.policy", "fixed",
        "How Q and R are chosen: as configured, by matching the innovations, or by a network.",
        ("fixed", "matching", "learned"),
    ),
    *(
        number(f"noise.scale.{aid}", 1.0, "", 1e-4, 1e4, "Factor on this aid's error, as stated.")
        for aid in SCALED_AIDS
    ),
]  # fmt: skip
