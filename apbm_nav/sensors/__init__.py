"""A module, or a folder, per kind of sensor. Any that has a `KIND` is found here.

docs/architecture.md says how to add one.
"""

import re
from collections.abc import Collection, Mapping
from importlib import import_module
from pkgutil import iter_modules

from apbm_nav.config import InputError, Settings
from apbm_nav.sensors.kind import Channel, Kind, Sensor

#: Measurements with one stamp are fused in this order. The other kinds follow by name.
_FIRST = ("imu", "gnss", "dvl", "wheels", "height", "magnetometer")
#: Files of a log folder, and statuses, that belong to no sensor.
_RESERVED = (
    "reference outages chassis initial_pose initialpose filter ins noise step_size tracker topics "
    "nonholonomic zero_velocity zero_rate alike_gyros vehicle_model vibration_speed "
    "trust datum calibration"
)
_NAME = re.compile(r"[A-Za-z](_?[A-Za-z0-9]){0,40}")


def find_kinds() -> dict[str, Kind]:
    names = dict.fromkeys([*_FIRST, *sorted(found.name for found in iter_modules(__path__))])
    modules = (import_module(f"{__name__}.{name}") for name in names)
    return {module.KIND.name: module.KIND for module in modules if hasattr(module, "KIND")}


KINDS = find_kinds()


def sensors_in(given: Mapping[str, object]) -> list[Sensor]:
    """The default sensors, and those that `given` names, by kind and name."""
    defaults = {kind.default: kind.sensor(kind.default) for kind in KINDS.values() if kind.default}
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
    choices = [known.name for known in KINDS.values() if known.aids]
    if kind not in choices:
        found = "is not set" if kind is None else f"is {kind!r:.50}"
        raise InputError(f"sensors.{name}.kind {found}; it must be one of {', '.join(choices)}")
    return KINDS[str(kind)]


def _names_of(sensor: Sensor) -> set[str]:
    """Those of its files and statuses. In lower case, as some file systems see them."""
    files = [channel.file.removesuffix(".csv") for channel in sensor.channels]
    parts = [*(channel.part for channel in sensor.channels), *(a.part for a in sensor.kind.aids)]
    return {name.lower() for name in (sensor.name, *files, *map(sensor.label, parts))}
