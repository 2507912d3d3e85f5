"""The noise that a run learned, as a parameter file to keep."""

from apbm_nav.config.files import parameter_file_text
from apbm_nav.learning.noise.offsets import IMU_SENSORS, factors, rung_of, setting_names
from apbm_nav.runtime.configuration import load_settings, make_settings
from apbm_nav.tools.run.navigation import Result

NOISE_FILE = "noise.yaml"
_HEADING = """\
# The settings of this run, with the noise that it had learned by its end. Pass this file as
# --config FILE or config:=FILE. Without the line for noise.policy, learning goes on from here.
"""


def learned_settings(result: Result) -> dict[str, float] | None:
    """The settings that learning has changed, with their new values. None if it was off."""
    if (status := result.summary["statuses"].get("noise")) is None:
        return None
    settings = make_settings(result.summary["settings"])
    changes: dict[str, float] = {}
    for sensor in IMU_SENSORS:
        by = factors(sensor, rung_of(settings), status[f"{sensor}_grades"])
        changes.update(zip(setting_names(sensor), by, strict=True))
    for aid in result.aids:
        changes[aid.model.section.full_name("noise_scale")] = status.get(f"{aid.name}_scale", 1)
    changes = {name: by for name, by in changes.items() if by != 1}
    values = {name: float(f"{settings.number(name) * by:.3g}") for name, by in changes.items()}
    return {
        name: min(max(value, settings.schema[name].low), settings.schema[name].high)
        for name, value in values.items()
    }


def noise_file_text(result: Result) -> str | None:
    """A ROS parameter file that gives the learned noise with no learning. None if that was off.

    A launch takes one file, so this one also holds whatever else the run was told.
    """
    if (learned := learned_settings(result)) is None:
        return None
    used = make_settings(result.summary["settings"]).as_dict()
    vehicle, grade = str(used["vehicle"]), used["imu.grade"]
    kinds = {name: value for name, value in used.items() if name.endswith(".kind")}
    usual = load_settings(vehicle).overridden({"imu.grade": grade, **kinds}).as_dict()
    told = kinds | {name: value for name, value in used.items() if value != usual.get(name)}
    fixed = {"vehicle": vehicle, "imu.grade": grade, "noise.policy": "fixed"}
    return _HEADING + parameter_file_text(told | learned | fixed)
