"""From a map that a fit has found to the settings that apply it, and to words."""

import math
from collections.abc import Mapping

import numpy as np

from apbm_nav.checks.imu.mounting import euler_of_matrix
from apbm_nav.checks.motion.signals import Source
from apbm_nav.config import Array, Settings
from apbm_nav.config.findings import rounded
from apbm_nav.config.records import Value
from apbm_nav.sensors.mapping import Quantity, axes_of, axes_text

_MIRROR = np.diag([1.0, -1, 1])
_SPEEDS = {"km/h": 1 / 3.6, "mph": 0.44704, "knots": 0.514444, "cm/s": 0.01, "mm/s": 0.001}
_ANGLES = {"degrees": math.pi / 180}
_UNITS: Mapping[Quantity, Mapping[str, float]] = {
    Quantity.BODY_VELOCITY: _SPEEDS,
    Quantity.EARTH_VELOCITY: _SPEEDS,
    Quantity.PLACE: {"feet": 0.3048, "cm": 0.01, "mm": 0.001},
    Quantity.RATE: _ANGLES,
    Quantity.ANGLES: _ANGLES,
}
#: A measured factor within this share of a unit's is that unit's. Heights are the roughest.
_SAME_UNIT, _SAME_UNIT_OF_PLACE = 0.05, 0.12
#: The same for a power of two, from below and above. Noise makes a fitted factor too small.
_SAME_RANGE = (0.86, 1.08)


def axes_remedy(source: Source, order: Array, settings: Settings) -> dict[str, Value]:
    """For a sensor whose vector, after all its settings, still lacks the rotation or mirror."""
    channel, reading = source.channel, source.reading
    if len(reading.axes) == 1:
        return {source.setting("scale"): -settings.number(source.setting("scale"))}
    mounting, axes = source.mounting(settings), axes_of(channel, reading, settings)
    name, own = channel.setting("mounting"), mounting.T @ order @ mounting
    is_square = np.allclose(own, own.round(), atol=0.02)
    # A mounting turns all of a sensor's readings, which is not known to be right for the others.
    if source.has_mounting(settings) and (len(channel.readings) == 1 or not is_square):
        if np.linalg.det(order) > 0:
            return {name: euler_of_matrix(order @ mounting)}
        if not is_square:
            mirrored = axes_text(_MIRROR @ axes, reading.axes)
            turned = euler_of_matrix(order @ mounting @ _MIRROR)
            return {source.setting("axes"): mirrored, name: turned}
    return {source.setting("axes"): axes_text(own.round() @ axes, reading.axes)}


def scale_remedy(source: Source, factor: float, settings: Settings) -> tuple[dict[str, Value], str]:
    """The setting, and words for the unit if the factor is that of a usual one."""
    name = source.setting("scale")
    scale = factor * settings.number(name)
    for unit, size in _UNITS.get(source.quantity, {}).items():
        margin = _SAME_UNIT_OF_PLACE if source.quantity is Quantity.PLACE else _SAME_UNIT
        if abs(abs(scale) / size - 1) < margin:
            return {name: math.copysign(rounded(size, 4), scale)}, f", as if in {unit}"
    limit = settings.schema[name].high
    return {name: min(max(rounded(scale, 3), -limit), limit)}, ""


def nearest_range(factor: float) -> float:
    """A driver that assumes the wrong range of a chip errs by a power of two."""
    power = 2.0 ** round(math.log2(factor))
    is_power = power != 1 and _SAME_RANGE[0] < factor / power < _SAME_RANGE[1]
    return power if is_power else rounded(factor, 3)


def in_words(order: Array, names: tuple[str, ...] = ("x", "y", "z")) -> str:
    """As "x and y swapped, and z negated"."""
    sources = np.abs(order).argmax(axis=1)
    moved = [names[axis] for axis in range(3) if sources[axis] != axis]
    negated = [names[axis] for axis in range(3) if order[:, axis].sum() < 0]
    parts = [
        f"{listed(axes)} {how}" for axes, how in ((moved, "swapped"), (negated, "negated")) if axes
    ]
    return ", and ".join(parts)


def listed(words: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))
