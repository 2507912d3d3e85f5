"""All settings together, and where their values come from: files and `name=value` arguments."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from apbm_nav.config import InputError, Settings, Tells
from apbm_nav.config.calibration import CALIBRATION, CalibrationSetting
from apbm_nav.config.files import parameters_in, share_folder
from apbm_nav.config.groups import (
    LEARNING_SETTINGS,
    NAVIGATOR_SETTINGS,
    ROS_SETTINGS,
    SIDESLIP_SETTINGS,
    TRACKER_SETTINGS,
)
from apbm_nav.config.imu import IMU_SETTINGS
from apbm_nav.config.schema import text
from apbm_nav.config.values import Schema
from apbm_nav.config.yaml_text import parse_yaml
from apbm_nav.sensors import inputs_of, sensors_in, sensors_of
from apbm_nav.sensors.kind import Channel
from apbm_nav.vehicles import PROFILES, VEHICLE_SETTINGS

VEHICLES = tuple(PROFILES)
_VEHICLE = text("vehicle", VEHICLES[0], "Whose defaults apply.", VEHICLES)

#: The settings that no sensor has, by their heading in docs/settings.md.
GROUPS = {
    "The vehicle, the start and the step": [_VEHICLE, *NAVIGATOR_SETTINGS],
    "The IMU": IMU_SETTINGS,
    "What the vehicle itself tells": VEHICLE_SETTINGS,
    "Frames and TF": ROS_SETTINGS,
    "Learning": LEARNING_SETTINGS,
    "The tracker": TRACKER_SETTINGS,
    "The sideslip filter": SIDESLIP_SETTINGS,
}


def make_settings(given: Mapping[str, object] | None = None) -> Settings:
    """`given` over the plain defaults, without those of the vehicle's file."""
    return Settings(given or {}, _schema_for)


def load_settings(
    vehicle: str,
    config: Path | str | list[Path] | None = None,
    assignments: Iterable[str] = (),
    namespace: str | None = None,
) -> Settings:
    """The vehicle's own file, overridden by `config`, overridden by each `name=value`.

    `namespace` picks the robot, where `config` has sections for several.
    """
    given = dict(_vehicle_file(str(_VEHICLE.check(vehicle))))
    paths = config if isinstance(config, list) else [config] if config else []
    layers = [read_parameter_file(Path(path), namespace) for path in paths]
    for layer in (*layers, dict(map(_parse_assignment, assignments))):
        given = {name: value for name, value in given.items() if name not in layer} | layer
    if _VEHICLE.check(given["vehicle"]) != vehicle:
        raise InputError(f"the settings are for vehicle {given['vehicle']}, not for {vehicle}")
    return make_settings(given)


def chosen_settings(
    vehicle: str, config: Path | str | None, changes: Mapping[str, Any] | None
) -> Settings:
    """As a Python program gives them: `changes` may hold arrays and paths."""
    if not isinstance(changes, Mapping | None):
        raise InputError('settings must be a dict, such as {"drive": "differential"}')
    plain = {name: _plain(value) for name, value in (changes or {}).items()}
    if plain.get("vehicle", vehicle) != vehicle:
        raise InputError(f"the settings are for vehicle {plain['vehicle']}, not for {vehicle}")
    return load_settings(vehicle, config).overridden(plain)


def _plain(value: object) -> object:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    return str(value) if isinstance(value, Path) else value


def read_parameter_file(path: Path, namespace: str | None = None) -> dict[str, object]:
    """Checked values. Those of a sensor whose kind is given elsewhere are checked later."""
    given = parameters_in(path, _schema_for({}).settings, namespace)
    named = tuple(name.removesuffix("kind") for name in given if name.endswith(".kind"))
    try:
        make_settings(
            {n: v for n, v in given.items() if n.startswith(named) or not n.startswith("sensors.")}
        )
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
    return given


@cache
def _vehicle_file(vehicle: str) -> Mapping[str, object]:
    return parameters_in(share_folder() / "config" / f"{vehicle}.yaml", ())


def _parse_assignment(assignment: str) -> tuple[str, object]:
    name, equals, value = (part.strip() for part in assignment.partition("="))
    if not equals:
        raise InputError(f"--set takes name=value, not {assignment!r}")
    known = _schema_for({}).settings.get(name)
    if known.kind == "text" if known else name.endswith((".kind", ".topic", ".frame", ".use")):
        return name, value
    try:
        return name, parse_yaml(value)
    except InputError as error:
        raise InputError(f"--set {name}: {error}") from error


def _schema_for(given: Mapping[str, object]) -> Schema:
    settings = {setting.name: setting for group in GROUPS.values() for setting in group}
    if "step_size.seconds" in given:  # Whoever names a step and no policy wants that step.
        settings["step_size.policy"] = replace(settings["step_size.policy"], default="fixed")
    aliases: dict[str, Sequence[str]] = {}
    usual = _vehicle_file(str(_VEHICLE.check(given.get("vehicle", _VEHICLE.default))))
    for sensor in sensors_in(given):
        settings |= {setting.name: setting for setting in sensor.schema(given, usual)}
        aliases |= sensor.aliases()
    settings |= {n: CalibrationSetting.named(n) for n in given if n.startswith(CALIBRATION)}
    return Schema(settings, aliases, _check_together)


def _check_together(settings: Settings) -> None:
    if (settings.optional("datum.latitude") is None) != (
        settings.optional("datum.longitude") is None
    ):
        raise InputError("settings datum.latitude and datum.longitude must be given together")
    speeds = [channel for channel in inputs_of(settings) if channel.tells is Tells.SPEED]
    mechanization = settings.text("mechanization")
    if mechanization != "strapdown" and not any(speed.is_enabled(settings) for speed in speeds):
        switch = speeds[0].setting("enabled")
        raise InputError(f"mechanization={mechanization} needs {switch} to be true")
    readers: dict[object, Channel] = {}
    for channel in inputs_of(settings):
        topic = channel.named_topic(settings).strip("/")
        if topic and (other := readers.setdefault((channel.kind, topic), channel)) is not channel:
            names = f"{other.setting('topic')} and {channel.setting('topic')}"
            raise InputError(f"{names} are both {topic}, which would count its data twice")
    for sensor in sensors_of(settings):
        for aid in sensor.kind.models:
            if (need := aid.need(sensor, settings)) and not aid.is_wanted(sensor, settings):
                switch = sensor.setting("enabled", aid.part)
                raise InputError(f"{need} needs {switch} to be true")
