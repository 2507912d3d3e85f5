"""What a vehicle cannot do: slide sideways on wheels, or move and turn while at rest.

Nobody knows the direction of travel in the IMU's axes to a tenth of a degree, and few say where
the axle is. Both are estimated: two slopes, and the axle's distance ahead of its lever arm.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from apbm_nav.config import Array, Section, Settings, Tells
from apbm_nav.config.records import Tie
from apbm_nav.fusion.changes import Change, Keep
from apbm_nav.fusion.geometry import body_velocity, seen_from_body
from apbm_nav.fusion.layout import Layout
from apbm_nav.fusion.model import Model, Snapshot
from apbm_nav.fusion.observation import Observation
from apbm_nav.fusion.thresholds import LEAST_TURN, MAX_TURN_TIME, TURN_FACTOR
from apbm_nav.geo.earth import earth_rate
from apbm_nav.geo.vectors import ZERO, vector_at
from apbm_nav.inertial.increments import END, GYRO_VIBRATION, GYRO_WANDER, MISSING, RATE, START
from apbm_nav.inertial.state import GYRO_BIAS, GYRO_SCALE, POSITION, true_rate
from apbm_nav.vehicles.mean_velocity import mean_body_velocity

_AXLE_STD = 1.0
#: Where nothing else tells the way, a loose constraint only lets the accelerometers' errors in. So
#: the slip is then no more than the first, in m/s, plus a share of the speed.
_LEAST_SLIP, _SLIP_SHARE = 0.005, 0.015
#: The point about which the body turns moves by this much, in metres; most on skid steering.
_PIVOT_PLAY = 0.1
#: Load and fuel change how the body sits on its springs.
_SLOPE_WALK = 3e-5
#: Until the speed is known this well (m/s), the constraint would fix a direction without a length.
_MAX_SPEED_STD = 2.0


def add_wheel_geometry(settings: Settings, layout: Layout) -> tuple[slice, int]:
    """Where the two slopes and the axle's distance are in the state."""
    slope_std = settings.number("nonholonomic.mounting_error")
    first = layout.add_calibration("travel_slopes", [slope_std] * 2, "rad", walk=_SLOPE_WALK)
    slopes = slice(first, first + 2)
    layout.needing_reference[slopes.start] = "vehicle"
    axle = layout.add_calibration("axle_distance", _AXLE_STD, "m")
    layout.needing_imu.append(axle)
    return slopes, axle


class Nonholonomic(Model[None]):
    tells = Tells.NO_SLIP
    axes: tuple[str, ...] = ("left", "up")
    unit = "m/s"
    min_interval = 0.19

    def __init__(self, settings: Settings) -> None:
        super().__init__(Section(settings, "nonholonomic"))
        self._variance = settings.number("nonholonomic.std") ** 2
        self._slides = settings.text("drive") == "omni"
        self.axes = self.axes[self._slides :]

    def declare(self, layout: Layout) -> None:
        settings = self.section.settings
        self._slopes, self._axle = add_wheel_geometry(settings, layout)
        is_placed = settings.vector("imu.lever_arm").any() or self.section.vector("lever_arm").any()
        if not (self._slides or is_placed):
            layout.base = self._axle  # Nothing places the IMU, and wheels count from the axle.

    def observe(self, at: Snapshot[None], row: Array) -> Observation | None:
        if at.at_rest and not at.motion[MISSING]:
            return None
        state = at.state
        velocity, jacobian = mean_body_velocity(state, row, self.lever)
        if jacobian[0] @ at.covariance @ jacobian[0] > _MAX_SPEED_STD**2:
            return None
        left_slope, up_slope = state[self._slopes].tolist()
        across = np.array([[-left_slope, 1.0, 0.0], [-up_slope, 0.0, 1.0]])
        _, pitch_rate, yaw_rate = true_rate(state, vector_at(row, RATE))
        jacobian = across @ jacobian
        jacobian[0, self._slopes.start] = jacobian[1, self._slopes.start + 1] = -velocity[0]
        # The body turns about the axle, but it pitches about its springs.
        jacobian[0, self._axle] = yaw_rate
        by_bias = -state[self._axle] / (1 + state[GYRO_SCALE + 2])
        jacobian[0, GYRO_BIAS + 2] += by_bias
        jacobian[0, GYRO_SCALE + 2] += by_bias * yaw_rate
        velocity[1] += yaw_rate * state[self._axle]
        # Slip lasts, so trying more often must not add information.
        interval = min(at.since_tried, 1.0)
        slip = self._variance
        if at.anchor.tie.is_relative:
            slip = min(slip, (_LEAST_SLIP + _SLIP_SHARE * abs(velocity[0])) ** 2)
        variance = slip + np.square([_PIVOT_PLAY * yaw_rate, _PIVOT_PLAY * pitch_rate])
        kept = slice(-len(self.axes), None)
        return Observation(-(across @ velocity)[kept], jacobian[kept], variance[kept] / interval)


class ZeroVelocity(Model[None]):
    tells = Tells.ZERO_VELOCITY
    axes = ("forward", "left", "up")
    unit = "m/s"
    min_interval = 0.19

    def __init__(self, settings: Settings) -> None:
        super().__init__(Section(settings, "zero_velocity"))
        self._variance = np.full(3, settings.number("zero_velocity.std") ** 2)

    def observe(self, at: Snapshot[None], row: Array) -> Observation | None:
        if not at.at_rest or at.motion[MISSING]:  # A gyro cannot feel a vehicle set off.
            return None
        velocity, jacobian = body_velocity(at.state, at.motion, ZERO)
        return Observation(-velocity, jacobian, self._variance)


