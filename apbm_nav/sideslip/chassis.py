"""The six values of a bicycle model."""

from typing import NamedTuple

from apbm_nav.errors import InputError
from apbm_nav.settings import SCHEMA, Settings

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
        listed = ", ".join(f"{name} ({SCHEMA[name].unit})" for name in missing)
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
