"""Noise that is learned while navigating."""

from apbm_nav.settings.schema import text

SETTINGS = [
    text(
        "noise.policy", "fixed",
        "How Q and R are chosen: as configured, by matching the innovations, or by a network.",
        ("fixed", "matching", "learned"),
    ),
]  # fmt: skip