_BIAS = slice(GYRO_BIAS, GYRO_BIAS + 3)
_VIBRATION = slice(GYRO_VIBRATION, GYRO_VIBRATION + 3)
#: Rates are averaged for this long, in seconds. Rocking on the springs cancels meanwhile.
_WINDOW = 0.5


class _Rates(NamedTuple):
    #: Of the present window.
    duration: float = 0.0
    angle: Array = np.zeros(3)
    #: The mean rate at rest so far, and over how many seconds.
    mean: Array = np.zeros(3)
    seconds: float = 0.0

    @property
    def is_whole(self) -> bool:
        return self.duration >= _WINDOW - 0.01

    @property
    def may_be_a_turn(self) -> bool:
        """Three gyros of one make have biases of one size, so one large z rate is a slow turn."""
        limit = LEAST_TURN + TURN_FACTOR * math.hypot(*self.mean[:2])
        rate = min(abs(self.angle[2] / self.duration), abs(self.mean[2]))
        return self.seconds < MAX_TURN_TIME and rate > limit


class ZeroRate(Model[_Rates]):
    tells = Tells.ZERO_RATE
    axes = ("x", "y", "z")
    unit = "rad/s"
    min_interval = 0.0
    offsets = ((GYRO_BIAS,), (GYRO_BIAS + 1,), (GYRO_BIAS + 2,))

    def __init__(self, settings: Settings) -> None:
        super().__init__(Section(settings, "zero_rate"))
        self._noise = settings.number("imu.gyro_noise")
        self._first_axis = 0 if settings.text("mechanization") == "strapdown" else 2

    def follow(self, at: Snapshot[_Rates], row: Array) -> Iterator[Change]:
        rates = at.own or _Rates()
        if rates.duration and (rates.is_whole or not at.at_rest):
            rates = _Rates(mean=rates.mean, seconds=rates.seconds)
            yield Keep(rates)
        if at.at_rest:
            dt = row[END] - row[START]
            rates = _Rates(rates.duration + dt, rates.angle + row[RATE : RATE + 3] * dt, *rates[2:])
            if rates.is_whole:
                seconds = rates.seconds + _WINDOW
                mean = rates.mean + (rates.angle / rates.duration - rates.mean) * _WINDOW / seconds
                rates = rates._replace(mean=mean, seconds=seconds)
            yield Keep(rates)

    def observe(self, at: Snapshot[_Rates], row: Array) -> Observation | None:
        if not ((rates := at.own) and rates.is_whole):
            return None
        earth, jacobian = seen_from_body(at.state, earth_rate(vector_at(at.state, POSITION)))
        jacobian[:, _BIAS] = np.eye(3)
        density = np.maximum(row[_VIBRATION] / 3, max(self._noise, row[GYRO_WANDER] / 3, 1e-7)) ** 2
        innovation = rates.angle / rates.duration - earth - at.state[_BIAS]
        first = 2 if row[MISSING] else self._first_axis
        kept = slice(first, 2 if not first and rates.may_be_a_turn else 3)
        return Observation(innovation[kept], jacobian[kept], density[kept] / rates.duration, first)


#: The z gyro's bias has this many times the spread of the other two, and at least so many rad/s.
_ALIKE_FACTOR, _LEAST_BIAS = 1.5, 1e-4


class _Information(NamedTuple):
    """The inverse variance of the z bias's prior, and how much of that is new."""

    total: float
    new: float = 0.0


class AlikeGyros(Model[_Information]):
    """Gravity shows the biases of the x and y gyros, and the z gyro is of the same make.

    Many IMUs remove their biases themselves, and are then far better than their grade. Where
    nothing tells the heading, a wide prior would let noise pass for a bias, and the yaw drift.
    """

    tells = Tells.OTHER
    axes = ("z",)
    unit = "rad/s"
    min_interval = 0.0

    def __init__(self, settings: Settings) -> None:
        super().__init__(Section(settings, "alike_gyros"))
        self._first = _Information(max(settings.number("imu.gyro_bias"), _LEAST_BIAS) ** -2)

    def follow(self, at: Snapshot[_Information], row: Array) -> Iterator[Change]:
        known = at.own or self._first
        if known.new:
            yield Keep(_Information(known.total))
        if (at.anchor.tie is Tie.FREE or at.is_unreferenced) and not at.motion[MISSING]:
            level = slice(GYRO_BIAS, GYRO_BIAS + 2)
            spread = (at.state[level] ** 2 + at.covariance.diagonal()[level]).mean()
            total = 1 / (_ALIKE_FACTOR**2 * spread + _LEAST_BIAS**2)
            if total >= 2 * known.total:
                yield Keep(_Information(total, total - known.total))

    def observe(self, at: Snapshot[_Information], row: Array) -> Observation | None:
        if not ((known := at.own) and known.new):
            return None
        z = GYRO_BIAS + 2
        return Observation(
            -at.state[z : z + 1], np.eye(1, len(at.state), z), np.array([1 / known.new])
        )
