"""The wheels: forward speed, which may be signed or not, and perhaps side speed and turn rate."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from apbm_nav.compiled import compiled
from apbm_nav.config import Array, Findings, Settings, Tells
from apbm_nav.config.records import Tie
from apbm_nav.config.schema import aid_settings, lever_arm, number
from apbm_nav.fusion.changes import Change, Keep, Learn
from apbm_nav.fusion.geometry import (
    body_rate,
    body_velocity,
)
from apbm_nav.fusion.layout import Layout
from apbm_nav.fusion.model import Snapshot
from apbm_nav.fusion.observation import Observation
from apbm_nav.geo.vectors import vector_at
from apbm_nav.inertial.increments import ACCEL_WANDER, MISSING, NO_IMU, RATE
from apbm_nav.sensors.cleaning import Cleaner
from apbm_nav.sensors.kind import Channel, Kind, Sensor, SensorModel, error_settings, under
from apbm_nav.sensors.mapping import Quantity, Reading
from apbm_nav.sensors.messages import (
    ESTIMATE_TOPICS,
    ODOMETRY_MESSAGE,
    TWIST_WITH_COVARIANCE,
    set_variances,
    stated_stds,
    std_of,
)
from apbm_nav.sensors.rates import is_rate_given, note_rate, rate_mismatch
from apbm_nav.sensors.simulation import Reader, SimulatedSensor, World

#: Tyres warm up and the load changes.
_SCALE_WALK = 3e-5
#: Wheels that stand read next to nothing, in m/s, however rough they are in motion.
_STD_AT_REST = 0.015
#: m/s or rad/s. A smaller reading is zero, or the tail of a filter.
_NOTHING = 1e-3
#: So many readings of one sign are motion: as a rule, and after a run that was shorter.
_SURE_RUN, _SURE_NOISY_RUN = 2, 8
#: The usual `std` allows for a car. Slow wheels err by the first, in m/s, or by this share of the
#: speed. What moves in a map is a robot, whose share is the third.
_CREEP_STD, _SHARE, _ROBOT_SHARE = 0.01, 0.3, 0.1
#: m. While the body turns or rocks, it matters where the wheels are, within about this.
_REACH = 2.0
#: s. Wheels may miss a jolt that lasts so long.
_JOLT_TIME = 0.3
#: m/s. A speed that has never been negative is taken as unsigned once the vehicle backs so fast.
_MIN_REVERSE_SPEED = 0.05
#: A speed is mended if that makes its steps so many times smaller.
_SMOOTHER = 5.0
#: Drivers mark a turn rate as not measured by this variance or more.
_VOID_VARIANCE = 9000.0
#: rad/m. Wheels that differ in size read a turn on a straight line: its σ, and its drift per √s.
_VEER_STD, _VEER_WALK = 0.01, 1e-4
#: rad/s and s. Wheels that skid go straight once they have read a slower turn for so long.
_STRAIGHT_RATE, _STRAIGHT_TIME = 0.06, 1.5
#: rad/s. Until then their error lasts, and would pass for a gyro's bias. This σ gives no weight.
_NO_TRUST = 100.0
#: By `drive`: the σ of the turn rate's scale, and the share of a turn that slips at random.
_TURN_ERRORS = {
    "ackermann": (0.1, 0.1), "differential": (0.05, 0.05), "skid": (0.4, 0.3), "omni": (0.2, 0.2),
}  # fmt: skip


def _decode(message: Any) -> list[float]:
    twist, covariance = message.twist.twist, message.twist.covariance
    yaw_rate = float(twist.angular.z) if covariance[35] < _VOID_VARIANCE else math.nan
    return [float(twist.linear.x), std_of(covariance[0]), yaw_rate, float(twist.linear.y)]


def _encode(message: Any, values: Sequence[float]) -> None:
    speed, std, yaw_rate, lateral = values
    twist = message.twist.twist
    twist.linear.x = speed  # An absent one must not read as a stop.
    twist.linear.y, twist.angular.z = np.nan_to_num([lateral, yaw_rate]).tolist()
    set_variances(message.twist.covariance, stated_stds([0] * 5 + [yaw_rate], [std, 0, 0, 0, 0, 0]))


class _Cleaner(Cleaner):
    """Some drivers divide each sample's way by the time since the last one arrived."""

    def __init__(self, channel: Channel, settings: Settings, findings: Findings) -> None:
        super().__init__(channel, settings, findings)
        self._memory = np.zeros(6)

    def converted(self, rows: Array) -> Array:
        if _by_usual_interval(rows, self._memory):
            self.findings.warn(
                f"{self.channel.name} by arrival",
                f"{self.channel.name} jumps with the time between its samples, as if divided by "
                "that. The usual time is taken instead. Better, have its driver use the encoder's.",
            )
        return rows


