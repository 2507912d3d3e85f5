"""What is learned of the vehicle's own motion."""

from apbm_nav.settings.schema import flag

SETTINGS = [
    flag(
        "vehicle_model.enabled", False,
        "Learn how this vehicle moves, as an aid for outages and as the sideslip filter's tyres.",
    ),
]  # fmt: skip
