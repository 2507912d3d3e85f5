"""The magnetic field on three axes, with the vehicle's own field and the local anomaly."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from apbm_nav.config import Array, Finding, InputError, Tells
from apbm_nav.config.schema import aid_settings, mounting, number
from apbm_nav.fusion.changes import Change, Drift, Keep, Restart
from apbm_nav.fusion.geometry import seen_from_body
from apbm_nav.fusion.layout import Layout
from apbm_nav.fusion.model import Snapshot
from apbm_nav.fusion.observation import Observation
from apbm_nav.geo.rotation import mounting_matrix, rotate, to_matrix
from apbm_nav.geo.vectors import Matrix, Vector, as_vector, vector_at
from apbm_nav.inertial.state import POSITION, attitude_of
from apbm_nav.sensors.cleaning import Cleaner
from apbm_nav.sensors.kind import Channel, Kind, SensorModel, error_settings
from apbm_nav.sensors.mapping import Quantity, Reading
from apbm_nav.sensors.messages import xyz_of
from apbm_nav.sensors.simulation import Reader, SimulatedSensor, World, rows_of

#: How far the local field may be from the model's, east, north and up, in tesla.
_ANOMALY_STD = (1e-6, 3e-6, 3e-6)
#: Motor currents change the vehicle's own field, in T/√s.
_BIAS_WALK = 3e-8
#: A compass whose own field is beyond the first, in tesla, was never calibrated. The iron that
#: makes that field also bends the Earth's, by the second as a share of the excess.
_CALIBRATED_BIAS, _SOFT_IRON = 1.5e-5, 0.3
#: T. The Earth's field is about the second, and with any vehicle's own between the others.
_MIN_FIELD, _USUAL_FIELD, _MAX_FIELD = 5e-6, 4.5e-5, 5e-4


class _Cleaner(Cleaner):
    def check_first(self, rows: Array) -> Finding | None:
        size = float(np.median(np.hypot.reduce(np.abs(rows[:, 1:]), axis=1)))
        if _MIN_FIELD < size < _MAX_FIELD:
            return None
        return self.wrong_unit(size, _USUAL_FIELD, {"gauss": 1e-4, "µT": 1e-6, "nT": 1e-9})


def _encode(message: Any, values: Sequence[float]) -> None:
    m = message.magnetic_field
    m.x, m.y, m.z = values


MAGNETOMETER = Channel(
    "magnetometer", "imu/mag", "mx my mz", Tells.MAGNETIC_FIELD,
    required="mx my mz",
    limits=[0.01] * 3,
    example=[0, 2.3e-5, -4.1e-5],
    readings=[Reading("mx my mz", Quantity.MAGNETIC_FIELD, "tesla")],
    cleaner=_Cleaner,
    file="mag.csv",
    messages={"sensor_msgs/msg/MagneticField": lambda message: xyz_of(message.magnetic_field)},
    encode=_encode,
)  # fmt: skip


class MagnetometerModel(SensorModel[bool]):
    """Its own state is whether it has had a row."""

    tells = Tells.MAGNETIC_FIELD
    axes = ("x", "y", "z")
    unit = "T"
    min_interval = 0.19

    def declare(self, layout: Layout) -> None:
        super().declare(layout)
        own = self.section
        self._to_body = mounting_matrix(own.vector("mounting"))
        self._variance = np.full(3, own.number("std") ** 2)
        self._declination = own.settings.optional(own.full_name("declination"))
        first = layout.add_calibration(
            f"{self.name}_bias", [own.number("bias")] * 3, "T", walk=_BIAS_WALK
        )
        self._bias = slice(first, first + 3)
        self.offsets = ((first,), (first + 1,), (first + 2,))
        self._anomaly = layout.add("magnetic_anomaly", _ANOMALY_STD, in_world=True)

    def follow(self, at: Snapshot[bool], row: Array) -> Iterator[Change]:
        """Off the Earth there is no model: the field is as first seen, and holds the yaw."""
        if at.own:
            return
        yield Keep(True)
        field = as_vector(self._to_body @ row[1:] - at.state[self._bias])
        seen = rotate(attitude_of(at.state), field)
        if not at.anchor.tie.is_on_earth:
            yield Restart(self._anomaly, _USUAL_FIELD, seen)
            return
        # Whatever the yaw is, the vehicle's own field is at least as large as this miss.
        east, north, up = self._field(at)
        miss = math.hypot(math.hypot(*seen[:2]) - math.hypot(east, north), seen[2] - up)
        if miss > 3 * math.hypot(self.section.number("bias"), _ANOMALY_STD[2]):
            yield Drift(self._bias.start, [miss] * 3)

    def observe(self, at: Snapshot[bool], row: Array) -> Observation:
        state = at.state
        field = as_vector(self._field(at) + state[self._anomaly])
        predicted, jacobian = seen_from_body(state, field)
        jacobian[:, self._bias] = np.eye(3)
        jacobian[:, self._anomaly] = to_matrix(attitude_of(state)).T
        innovation = self._to_body @ row[1:] - predicted - state[self._bias]
        soft_iron = _SOFT_IRON * max(math.hypot(*state[self._bias]) - _CALIBRATED_BIAS, 0.0)
        return Observation(innovation, jacobian, self._variance + soft_iron**2)

    def _field(self, at: Snapshot[bool]) -> Array:
        if not at.anchor.tie.is_on_earth:
            return np.zeros(3)
        field = earth_field(vector_at(at.state, POSITION), at.t)
        if self._declination is None:
            return field
        across = math.hypot(field[0], field[1])
        angle = self._declination
        return np.array([across * math.sin(angle), across * math.cos(angle), field[2]])


_YEAR = 365.25 * 86400
#: For stamps that are no Unix time, and so give no date.
_ASSUMED_YEAR = 2026.0


def earth_field(place: Vector, t: float) -> Matrix:
    """The field in ENU and in tesla, at the nearest tenth of a degree and of a year."""
    year = 1970 + t / _YEAR
    year = round(year, 1) if 2010 <= year < 2035 else _ASSUMED_YEAR
    return _field(round(place[0], 1), round(place[1], 1), year)


@lru_cache(maxsize=64)
def _field(latitude: float, longitude: float, year: float) -> Matrix:
    try:
        from pygeomag import GeoMag
    except ImportError as error:
        raise InputError(
            "the magnetometer needs pygeomag: pip install it, or set magnetometer.enabled to false"
        ) from error
    model = GeoMag(base_year=min(int(year), 2029))
    field = model.calculate(latitude, longitude, 0.0, year, allow_date_outside_lifespan=True)
    return np.array([field.y, field.x, -field.z]) * 1e-9


@dataclass(frozen=True)
class Magnetometer(SimulatedSensor):
    """`bias` is the standard deviation of the vehicle's own field."""

    rate: float = 10.0
    std: float = 2e-6
    bias: float = 5e-6

    def spreads(self) -> dict[str, list[float]]:
        return {"bias": [self.bias] * 3}

    def readers(self, world: World) -> dict[Channel, Reader]:
        def read(t: Array) -> Array:
            true = world.truth.attitude(t).to_body(earth_field(world.truth.origin, 0.0))
            return rows_of(t, true + world.errors["bias"][:, None] + world.white([self.std] * 3, t))

        return {MAGNETOMETER: read}


_SETTINGS = [
    *aid_settings(gate=4.0, timeout=30.0, enabled=False),
    mounting("the magnetometer"),
    *error_settings(0.05, turn=0.03),
    number("std", 2e-6, "T", 1e-9, 1e-4, "Error of a reading."),
    number("bias", 5e-6, "T", 0, 1e-3, "Standard deviation of the vehicle's field."),
    number(
        "declination", None, "rad", -3.2, 3.2,
        "Magnetic north, east of true north. Unset: from the World Magnetic Model.",
    ),
]  # fmt: skip
KIND = Kind("magnetometer", [MAGNETOMETER], [MagnetometerModel], _SETTINGS, default="mag")