@compiled
def _by_usual_interval(rows: Array, memory: Array) -> bool:
    """In place, while that makes the speed far smoother. Returns whether it did."""
    has_changed = False
    for index in range(len(rows)):
        count, dt, speed = memory[0], rows[index, 0] - memory[1], rows[index, 1]
        memory[1] = rows[index, 0]
        if count > 0 and 0 < dt < 1 and math.isfinite(speed):
            memory[2] += (dt - memory[2]) / min(count, 500.0)
            mended = speed * dt / memory[2]
            gain = abs(speed - memory[3]) - _SMOOTHER * abs(mended - memory[4])
            memory[3], memory[4] = speed, mended
            memory[5] += (gain - memory[5]) / min(count, 50.0)
            if count > 20 and memory[5] > _NOTHING:
                rows[index, 1], has_changed = mended, True
        memory[0] += 1
    return has_changed


WHEEL_SPEED = Channel(
    "wheel_speed", "wheel/odometry", "speed std yaw_rate lateral", Tells.SPEED,
    required="speed",
    components="speed yaw_rate lateral",
    limits=[200.0, 1e6, 100.0, 200.0],
    example=[0.0, 0.1, 1e-3, 0.0],
    readings=[
        Reading("speed lateral", Quantity.BODY_VELOCITY, "m/s", axes="xy", stds="std"),
        Reading("yaw_rate", Quantity.RATE, "rad/s", axes="z", name="yaw_rate"),
    ],
    cleaner=_Cleaner,
    file="speed.csv",
    messages={ODOMETRY_MESSAGE: _decode, TWIST_WITH_COVARIANCE: _decode},
    only_if_named=[TWIST_WITH_COVARIANCE],
    encode=_encode,
    placed_by="child_frame_id",
    topic_is_not=ESTIMATE_TOPICS + r"|gps|gnss|navsat|dvl|(\b|_)(local|global|[lv]io|vo|ins)(\b|_)|"
    "slam|loam|lidar|laser|visual|camera|zed|icp",
)  # fmt: skip


class _Readings(NamedTuple):
    """What the readings of one quantity have shown so far."""

    last: float = 0.0
    step: float = 0.0
    #: How many in a row have had one sign, with that sign. Zeros between them do not count.
    run: int = 0
    is_noisy: bool = False
    #: The smallest but zero. A car's bus reads nothing below about 1 km/h.
    resolution: float = math.inf

    def after(self, value: float) -> "_Readings":
        if not abs(value) >= _NOTHING:
            return _Readings(0.0, abs(self.last), self.run, self.is_noisy, self.resolution)
        run, is_noisy = self.run, self.is_noisy
        if run * value < 0:
            run, is_noisy = 0, abs(run) < _SURE_NOISY_RUN
        run += 1 if value > 0 else -1
        resolution = min(self.resolution, abs(value))
        return _Readings(value, abs(value - self.last), run, is_noisy, resolution)

    @property
    def show_motion(self) -> bool:
        """Noise, and an encoder that rocks on the edge of a tick, change their sign."""
        is_steady = abs(self.run) >= (_SURE_NOISY_RUN if self.is_noisy else _SURE_RUN)
        return abs(self.last) > (0.0 if is_steady else 3 * _STD_AT_REST)


