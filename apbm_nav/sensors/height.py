"""Height from a barometer or a depth sensor. Its zero is anywhere, and drifts."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from apbm_nav.config import Array, Finding, Tells
from apbm_nav.config.schema import aid_settings, lever_arm, number, text
from apbm_nav.fusion.geometry import step_to
from apbm_nav.fusion.layout import Layout
from apbm_nav.fusion.model import Snapshot
from apbm_nav.fusion.observation import Observation
from apbm_nav.geo.earth import STANDARD_GRAVITY
from apbm_nav.geo.rotation import inverse, rotate
from apbm_nav.geo.vectors import vector_at
from apbm_nav.inertial.state import POSITION, VELOCITY, attitude_of
from apbm_nav.sensors.cleaning import Cleaner
from apbm_nav.sensors.kind import Channel, Kind, SensorModel, error_settings
from apbm_nav.sensors.mapping import Quantity, Reading
from apbm_nav.sensors.messages import ESTIMATE_TOPICS, ODOMETRY_MESSAGE
from apbm_nav.sensors.simulation import Reader, SimulatedSensor, World, rows_of

#: m. So wide that the first sample sets the zero.
_ZERO_STD = 1e4
#: The share of the dynamic pressure that wind and attitude leave to chance.
_UNSTEADY_FLOW = 0.3
_WATER_DENSITY = {"sea": 1025.0, "fresh_water": 998.0}  # kg/m³
_SEA_LEVEL_PRESSURE = 101325.0
#: Pa. Less than this is no pressure in pascals: any at all, one in air, and a depth gauge's.
_MIN_PRESSURE, _MIN_AIR_PRESSURE, _MIN_GAUGE_PRESSURE = 1e3, 2e4, 5e3


class _PressureCleaner(Cleaner):
    @property
    def _medium(self) -> str:
        return self.settings.text(self.channel.sensor.setting("medium"))

    def check_first(self, rows: Array) -> Finding | None:
        size = float(np.median(np.abs(rows[:, 1])))
        if size > (_MIN_AIR_PRESSURE if self._medium == "air" else _MIN_GAUGE_PRESSURE):
            return None
        return self.wrong_unit(size, 1e5, {"hPa": 100.0, "kPa": 1e3, "bar": 1e5})

    def converted(self, rows: Array) -> Array:
        rows = self.without(rows, rows[:, 1] < _MIN_PRESSURE, "are too low to be in pascals")
        if self._medium == "air":  # The standard atmosphere.
            rows[:, 1] = 44330.8 * (1 - (rows[:, 1] / _SEA_LEVEL_PRESSURE) ** 0.190263)
        else:
            weight = _WATER_DENSITY[self._medium] * STANDARD_GRAVITY
            rows[:, 1] = (_SEA_LEVEL_PRESSURE - rows[:, 1]) / weight
        return rows


def _encode(message: Any, values: Sequence[float]) -> None:
    (message.point if hasattr(message, "point") else message.pose.pose.position).z = values[0]


_POSES = ["geometry_msgs/msg/PoseWithCovarianceStamped", ODOMETRY_MESSAGE]
HEIGHT = Channel(
    "height", "height", "height", Tells.HEIGHT,
    required="height",
    limits=[1e5],
    example=[0.0],
    readings=[Reading("height", Quantity.PLACE, "metres up", axes="z")],
    file="height.csv",
    messages={
        "geometry_msgs/msg/PointStamped": lambda message: [float(message.point.z)],
        **dict.fromkeys(_POSES, lambda message: [float(message.pose.pose.position.z)]),
    },
    only_if_named=_POSES,
    encode=_encode,
    placed_by="",
    topic_is_not=ESTIMATE_TOPICS,
)  # fmt: skip
PRESSURE = Channel(
    "pressure", "pressure", "pressure", Tells.HEIGHT,
    part="pressure",
    stands_for="",
    required="pressure",
    limits=[2e8],
    readings=[Reading("pressure", Quantity.OTHER, "pascals", axes="z")],
    cleaner=_PressureCleaner,
    file="pressure.csv",
    messages={"sensor_msgs/msg/FluidPressure": lambda message: [float(message.fluid_pressure)]},
    encode=lambda message, values: setattr(message, "fluid_pressure", values[0]),
)  # fmt: skip


class HeightModel(SensorModel[None]):
    tells = Tells.HEIGHT
    axes = ("up",)
    unit = "m"
    min_interval = 0.09

    def declare(self, layout: Layout) -> None:
        super().declare(layout)
        self._variance = np.array([self.section.number("std") ** 2])
        drift = self.section.number("drift")
        self._zero = layout.add(f"{self.name}_zero", _ZERO_STD, drift, in_world=True).start
        flow = layout.add_calibration(
            f"{self.name}_flow_error", [self.section.number("flow_error")] * 2, ""
        )
        self._flow, self.offsets = slice(flow, flow + 2), ((self._zero,),)

    def observe(self, at: Snapshot[None], row: Array) -> Observation:
        latitude, longitude, _ = vector_at(at.state, POSITION)
        altitude = row.item(1) + at.state.item(self._zero)
        step, jacobian = step_to(at.state, self.lever, (latitude, longitude, altitude))
        jacobian[2, self._zero] = -1
        # Air or water that flows past presses on it: alike from all sides, and more from ahead.
        u, v, _ = rotate(inverse(attitude_of(at.state)), vector_at(at.state, VELOCITY))
        heads = np.array([math.hypot(u, v), u]) * (math.hypot(u, v) / (2 * STANDARD_GRAVITY))
        jacobian[2, self._flow] = heads
        variance = self._variance + (_UNSTEADY_FLOW * heads[0]) ** 2
        return Observation(step[2:] - heads @ at.state[self._flow], jacobian[2:], variance)


@dataclass(frozen=True)
class Height(SimulatedSensor):
    """`offset` is the standard deviation of the zero, and `drift` its random walk in m/√s."""

    rate: float = 10.0
    std: float = 1.0
    offset: float = 10.0
    drift: float = 0.05

    phase = 0.0283

    def spreads(self) -> dict[str, list[float]]:
        return {"offset": [self.offset]}

    def readers(self, world: World) -> dict[Channel, Reader]:
        def read(t: Array) -> Array:
            true = world.truth.place(t, self.lever_arm)[2] - world.truth.origin[2]
            step = self.drift / math.sqrt(self.rate)
            drift = world.noise.walk(f"{world.name}_drift", [step], len(t))
            return rows_of(t, true + world.errors["offset"] + drift + world.white([self.std], t))

        return {HEIGHT: read}


_SETTINGS = [
    *aid_settings(gate=5.0, timeout=5.0),
    lever_arm("the barometer or depth sensor"),
    text("medium", "air", "What `pressure` is measured in.", ("air", *_WATER_DENSITY)),
    *error_settings(0.1),
    number("flow_error", 0.3, "", 0, 2, "σ of the share of the dynamic pressure that it reads."),
    number("std", 1.0, "m", 1e-3, 100, "Error of a height."),
    number("drift", 0.05, "m/√s", 0, 10, "Drift of the sensor's zero."),
]
KIND = Kind("height", [HEIGHT, PRESSURE], [HeightModel], _SETTINGS, default="height")
