"""The noise that a run learned, as a parameter file to keep."""

from apbm_nav.noise.offsets import IMU_SENSORS, factors, rung_of, setting_names
from apbm_nav.results.navigation import Result
from apbm_nav.settings import SCHEMA, Settings, load_settings
from apbm_nav.settings.files import parameter_file_text
from apbm_nav.settings.groups.noise import SCALED_AIDS

NOISE_FILE = "noise.yaml"
_HEADING = """\
# The settings of this run, with the noise that it had learned by its end. Pass this file as
# --config FILE or config:=FILE. Without the line for noise.policy, learning goes on from here.
"""


def learned_settings(result: Result) -> dict[str, float] | None:
    """The settings that learning has changed, with their new values. None if it was off."""
    if (status := result.summary["statuses"].get("noise")) is None:
        return None
    settings = Settings(result.summary["settings"])
    changes: dict[str, float] = {}
    for sensor in IMU_SENSORS:
        by = factors(sensor, rung_of(settings), status[f"{sensor}_grades"])
        changes.update(zip(setting_names(sensor), by, strict=True))
    changes.update((f"noise.scale.{aid}", status[f"{aid}_scale"]) for aid in SCALED_AIDS)
    values = {name: float(f"{settings.number(name) * by:.3g}") for name, by in changes.items()}
    return {
        name: min(max(value, SCHEMA[name].low), SCHEMA[name].high)
        for name, value in values.items()
        if changes[name] != 1
    }


def noise_file_text(result: Result) -> str | None:
    """A ROS parameter file that gives the learned noise with no learning. None if that was off.

    A launch takes one file, so this one also holds whatever else the run was told.
    """
    if (learned := learned_settings(result)) is None:
        return None
    used = Settings(result.summary["settings"]).as_dict()
    vehicle, grade = str(used["vehicle"]), used["imu.grade"]
    usual = load_settings(vehicle).overridden({"imu.grade": grade}).as_dict()
    told = {name: value for name, value in used.items() if value != usual[name]}
    fixed = {"vehicle": vehicle, "imu.grade": grade, "noise.policy": "fixed"}
    return _HEADING + parameter_file_text(told | learned | fixed)