class WheelSpeedModel(SensorModel[tuple[_Readings, ...]]):
    """It learns whether the speed has a sign."""

    tells = Tells.SPEED
    axes = ("forward", "left")
    unit = "m/s"
    min_interval = 0.09

    def __init__(self, sensor: Sensor, settings: Settings) -> None:
        super().__init__(sensor, settings)
        if (mechanization := settings.text("mechanization")) != "strapdown":
            self.needed_by = f"mechanization={mechanization}"

    def declare(self, layout: Layout) -> None:
        super().declare(layout)
        name, scale_error = self.sensor.name, self.section.number("scale_error")
        self._std = self.section.number("std")
        self._is_std_given = self.section.full_name("std") in self.section.settings.given
        self._scale = layout.add_scale(name, "scale", scale_error, _SCALE_WALK)
        is_omni = self.section.settings.text("drive") == "omni"
        if is_omni and self.errors.arm >= 0:
            # With no axle to count from, the output must keep to the point that the wheels measure.
            layout.std[self.errors.arm : self.errors.arm + 2] = 0.0
        self._count = 2 if is_omni else 1

    def follow(self, at: Snapshot[tuple[_Readings, ...]], row: Array) -> Iterator[Change]:
        """Its own state is the readings of the speed, the turn rate and the side speed."""
        speed, _, rate, lateral = row[1:].tolist()
        values = (speed, rate, lateral)[: 1 + self._count]
        yield Keep(tuple(map(_Readings.after, at.own or (_Readings(),) * 3, values)))
        if speed < -_STD_AT_REST and not at.learned:
            yield Learn(True)

    def observe(self, at: Snapshot[tuple[_Readings, ...]], row: Array) -> Observation | None:
        velocity, jacobian = body_velocity(at.state, at.motion, self.lever)
        speed, stated_std, _, lateral = row[1:].tolist()
        pace = math.hypot(speed, lateral if self._count > 1 and abs(lateral) > 0 else 0.0)
        if velocity[0] < 0 < speed and not (at.learned or self.needed_by):
            # RISS has no inertial speed to take the sign from.
            forward_std = math.sqrt(jacobian[0] @ at.covariance @ jacobian[0])
            speed = -speed if velocity[0] < -2 * forward_std - _MIN_REVERSE_SPEED else speed

        gain = 1 + at.state.item(self._scale)
        jacobian *= gain
        jacobian[:, self._scale] = velocity
        least, readings = self._std, at.own or (_Readings().after(pace),)
        if not self._is_std_given:
            share = _ROBOT_SHARE if at.anchor.tie is Tie.MAP else _SHARE
            coarse = min(readings[0].resolution, stated_std if stated_std > 0 else math.inf)
            slip = share * max(pace, abs(velocity[0])) + _JOLT_TIME * at.motion.item(ACCEL_WANDER)
            swing = _REACH * math.hypot(*vector_at(at.motion, RATE))
            least = min(least, max(_CREEP_STD, slip, swing, coarse, readings[0].step))
        variance = np.full(self._count, (stated_std if stated_std > least else least) ** 2)
        innovation = np.array([speed, lateral][: self._count]) - gain * velocity[: self._count]
        moves = any(one.show_motion for one in readings)
        return Observation(innovation, jacobian[: self._count], variance, 0, moves).measured()


