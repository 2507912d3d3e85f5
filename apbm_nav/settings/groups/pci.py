"""What the `pci` node learns while GNSS is good."""

from apbm_nav.settings.schema import flag, number

SETTINGS = [
    flag(
        "pci.enabled", False,
        "Learn the errors of the z gyro and of the pseudoranges, and correct them.",
    ),
    number("pci.window", 1800.0, "s", 60, 7200, "How much of the past the gyro's model is from."),
]  # fmt: skip
