"""What a vehicle cannot do: slide sideways on wheels, or move and turn while at rest.

Nobody knows the direction of travel in the IMU's axes to a tenth of a degree, and few say where
the axle is. Both are estimated: two slopes, and the axle's distance ahead of its lever arm.
"""

import math

import numpy as np

from apbm_nav.config import Array, Section, Settings, Tells
from apbm_nav.config.records import Tie
from apbm_nav.fusion.aid import Aid, Observation
from apbm_nav.fusion.belief import Belief, Layout
from apbm_nav.fusion.geometry import body_velocity, seen_from_body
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
#: The memory that is true while the learned vehicle model does this aid's job.
REPLACED = "nonholonomic_replaced"


def add_wheel_geometry(settings: Settings, layout: Layout) -> tuple[slice, int]:
    """Where the two slopes and the axle's distance are in the state."""
    slope_std = settings.number("nonholonomic.mounting_error")
    first = layout.add_calibration("travel_slopes", [slope_std] * 2, "rad", walk=_SLOPE_WALK)
    slopes = slice(first, first + 2)
    layout.needing_reference[slopes.start] = "vehicle"
    axle = layout.add_calibration("axle_distance", _AXLE_STD, "m")
    layout.needing_imu.append(axle)
    return slopes, axle


class Nonholonomic(Aid):
    tells = Tells.NO_SLIP
    axes: tuple[str, ...] = ("left", "up")
    unit = "m/s"
    min_interval = 0.19

    def __init__(self, settings: Settings, layout: Layout) -> None:
        super().__init__(Section(settings, "nonholonomic"))
        self._variance = settings.number("nonholonomic.std") ** 2
        self._slopes, self._axle = add_wheel_geometry(settings, layout)
        if settings.text("drive") == "omni":
            self.axes = ("up",)
        elif not (settings.vector("imu.lever_arm").any() or self.own.vector("lever_arm").any()):
            layout.base = self._axle  # Nothing places the IMU, and wheels count from the axle.

    def observe(self, belief: Belief, row: Array) -> Observation | None:
        is_held_still = belief.at_rest and not belief.motion[MISSING]
        if is_held_still or belief.memory.get(REPLACED):
            return None
        state = belief.state
        velocity, jacobian = mean_body_velocity(state, row, self.lever)
        if jacobian[0] @ belief.covariance @ jacobian[0] > _MAX_SPEED_STD**2:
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
        interval = min(belief.t - belief.status[self.name].last_tried, 1.0)
        slip = self._variance
        if belief.anchor.tie.is_relative:
            slip = min(slip, (_LEAST_SLIP + _SLIP_SHARE * abs(velocity[0])) ** 2)
        variance = slip + np.square([_PIVOT_PLAY * yaw_rate, _PIVOT_PLAY * pitch_rate])
        kept = slice(-len(self.axes), None)
        return Observation(-(across @ velocity)[kept], jacobian[kept], variance[kept] / interval)


class ZeroVelocity(Aid):
    tells = Tells.ZERO_VELOCITY
    axes = ("forward", "left", "up")
    unit = "m/s"
    min_interval = 0.19

    def __init__(self, settings: Settings) -> None:
        super().__init__(Section(settings, "zero_velocity"))
        self._variance = np.full(3, settings.number("zero_velocity.std") ** 2)

    def observe(self, belief: Belief, row: Array) -> Observation | None:
        if not belief.at_rest or belief.motion[MISSING]:  # A gyro cannot feel a vehicle set off.
            return None
        velocity, jacobian = body_velocity(belief.state, belief.motion, ZERO)
        return Observation(-velocity, jacobian, self._variance)


_BIAS = slice(GYRO_BIAS, GYRO_BIAS + 3)
_VIBRATION = slice(GYRO_VIBRATION, GYRO_VIBRATION + 3)
#: Rates are averaged for this long, in seconds. Rocking on the springs cancels meanwhile.
_WINDOW = 0.5
#: s. After rejections for this long, an earlier rest may have been a slow turn.
_RATE_TIMEOUT = 2.0
#: In the belief's memory: the mean rate at rest so far, and over how many seconds.
_STEADY_RATE = "steady_rate"


