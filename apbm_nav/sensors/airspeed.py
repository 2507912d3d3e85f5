"""A pitot's airspeed, and the wind, which it shares with the model of a plane's flight."""

import math
from dataclasses import dataclass

import numpy as np

from apbm_nav.config import Array, Tells
from apbm_nav.config.schema import aid_settings, lever_arm, number
from apbm_nav.fusion.geometry import body_velocity, seen_from_body
from apbm_nav.fusion.layout import Layout
from apbm_nav.fusion.model import Snapshot
from apbm_nav.fusion.observation import Observation
from apbm_nav.geo.vectors import Vector
from apbm_nav.inertial.state import UP
from apbm_nav.sensors.kind import Channel, Kind, SensorModel, error_settings
from apbm_nav.sensors.mapping import Quantity, Reading
from apbm_nav.sensors.simulation import Reader, SimulatedSensor, World, rows_of

#: m/s. Below this, a pitot reads its own noise, and a plane does not fly.
LEAST_AIRSPEED = 7.0
#: The wind's σ in m/s, and its drift in m/s/√s.
_WIND_STD, _WIND_WALK = 5.0, 0.07
#: m/s and s. The part of an airspeed's error that lasts, as in a gust.
_LASTING_STD, _LASTING_TIME = 0.3, 5.0


def add_wind(layout: Layout) -> int:
    return layout.add("wind", [_WIND_STD] * 2, _WIND_WALK, in_world=True).start


def air_velocity(state: Array, motion: Array, lever: Vector, wind: int) -> tuple[Array, Array]:
    """In body axes, with its Jacobian. The wind's east and north are the states from `wind` on."""
    velocity, jacobian = body_velocity(state, motion, lever)
    flow, by_attitude = seen_from_body(state, (state.item(wind), state.item(wind + 1), 0.0))
    jacobian -= by_attitude
    jacobian[:, wind] = -seen_from_body(state, (1.0, 0.0, 0.0))[0]
    jacobian[:, wind + 1] = -seen_from_body(state, (0.0, 1.0, 0.0))[0]
    return velocity - flow, jacobian


AIRSPEED = Channel(
    "airspeed", "airspeed", "airspeed", Tells.AIRSPEED,
    required="airspeed",
    limits=[400.0],
    example=[15.0],
    readings=[Reading("airspeed", Quantity.OTHER, "m/s", axes="x")],
    file="airspeed.csv",
    messages={
        "geometry_msgs/msg/TwistStamped": lambda message: [float(message.twist.linear.x)],
        "mavros_msgs/msg/VfrHud": lambda message: [float(message.airspeed)],
    },
    encode=lambda message, values: setattr(message.twist.linear, "x", values[0]),
    placed_by="",
    only_if_named=["geometry_msgs/msg/TwistStamped"],
)  # fmt: skip


class AirspeedModel(SensorModel[None]):
    """It has no timeout: a blocked pitot stays wrong, and the estimate must never give way."""

    tells = Tells.AIRSPEED
    axes = ("forward",)
    unit = "m/s"
    min_interval = 0.19

    def declare(self, layout: Layout) -> None:
        super().declare(layout)
        self._wind = add_wind(layout)
        self._scale = layout.add_scale(self.name, "scale", self.section.number("scale_error"))
        self._error = layout.add(f"{self.name}_error", _LASTING_STD, 0.0, _LASTING_TIME).start

    def observe(self, at: Snapshot[None], row: Array) -> Observation | None:
        if row[1] < LEAST_AIRSPEED or at.at_rest:
            return None
        air, by_state = air_velocity(at.state, at.motion, self.lever, self._wind)
        speed = math.hypot(*air)
        # An estimate that is far too slow has no direction yet, but a plane flies forward.
        along = air / speed if air[0] > LEAST_AIRSPEED / 2 else np.array([1.0, 0.0, 0.0])
        thin = indicated_share(at.state.item(UP))
        gain, speed = thin * (1 + at.state.item(self._scale)), float(along @ air)
        jacobian = gain * along @ by_state
        jacobian[self._scale], jacobian[self._error] = thin * speed, 1.0
        jacobian[UP] = gain * speed * (indicated_share(at.state.item(UP) + 1) / thin - 1)
        innovation = row[1:] - gain * speed - at.state.item(self._error)
        return Observation(innovation, jacobian[None], self.reading(row)[1] ** 2)


def indicated_share(altitude: float) -> float:
    """√(ρ/ρ₀) in the standard atmosphere: a pitot reads low in thin air."""
    return (1 - min(altitude, 2e4) / 44330.8) ** 2.128


@dataclass(frozen=True)
class Airspeed(SimulatedSensor):
    rate: float = 10.0
    std: float = 0.5
    scale_error: float = 0.05

    phase = 0.0347

    def spreads(self) -> dict[str, list[float]]:
        return {"scale": [self.scale_error]}

    def readers(self, world: World) -> dict[Channel, Reader]:
        def read(t: Array) -> Array:
            air = world.truth.velocity_enu(t, self.lever_arm) - np.c_[[*world.flow, 0.0]]
            gain = indicated_share(world.truth.origin[2]) * (1 + world.errors["scale"])
            return rows_of(t, gain * np.linalg.norm(air, axis=0) + world.white([self.std], t))

        return {AIRSPEED: read}


_SETTINGS = [
    *aid_settings(gate=4.0, timeout=None, enabled=False),
    lever_arm("the pitot"),
    *error_settings(0.0),
    number("std", 2.0, "m/s", 1e-2, 100, "Error of an airspeed, with the gusts."),
    number("scale_error", 0.1, "", 0, 0.5, "σ of its scale, which is estimated."),
]
KIND = Kind("airspeed", [AIRSPEED], [AirspeedModel], _SETTINGS, default="airspeed")
