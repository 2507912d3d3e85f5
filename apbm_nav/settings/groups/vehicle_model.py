"""What is learned of the vehicle's own motion."""

from apbm_nav.settings.schema import flag, number

SETTINGS = [
    flag(
        "vehicle_model.enabled", False,
        "Learn how this vehicle moves, as an aid for outages and as the sideslip filter's tyres.",
    ),
    number("vehicle_model.gate", 4.0, "σ", 1, 1000, "Reject an innovation larger than this."),
    number(
        "vehicle_model.timeout", 1.0, "s", 0.1, 3600,
        "After rejections for this long, take the miss for the model's own, and go on.",
    ),
]  # fmt: skip