class ZeroRate(Aid):
    tells = Tells.ZERO_RATE
    axes = ("x", "y", "z")
    unit = "rad/s"
    min_interval = 0.0

    def __init__(self, settings: Settings) -> None:
        super().__init__(Section(settings, "zero_rate"))
        self._noise, self.timeout = settings.number("imu.gyro_noise"), _RATE_TIMEOUT
        self._first_axis = 0 if settings.text("mechanization") == "strapdown" else 2

    def observe(self, belief: Belief, row: Array) -> Observation | None:
        duration, angle = belief.memory.pop(self.name, (0.0, 0.0))
        if not belief.at_rest:
            return None
        dt = row[END] - row[START]
        duration, angle = duration + dt, angle + row[RATE : RATE + 3] * dt
        if duration < _WINDOW - 0.01:
            belief.memory[self.name] = (duration, angle)
            return None
        earth, jacobian = seen_from_body(
            belief.state, earth_rate(vector_at(belief.state, POSITION))
        )
        jacobian[:, _BIAS] = np.eye(3)
        density = np.maximum(row[_VIBRATION] / 3, max(self._noise, row[GYRO_WANDER] / 3, 1e-7)) ** 2
        innovation = angle / duration - earth - belief.state[_BIAS]
        first = 2 if row[MISSING] else self._first_axis
        kept = slice(first, 2 if not first and self._may_turn(belief, angle / duration) else 3)
        return Observation(innovation[kept], jacobian[kept], density[kept] / duration, first)

    def _may_turn(self, belief: Belief, rate: Array) -> bool:
        """Three gyros of one make have biases of one size, so one large z rate is a slow turn."""
        mean, seconds = belief.memory.get(_STEADY_RATE, (rate, 0.0))
        mean, seconds = mean + (rate - mean) * _WINDOW / (seconds + _WINDOW), seconds + _WINDOW
        belief.memory[_STEADY_RATE] = (mean, seconds)
        limit = LEAST_TURN + TURN_FACTOR * math.hypot(*mean[:2])
        return seconds < MAX_TURN_TIME and min(abs(rate[2]), abs(mean[2])) > limit

    def reset(self, belief: Belief, observation: Observation) -> None:
        belief.inflate(GYRO_BIAS + observation.axes[0], np.abs(observation.innovation))

    def may_reset(self, belief: Belief, observation: Observation) -> bool:
        """An earlier rest is taken back only for one that has the smaller bias."""
        bias, status = belief.state[_BIAS][list(observation.axes)], belief.status[self.name]
        is_smaller = np.linalg.norm(bias + observation.innovation) < np.linalg.norm(bias)
        return status.rejected_for >= self.timeout and bool(is_smaller or not status.used)


#: The z gyro's bias has this many times the spread of the other two, and at least so many rad/s.
_ALIKE_FACTOR, _LEAST_BIAS = 1.5, 1e-4


class AlikeGyros(Aid):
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
        self._first_information = max(settings.number("imu.gyro_bias"), _LEAST_BIAS) ** -2

    def is_due(self, belief: Belief, t: float) -> bool:
        return belief.anchor.tie is Tie.FREE and not belief.motion[MISSING]

    def observe(self, belief: Belief, row: Array) -> Observation | None:
        level, z = slice(GYRO_BIAS, GYRO_BIAS + 2), GYRO_BIAS + 2
        spread = (belief.state[level] ** 2 + belief.covariance.diagonal()[level]).mean()
        information = 1 / (_ALIKE_FACTOR**2 * spread + _LEAST_BIAS**2)
        known = belief.memory.get(self.name, self._first_information)
        if information < 2 * known:
            return None
        belief.memory[self.name] = information
        jacobian = np.eye(1, len(belief.state), z)
        return Observation(
            -belief.state[z : z + 1], jacobian, np.array([1 / (information - known)])
        )
