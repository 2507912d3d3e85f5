"""The tracker, which follows this vehicle or another target, and predicts its path."""

from apbm_nav.settings.schema import flag, number, text

MODELS = ("invariant", "apbm", "network", "cv", "cvvt", "ag", "ap", "imm")

SETTINGS = [
    flag("tracker.enabled", True, "Start the `tracker` node."),
    text(
        "tracker.topic",
        "",
        "The target: Odometry, PoseWithCovarianceStamped, PointStamped or NavSatFix. "
        "Empty: `odometry/filtered`.",
    ),
    text("tracker.model", "invariant", "How the target is taken to move.", MODELS),
    text("tracker.model_file", "", "A file from `apbm-nav track --save`, to start warm."),
    number(
        "tracker.std",
        None,
        "m",
        1e-3,
        1e5,
        "Noise of a position, per axis. Unset: the message's covariance, or else estimated.",
    ),
    number("tracker.horizon", 3.0, "s", 0.1, 60, "How far ahead `tracker/prediction` reaches."),
]
