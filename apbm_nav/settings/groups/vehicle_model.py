"""What is learned of the vehicle's own motion."""

from apbm_nav.settings.schema import flag, number

SETTINGS = [
    flag(
        "vehicle_model.enabled", False,
        "Learn how this vehicle moves, as an aid for outages and as the sideslip filter's tyres.",
    ),
    number("vehicle_model.gate", 4.0, "σ", 1, 1000, "Reject an innovation larger than this."),
]  # fmt: skip
