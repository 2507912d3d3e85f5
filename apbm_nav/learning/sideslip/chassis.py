"""The six values of a bicycle model, and the cleaning of the car's signals."""

import math
from typing import NamedTuple

import numpy as np

from apbm_nav.config import Array, Findings, InputError, Settings
from apbm_nav.learning.sideslip import CHASSIS

GRAVITY = 9.81
#: An axle's stiffness over its weight, per radian. Tyres give 5 to 40, and N/deg a 57th of that.
_PLAUSIBLE_STIFFNESS = (1.0, 300.0)


class Chassis(NamedTuple):
    mass: float
    front_length: float
    rear_length: float
    yaw_inertia: float
    front_stiffness: float
    rear_stiffness: float

    @property
    def wheelbase(self) -> float:
        return self.front_length + self.rear_length

    @property
    def axle_weights(self) -> tuple[float, float]:
        """Front and rear, at rest, in newtons."""
        per_metre = self.mass * GRAVITY / self.wheelbase
        return per_metre * self.rear_length, per_metre * self.front_length

    @property
    def compliances(self) -> tuple[float, float]:
        """The slip angle of the front and the rear axle in a steady turn, per m/s²."""
        front, rear = self.axle_weights
        return front / GRAVITY / self.front_stiffness, rear / GRAVITY / self.rear_stiffness

    @property
    def understeer(self) -> float:
        """K in δ = L·r/v + K·ay, the steering that a steady turn takes."""
        front, rear = self.compliances
        return front - rear


def chassis_from(settings: Settings) -> Chassis:
    names = [f"chassis.{field}" for field in Chassis._fields]
    if missing := [name for name in names if settings.optional(name) is None]:
        listed = ", ".join(f"{name} ({settings.schema[name].unit})" for name in missing)
        raise InputError(f"sideslip needs these settings, in the config file or by --set: {listed}")
    chassis = Chassis(*map(settings.number, names))
    low, high = _PLAUSIBLE_STIFFNESS
    for name, weight in zip(names[-2:], chassis.axle_weights, strict=True):
        if not low <= settings.number(name) / weight <= high:
            raise InputError(
                f"setting {name} is {settings.number(name):g}, but an axle that carries "
                f"{weight:.0f} N has about {12 * weight:.0f} N/rad: is it per degree, or in kN?"
            )
    return chassis


#: Speed and steering may come at a lower rate. A value is kept for this many seconds.
KEPT_FOR = 0.5
#: The largest t, speed, steering, yaw rate and ay. They leave room for wrong units to be named.
_LIMITS = np.array([1e10, 500.0, 1e4, 1e3, 1e3])
_RESOLUTION = 1e-6


class Signals:
    def __init__(self, settings: Settings, findings: Findings) -> None:
        self.ratio = settings.number("chassis.steering_ratio")
        if abs(self.ratio) < 1e-3:
            raise InputError("setting chassis.steering_ratio cannot be zero, or next to it")
        self._findings, self._use_ay = findings, settings.flag("sideslip.use_acceleration")
        self.restart()

    def restart(self) -> None:
        self._now = -math.inf
        self._last = dict.fromkeys((1, 2), (-math.inf, math.nan))

    def clean(self, rows: Array) -> Array:
        """Rows with rising stamps, the road wheels' angle, and NaN for whatever is not known."""
        rows = np.array(rows, dtype=float)
        rows[:, 2] /= self.ratio
        wild = np.abs(rows) > _LIMITS
        if wild.any():
            name = CHASSIS.columns[wild.any(0).argmax()]
            self._findings.warn(f"wild {name}", f"Values of {name} far out of range were left out.")
            rows[wild] = np.nan
        before = np.fmax.accumulate(np.append(self._now, rows[:, 0]))
        rising, self._now = rows[:, 0] > before[:-1] + _RESOLUTION, before[-1]
        self._findings.drop(CHASSIS, len(rows) - rising.sum(), "lack a stamp, or repeat one")
        rows = rows[rising]
        if not self._use_ay:
            rows[:, 4] = np.nan
        for column, (stamp, value) in self._last.items():
            stamps, values = np.append(stamp, rows[:, 0]), np.append(value, rows[:, column])
            source = np.maximum.accumulate(np.arange(len(values)) * ~np.isnan(values))
            self._last[column] = stamps[source[-1]], values[source[-1]]
            fresh = rows[:, 0] - stamps[source[1:]] <= KEPT_FOR
            rows[:, column] = np.where(fresh, values[source[1:]], np.nan)
        return rows
