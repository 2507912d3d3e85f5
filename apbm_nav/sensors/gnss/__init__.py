"""A GNSS receiver: its fixes and its velocity, or the ranges to its satellites."""

from apbm_nav.config.schema import aid_settings, flag, lever_arm, number, text
from apbm_nav.sensors.gnss.channels import GNSS_POSITION, GNSS_VELOCITY, SATELLITES
from apbm_nav.sensors.gnss.loose import GnssPosition, GnssVelocity
from apbm_nav.sensors.gnss.tight import Pseudorange, RangeRate
from apbm_nav.sensors.kind import Kind, error_settings, under

_SETTINGS = [
    lever_arm("the antenna"),
    *error_settings(0.1, (0.5, 0.5, 0.0)),
    text(
        "coupling", "loose",
        "`loose` fuses fixes and velocities, and `tight` the satellites' ranges in their place.",
        ("loose", "tight"),
    ),
    number(
        "clock_walk", 0.5, "m/s/√s", 0, 100,
        "Drift of the receiver clock's rate, in tight coupling. A free TCXO has about 0.05.",
    ),
    *aid_settings(gate=5.0, timeout=5.0),
    number("std", 2.0, "m", 1e-3, 1e3, "Horizontal error of a fix that states none."),
    number("min_std", 0.02, "m", 1e-4, 1e3, "No fix is trusted more than this."),
    number("min_vertical_std", 0.0, "m", 0, 1e3, "No altitude is trusted more."),
    flag("ignore_unknown_status", False, "Take status −2 (never set) for a fix."),
    number("correlation_time", 60.0, "s", 0.1, 1e4, "How long the error of a fix persists."),
    number("lasting_share", 0.5, "", 0, 0.99, "The share of it that persists."),
    number(
        "wander", 0.15, "1/√s", 0, 10,
        "Drift of the position between fixes, as a share of their error. More follows closer.",
    ),
    *under(
        "velocity",
        *aid_settings(gate=5.0, timeout=5.0),
        number("std", 0.15, "m/s", 1e-3, 100, "Horizontal error where none is stated."),
        number("min_std", 0.01, "m/s", 1e-4, 100, "No velocity is trusted more."),
    ),
    *under(
        "pseudorange",
        *aid_settings(gate=4.0, timeout=5.0, learns_noise=False),
        number("std", 2.5, "m", 0.01, 100, "Error of a pseudorange from the zenith."),
        number(
            "lasting_error", 1.0, "m", 0, 100,
            "The shift of the position that errors of orbits and atmosphere make.",
        ),
        number("correlation_time", 120.0, "s", 0.1, 1e4, "How long that shift persists."),
    ),
    *under(
        "range_rate",
        *aid_settings(gate=4.0, timeout=5.0, learns_noise=False),
        number("std", 0.08, "m/s", 1e-3, 10, "Error of a range rate from the zenith."),
    ),
]  # fmt: skip
KIND = Kind(
    "gnss",
    [GNSS_POSITION, GNSS_VELOCITY, SATELLITES],
    [GnssPosition, GnssVelocity, Pseudorange, RangeRate],
    _SETTINGS,
    default="gnss",
    own_keys=("lever_arm", "lever_arm_error", "frame", "delay_error", "coupling", "clock_walk"),
)
