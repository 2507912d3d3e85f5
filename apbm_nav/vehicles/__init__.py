"""A module per vehicle, and the aids that come from the vehicle itself.

Other code reads the profile, and never compares a vehicle's name.
"""

from typing import Any

from apbm_nav.config import Settings
from apbm_nav.config.schema import aid_settings, flag, grouped, lever_arm, number, text
from apbm_nav.fusion.model import Model
from apbm_nav.vehicles import auv, fixed_wing, land_vehicle, quadrotor
from apbm_nav.vehicles.constraints import AlikeGyros, Nonholonomic, ZeroRate, ZeroVelocity
from apbm_nav.vehicles.profile import Profile

PROFILES = {
    module.PROFILE.name: module.PROFILE for module in (land_vehicle, quadrotor, auv, fixed_wing)
}

VEHICLE_SETTINGS = [
    text(
        "drive", "skid",
        "How a vehicle on wheels steers. `skid` is safe for all but `omni`, which slides.",
        ("ackermann", "differential", "skid", "omni"),
    ),
    *grouped(
        "nonholonomic",
        *aid_settings(gate=5.0, timeout=None, enabled=False),
        lever_arm("the middle of the unsteered axle"),
        number("std", 0.03, "m/s", 1e-3, 10, "Sideways and vertical slip, each second."),
        number(
            "mounting_error", 0.05, "rad", 0, 0.3,
            "How far the direction of travel may be from the x axis of base_link.",
        ),
    ),
    *grouped(
        "flight",
        *aid_settings(gate=5.0, timeout=None, enabled=False),
        number("std", 1.0, "m/s", 1e-2, 100, "Gusts, and what a plane's model leaves over."),
    ),
    *grouped("zero_velocity", *aid_settings(gate=4.0, timeout=None)),
    number("zero_velocity.std", 0.02, "m/s", 1e-4, 1, "Motion that is left at rest."),
    *grouped("zero_rate", *aid_settings(gate=4.0, timeout=None, learns_noise=False)),
    flag("alike_gyros.enabled", True, "With no heading, judge the z gyro's bias by the other two."),
    number("alike_gyros.gate", 3.0, "σ", 1, 1000, "Reject an innovation larger than this."),
    number("stillness.accel", 0.08, "m/s²", 0, 5, "At rest, smoothed force wanders less."),
    number("stillness.gyro", 0.006, "rad/s", 0, 1, "At rest, smoothed rate wanders less."),
    flag(
        "vehicle_model.enabled", False,
        "Learn how this vehicle moves, as an aid for outages and as the sideslip filter's tyres.",
    ),
    flag("vehicle_model.network", True, "Use the network in `memory_file`, if it has one."),
    number("vehicle_model.gate", 4.0, "σ", 1, 1000, "Reject an innovation larger than this."),
    flag(
        "vibration_speed.enabled", True,
        "Let the vehicle model tell the speed in outages by how the wheels shake the IMU.",
    ),
    number("vibration_speed.gate", 6.0, "σ", 1, 1000, "Reject an innovation larger than this."),
]  # fmt: skip


def profile_of(settings: Settings) -> Profile:
    return PROFILES[settings.text("vehicle")]


def moves_forward(settings: Settings) -> bool:
    """Whether it goes where its nose points, or straight back."""
    return settings.flag("nonholonomic.enabled") and settings.text("drive") != "omni"


def constraints_of(settings: Settings) -> list[Model[Any]]:
    """RISS has no slip built in, and its wheels say sooner than the IMU when it stands."""
    is_strapdown = settings.text("mechanization") == "strapdown"
    every = (Nonholonomic, ZeroVelocity, AlikeGyros, ZeroRate) if is_strapdown else (ZeroRate,)
    models: list[Model[Any]] = [constraint(settings) for constraint in every]
    models += [constraint(settings) for constraint in profile_of(settings).constraints]
    return [model for model in models if model.section.flag("enabled")]
