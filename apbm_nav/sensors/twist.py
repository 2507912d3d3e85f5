"""Any of a velocity and a rate in the sensor's own axes: optical flow, radar, a separate gyro."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from apbm_nav.config import Array, Tells
from apbm_nav.config.schema import aid_settings, lever_arm, mounting, number
from apbm_nav.fusion.changes import Change
from apbm_nav.fusion.geometry import body_rate, body_velocity
from apbm_nav.fusion.layout import Layout
from apbm_nav.fusion.model import Snapshot
from apbm_nav.fusion.observation import Observation
from apbm_nav.geo.rotation import mounting_matrix
from apbm_nav.inertial.increments import MISSING
from apbm_nav.sensors.kind import Channel, Kind, SensorModel, error_settings, stated_or, under
from apbm_nav.sensors.mapping import Quantity, Reading
from apbm_nav.sensors.messages import (
    IMU_MESSAGE,
    NOT_GIVEN,
    ODOMETRY_MESSAGE,
    TWIST_WITH_COVARIANCE,
    set_variances,
    stated_stds,
    stds_of,
    xyz_of,
)
from apbm_nav.sensors.rates import is_rate_given, note_rate, rate_mismatch
from apbm_nav.sensors.simulation import Reader, SimulatedSensor, World, rows_of

_COMPONENTS = "vx vy vz wx wy wz"
#: rad/s/√s. Drift of the rate's bias.
_BIAS_WALK = 3e-5


def _decode(message: Any) -> list[float]:
    twist, covariance = message.twist.twist, message.twist.covariance
    stds = stds_of(covariance, 6) + stds_of(covariance, 6, 3)
    return xyz_of(twist.linear) + xyz_of(twist.angular) + stds


def _decode_plain(message: Any) -> list[float]:
    return xyz_of(message.twist.linear) + xyz_of(message.twist.angular) + NOT_GIVEN * 2


def _decode_gyro(message: Any) -> list[float]:
    stds = stds_of(message.angular_velocity_covariance, 3)
    return NOT_GIVEN + xyz_of(message.angular_velocity) + NOT_GIVEN + stds


def _encode(message: Any, values: Sequence[float]) -> None:
    if hasattr(message, "angular_velocity"):  # An Imu, which it shares with another sensor.
        w = message.angular_velocity
        w.x, w.y, w.z = values[3:6]
        return
    v, w = message.twist.twist.linear, message.twist.twist.angular
    v.x, v.y, v.z, w.x, w.y, w.z = np.nan_to_num(values[:6]).tolist()
    set_variances(message.twist.covariance, stated_stds(values[:6], values[6:]))


TWIST = Channel(
    "twist", "twist", " ".join([_COMPONENTS, *(f"std_{c}" for c in _COMPONENTS.split())]),
    Tells.TWIST,
    components=_COMPONENTS,
    zero_is_absent="vz wx wy",
    limits=[*[200.0] * 3, *[100.0] * 3, *[1e6] * 6],
    example=[*[1e-3] * 6, *[0.1] * 6],
    readings=[
        Reading("vx vy vz", Quantity.BODY_VELOCITY, "m/s", stds="std_vx std_vy std_vz"),
        Reading("wx wy wz", Quantity.RATE, "rad/s", stds="std_wx std_wy std_wz", name="rate"),
    ],
    file="twist.csv",
    messages={
        TWIST_WITH_COVARIANCE: _decode,
        ODOMETRY_MESSAGE: _decode,
        "geometry_msgs/msg/TwistStamped": _decode_plain,
        IMU_MESSAGE: _decode_gyro,
    },
    encode=_encode,
    placed_by="child_frame_id",
)  # fmt: skip
_VELOCITY, _VELOCITY_STD = TWIST.span("vx", "vz"), TWIST.span("std_vx", "std_vz")
_RATE, _RATE_STD = TWIST.span("wx", "wz"), TWIST.span("std_wx", "std_wz")


class _TwistModel(SensorModel[None]):
    axes = ("x", "y", "z")
    min_interval = 0.09

    def declare(self, layout: Layout) -> None:
        super().declare(layout)
        mounted = self.sensor.section(self.section.settings).vector("mounting")
        self._to_sensor = mounting_matrix(mounted).T.copy()
        self._std, self._min_std = (
            np.full(3, self.section.number(key)) for key in ("std", "min_std")
        )


class VelocityModel(_TwistModel):
    tells = Tells.BODY_VELOCITY
    unit = "m/s"

    def declare(self, layout: Layout) -> None:
        super().declare(layout)
        self._scale = layout.add_scale(self.name, "scale", self.section.number("scale_error"))

    def observe(self, at: Snapshot[None], row: Array) -> Observation | None:
        velocity, jacobian = body_velocity(at.state, at.motion, self.lever)
        gain = 1 + at.state.item(self._scale)
        jacobian *= gain
        jacobian[:, self._scale] = velocity
        std = stated_or(row[_VELOCITY_STD], self._std, self._min_std)
        # The noise of all axes adds up in the length, and must not pass for motion.
        given = ~np.isnan(row[_VELOCITY])
        moves = math.hypot(*row[_VELOCITY][given]) > 3 * math.hypot(*std[given])
        innovation = row[_VELOCITY] - self._to_sensor @ velocity * gain
        return Observation(innovation, self._to_sensor @ jacobian, std * std, 0, moves).measured()


class RateModel(_TwistModel):
    tells = Tells.RATE
    part = "rate"
    unit = "rad/s"

    def declare(self, layout: Layout) -> None:
        super().declare(layout)
        self._bias = layout.add(f"{self.name}_bias", [self.section.number("bias")] * 3, _BIAS_WALK)
        self.offsets = tuple((state,) for state in range(self._bias.start, self._bias.stop))

    def follow(self, at: Snapshot[None], row: Array) -> list[Change]:
        return note_rate(at, any(np.abs(row[_RATE]) > 0))

    def observe(self, at: Snapshot[None], row: Array) -> Observation | None:
        if not is_rate_given(at):
            return None
        rate, jacobian = body_rate(at.state, at.motion)
        jacobian = self._to_sensor @ jacobian
        jacobian[:, self._bias] = np.eye(3)
        innovation = row[_RATE] - self._to_sensor @ rate - at.state[self._bias]
        std = stated_or(row[_RATE_STD], self._std, self._min_std)
        variance = std * std + rate_mismatch(at.motion) ** 2
        if at.motion[MISSING]:  # Only the rate about the vehicle's z axis is in the model.
            innovation[np.abs(self._to_sensor[:, 2]) < math.sqrt(0.5)] = np.nan
        return Observation(innovation, jacobian, variance).measured()


@dataclass(frozen=True)
class Twist(SimulatedSensor):
    """`rate_std` is in rad/s. None: it gives a velocity alone."""

    rate: float = 10.0
    std: float = 0.03
    rate_std: float | None = 0.01

    phase = 0.0823

    def readers(self, world: World) -> dict[Channel, Reader]:
        def read(t: Array) -> Array:
            stds = [self.std] * 3 + [math.nan if self.rate_std is None else self.rate_std] * 3
            true = np.vstack([world.body_velocity(t, self.lever_arm), world.body_rate(t)])
            return rows_of(t, true + world.white(stds, t), stds)

        return {TWIST: read}


_SETTINGS = [
    *aid_settings(gate=5.0, timeout=5.0),
    lever_arm("the sensor"),
    mounting("the sensor"),
    *error_settings(0.1, (0.2, 0.2, 0.2), 0.02),
    number("std", 0.1, "m/s", 1e-4, 10, "Error of a velocity that states none."),
    number("min_std", 0.01, "m/s", 1e-5, 10, "No velocity is trusted more."),
    number("scale_error", 0.02, "", 0, 0.5, "Standard deviation of the velocity's scale."),
    *under(
        "rate",
        *aid_settings(gate=5.0, timeout=10.0),
        number("std", 0.02, "rad/s", 1e-5, 10, "Error of a rate that states none."),
        number("min_std", 0.001, "rad/s", 1e-6, 10, "No rate is trusted more."),
        number("bias", 0.005, "rad/s", 0, 1, "Standard deviation of the rate's bias."),
    ),
]
KIND = Kind("twist", [TWIST], [VelocityModel, RateModel], _SETTINGS)
