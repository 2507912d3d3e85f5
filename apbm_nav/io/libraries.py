"""What to say when a library that only some commands need is not installed."""

#: For each such module: what needs it, and the packages that bring it and its companions.
OPTIONAL = {
    "distributed": ("--scheduler", "distributed"),
    "gpxpy": ("reading GPX", "gpxpy"),
    "pynmeagps": ("reading NMEA", "pynmeagps"),
    "pyubx2": ("reading UBX", "pyubx2"),
    "hatanaka": ("reading RINEX", "hatanaka pyrtklib5"),
    "pyrtklib5": ("reading RINEX", "hatanaka pyrtklib5"),
    "pymavlink": ("reading an ArduPilot log", "pymavlink"),
    "pyulog": ("reading a PX4 log", "pyulog"),
    "sklearn": ("training", "scikit-learn"),
    "torch": ("training", "torch"),
    # These come with a usual install, but the nodes run without them.
    "joblib": ("running side by side", "joblib"),
    "matplotlib": ("drawing", "matplotlib"),
    "rich": ("the progress bar", "rich"),
    "rosbags": ("reading or writing a bag", "rosbags"),
}


def missing_library(error: Exception) -> str:
    """One line that says how to install what `error` misses. Empty for any other error."""
    module = error.name if isinstance(error, ModuleNotFoundError) else None
    if (library := (module or "").partition(".")[0]) not in OPTIONAL:
        return ""
    purpose, packages = OPTIONAL[library]
    return f"{purpose} needs {library}, which is not installed: pip install {packages}"
