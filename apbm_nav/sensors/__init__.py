"""A module, or a folder, per kind of sensor; and the kinds that other packages add."""

import re
from collections.abc import Collection, Mapping
from functools import cache
from importlib import import_module
from importlib.metadata import entry_points

from apbm_nav.config import InputError, Settings
from apbm_nav.sensors.kind import Channel, Kind, Sensor

#: Measurements with one stamp are fused in this order. The kinds of other packages follow.
_MODULES = (
    "imu", "gnss", "dvl", "wheels", "height", "magnetometer", "heading", "odometry", "orientation",
    "pose", "twist", "ranges", "airspeed",
)  # fmt: skip
#: Files of a log folder, and statuses, that belong to no sensor.
_RESERVED = (
    "reference outages chassis initial_pose initialpose filter ins noise step_size tracker topics "
    "nonholonomic zero_velocity zero_rate alike_gyros vehicle_model vibration_speed flight "
    "trust datum calibration"
)
#: These default sensors give way to a sensor of another kind that has their name.
_YIELDING = ("ranges", "airspeed")
_NAME = re.compile(r"[A-Za-z](_?[A-Za-z0-9]){0,40}")


BUILT_IN = {name: import_module(f"{__name__}.{name}").KIND for name in _MODULES}
KINDS: dict[str, Kind] = {kind.name: kind for kind in BUILT_IN.values()}
#: By the name of each entry point that could not be loaded: a sentence that says so.
PLUGIN_FAULTS: dict[str, str] = {}


def register(kind: Kind) -> None:
    """Let the settings of this process name `kind`. It replaces an earlier one of that name."""
    if not (isinstance(kind, Kind) and kind.channels and kind.models):
        raise InputError("a kind must be an apbm_nav.extend.Kind, with a channel and a model")
    if any(kind.name == ours.name for ours in BUILT_IN.values()):
        raise InputError(f"the kind {kind.name} is a part of apbm_nav: choose another name")
    if kind.default:
        raise InputError(f"the kind {kind.name} may have no default sensor")
    KINDS[kind.name] = kind


@cache
def load_plugins() -> None:
    """The entry points of the group `apbm_nav.kinds`. Each names a `Kind`."""
    for entry in entry_points(group="apbm_nav.kinds"):
        try:
            register(entry.load())
        except (Exception, SystemExit) as error:
            PLUGIN_FAULTS[entry.name] = (
                f"The plug-in {entry.name} ({entry.value}) failed to load, and is left out: "
                f"{type(error).__name__}: {error!s:.200}"
            )


def sensors_in(given: Mapping[str, object]) -> list[Sensor]:
    """The default sensors, and those that `given` names, by kind and name."""
    load_plugins()
    defaults = {kind.default: kind.sensor(kind.default) for kind in KINDS.values() if kind.default}
    for name in _YIELDING:
        if name in defaults and given.get(f"sensors.{name}.kind") not in (
            None,
            defaults[name].kind.name,
        ):
            del defaults[name]
    sensors, taken = list(defaults.values()), dict.fromkeys(_RESERVED.split(), "the navigator")
    for sensor in sensors:
        taken |= dict.fromkeys(_names_of(sensor), f"the default {sensor.kind.name} sensor")
    for name in sorted({key.split(".")[1] for key in given if key.startswith("sensors.")}):
        usual = defaults[name].kind.name if name in defaults else None
        if (kind := given.get(f"sensors.{name}.kind", usual)) == usual and usual:
            continue
        sensors.append(sensor := _kind_of(name, kind).sensor(name))
        if shared := _names_of(sensor) & taken.keys():
            raise InputError(
                f"sensors.{name}: the name {min(shared)} belongs to {taken[min(shared)]}. Choose "
                f"one that is not among {', '.join(sorted(taken))}"
            )
        taken |= dict.fromkeys(_names_of(sensor), f"the sensor {name}")
    order = list(KINDS.values())
    return sorted(sensors, key=lambda sensor: order.index(sensor.kind))


def sensors_of(settings: Settings) -> list[Sensor]:
    return sensors_in(settings.given)


def inputs_of(settings: Settings) -> list[Channel]:
    """Every channel of every sensor, whether it is read or not."""
    return [channel for sensor in sensors_of(settings) for channel in sensor.channels]


def missing_sensors(settings: Settings, present: Collection[Channel]) -> list[Channel]:
    """The main channel of each sensor that the settings name and turn on, but that is absent."""
    return [
        sensor.channel()
        for sensor in sensors_of(settings)
        if not sensor.is_default and sensor.channel().is_enabled(settings)
        if not any(channel in present for channel in sensor.channels)
    ]


def _kind_of(name: str, kind: object) -> Kind:
    if not _NAME.fullmatch(name):
        raise InputError(
            f"sensors.{name:.50}: a sensor's name is a letter, then up to 40 letters and digits, "
            "with single underscores between them"
        )
    choices = [known.name for known in KINDS.values() if known.models]
    if kind not in choices:
        found = "is not set" if kind is None else f"is {kind!r:.50}"
        text = f"sensors.{name}.kind {found}; it must be one of {', '.join(choices)}"
        raise InputError(". ".join([text, *PLUGIN_FAULTS.values()]))
    return KINDS[str(kind)]


def _names_of(sensor: Sensor) -> set[str]:
    """Those of its files and statuses. In lower case, as some file systems see them."""
    files = [channel.file.removesuffix(".csv") for channel in sensor.channels]
    parts = [*(channel.part for channel in sensor.channels), *(a.part for a in sensor.kind.models)]
    return {name.lower() for name in (sensor.name, *files, *map(sensor.label, parts))}
