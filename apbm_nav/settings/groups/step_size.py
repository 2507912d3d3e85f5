"""How the step is chosen."""

from apbm_nav.settings.schema import number, text

SETTINGS = [
    text(
        "step_size.policy", "fixed",
        "`fixed` keeps `step_size.seconds`. The others start the step_size node, and fall back "
        "on that step.",
        ("fixed", "speed", "learned"),
    ),
    number(
        "step_size.error_bound", 0.1, "m/s", 0.003, 0.3,
        "For `learned`: the RMS velocity error that a longer step may add.",
    ),
    number(
        "step_size.speed_threshold", 5.0, "m/s", 0, 1000,
        "For `speed`: the step is `step_size.longest` up to this speed.",
    ),
    number(
        "step_size.longest", None, "s", 0.02, 1,
        "The longest step that the node chooses. Unset: 0.2 with `nonholonomic.enabled`, else 1.",
    ),
    text("step_size.model", "", "A file from `apbm-nav train step-size`. Empty: the shipped one."),
]  # fmt: skip