class TurnRateModel(SensorModel[float]):
    """Beside a gyro, this tells the gyro's bias on the straight. With none, it is the rate.

    Its own state is since when the wheels have gone straight.
    """

    tells = Tells.RATE
    part = "turn_rate"
    axes = ("z",)
    unit = "rad/s"
    min_interval = 0.45

    @classmethod
    def is_wanted(cls, sensor: Sensor, settings: Settings) -> bool:
        return settings.flag(sensor.setting("enabled")) and super().is_wanted(sensor, settings)

    def declare(self, layout: Layout) -> None:
        super().declare(layout)
        scale_std, self._slip = _TURN_ERRORS[self.section.settings.text("drive")]
        self._std, name = self.section.number("std"), self.sensor.name
        self._skids = self.section.settings.text("drive") == "skid"
        self._scale = layout.add_scale(name, "turn_scale", scale_std, _SCALE_WALK)
        self._veer = layout.add_scale(name, "veer", _VEER_STD, _VEER_WALK)

    def follow(self, at: Snapshot[float], row: Array) -> Iterator[Change]:
        speed, _, rate, _ = row[1:].tolist()
        yield from note_rate(at, abs(rate) > 0)
        if not abs(rate) < min(_STRAIGHT_RATE, abs(speed) / 2):
            yield Keep(None)
        elif at.own is None:
            yield Keep(at.t)

    def observe(self, at: Snapshot[float], row: Array) -> Observation | None:
        speed, _, measured, _ = np.nan_to_num(row[1:]).tolist()
        if math.isnan(row[3]) or not is_rate_given(at):
            return None
        rate, jacobian = body_rate(at.state, at.motion)
        scale, veer = at.state[self._scale : self._veer + 1].tolist()
        # As a factor on what was measured, the scale cannot grow to explain the gyro's noise.
        jacobian[2, self._scale], jacobian[2, self._veer] = measured, speed
        innovation = measured * (1 - scale) - veer * speed - rate[2]
        slip = self._slip * max(abs(measured), abs(rate[2]))
        if at.motion[MISSING] == NO_IMU:
            slip = 0.0
        elif self._skids and (at.own is None or at.t - at.own < _STRAIGHT_TIME):
            slip = _NO_TRUST
        variance = self._std**2 + slip**2 + rate_mismatch(at.motion) ** 2
        moves = abs(measured) > 3 * _STD_AT_REST
        return Observation(np.array([innovation]), jacobian[2:], np.array([variance]), 0, moves)


@dataclass(frozen=True)
class WheelSpeed(SimulatedSensor):
    rate: float = 10.0
    std: float = 0.1
    scale_error: float = 0.03
    #: In rad/s. With it, the wheels give a turn rate and a side speed too.
    turn_std: float | None = None
    #: A factor on the turn rate. Wheels that skid read a faster turn than the body makes.
    turn_gain: float = 1.0

    phase = 0.0461

    def spreads(self) -> dict[str, list[float]]:
        return {"scale": [self.scale_error]}

    def readers(self, world: World) -> dict[Channel, Reader]:
        def read(t: Array) -> Array:
            true, gain = world.body_velocity(t, self.lever_arm), 1 + world.errors["scale"]
            speed = np.where(true[0] == 0, 0.0, gain * true[0] + world.white([self.std], t)[0])
            rows = WHEEL_SPEED.table(t=t, speed=speed, std=self.std)
            if self.turn_std is not None:
                more = np.vstack([self.turn_gain * world.body_rate(t)[2], true[1]])
                noise = world.noise.white(f"{world.name}_turn", [self.turn_std, self.std], len(t))
                rows[:, 3:] = np.where(
                    more.any(axis=0) | (true[0] != 0), gain * more + noise, 0.0
                ).T
            return rows

        return {WHEEL_SPEED: read}


_SETTINGS = [
    *aid_settings(gate=5.0, timeout=10.0),
    lever_arm("the point whose forward speed is measured"),
    number("std", 0.15, "m/s", 1e-3, 10, "The least error of a speed."),
    # Speed from a vehicle bus is filtered, and stamped when it arrives.
    *error_settings(0.25, (0.0, 0.3, 0.5)),
    number("scale_error", 0.03, "", 0, 0.5, "Standard deviation of the speed's scale."),
    *under(
        "turn_rate",
        *aid_settings(gate=4.0, timeout=None, learns_noise=False),
        number(
            "std", 0.02, "rad/s", 1e-4, 10, "Error of the wheels' turn rate on a straight line."
        ),
    ),
]
KIND = Kind("wheels", [WHEEL_SPEED], [WheelSpeedModel, TurnRateModel], _SETTINGS, default="speed")
