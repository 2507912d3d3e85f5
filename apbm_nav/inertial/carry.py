"""Carries the filter's last state forward, sample by sample, to make the fused estimate.

The local pose follows the estimate's motion, but not its corrections, so it never jumps. While
nothing places the vehicle, the two are one: the estimate then takes its corrections gradually.
In an outage, it takes the large ones gradually. Any other large step is counted as a jump.
"""

import math

import numpy as np

from apbm_nav.compiled import compiled
from apbm_nav.config import Array, Settings
from apbm_nav.config.records import ESTIMATE, KNOWN, STATE, Tie, Trust
from apbm_nav.geo.earth import STANDARD_GRAVITY, gravity, moved, step_between, to_map
from apbm_nav.geo.rotation import (
    Quaternion,
    from_rotation_vector,
    inverse,
    multiply,
    put_quaternion,
    rotate,
    to_euler,
    to_rotation_vector,
    turn_between,
)
from apbm_nav.geo.vectors import (
    Vector,
    add,
    as_vector,
    cross,
    dot,
    put_vector,
    scaled,
    subtract,
    vector_at,
)
from apbm_nav.inertial.increments import (
    ACCEL_VIBRATION,
    END,
    FORCE,
    GAP,
    GYRO_VIBRATION,
    MAX_GAP,
    MISSING,
    RATE,
    START,
)
from apbm_nav.inertial.mechanization import advance, mechanization_of
from apbm_nav.inertial.state import (
    ATTITUDE,
    INERTIAL_SIZE,
    MOTION_SIZE,
    POSITION,
    VELOCITY,
    YAW,
    attitude_of,
    true_force,
    true_rate,
    with_world_velocity,
)

#: Samples kept so that a state which comes late can be brought up to date.
_KEPT_SAMPLES = 4000
#: s. The time constant with which a pose takes a correction gradually.
_EASING_TIME = 0.2
#: m/s, m/s² and rad/s. How fast a position, a velocity and a tilt may take a correction.
_EASING_SPEED, _EASING_ACCELERATION, _EASING_RATE = 2.0, 3.0, 0.2
#: s. A correction that would need longer is taken faster.
_LONGEST_EASING = 2.5
#: m. In an outage, a correction between these is eased. A larger one is no mere correction.
_LEAST_EASED, _MOST_EASED = 0.25, 5.0
#: m and rad. A larger step of the pose is a jump.
_JUMP, _JUMP_TURN = 0.5, math.radians(5)
#: s. With no state for this long, the estimate is degraded.
_MAX_SILENCE = 3.0

_STATE_COV, _STATE_ORIGIN = STATE.index("cov_00"), STATE.index("origin_lat")
_GYRO_BIAS_STD, _ACCEL_BIAS_STD = STATE.index("std_gyro_bias_x"), STATE.index("std_accel_bias_x")
_STD, _QUATERNION, _RATE = (ESTIMATE.index(name) for name in ("std_e", "qx", "rate_x"))
_RATE_VARIANCE, _COV, _ORIGIN = (
    ESTIMATE.index(n) for n in ("rate_variance", "cov_00", "origin_lat")
)
_LOCAL, _ESTIMATE_TIE, _WIDTH = ESTIMATE.index("local_x"), ESTIMATE.index("tie"), ESTIMATE.width
_ACCEL, _ACCEL_VARIANCE, _ON_EARTH = map(ESTIMATE.index, ("accel_x", "accel_variance", "on_earth"))
_TIE, _BASE_AHEAD, _STATE_LOCAL = map(STATE.index, ("tie", "base_ahead", "local_x"))
_TRUST, _STATE_TRUST, _DEGRADED = ESTIMATE.index("trust"), STATE.index("trust"), int(Trust.DEGRADED)
_ESTIMATE_YAW, _STD_YAW = ESTIMATE.index("yaw"), ESTIMATE.index("std_yaw")
_HEADING, _DATUM, _EARTH = int(Tie.HEADING), int(Tie.DATUM), int(Tie.EARTH)
# What `local` holds after its position: as in an ESTIMATE row, then the corrections still owed.
_TURN, _VARIANCE, _JUMPS, _OWED, _OWED_TURN, _OWED_VELOCITY, _LEAN = 3, 4, 5, 6, 9, 10, 13
_LOCAL_VELOCITY, _LOCAL_LEAN = ESTIMATE.index("local_velocity_x"), ESTIMATE.index("local_lean_x")
_IS_PLACED = STATE.index("is_placed")
_KNOWN_COUNT = len(KNOWN)


class Carrier:
    """Joins the samples of `ins` with the states of `aiding`. No row uses a later state."""

    def __init__(self, settings: Settings, earlier: "Carrier | None" = None) -> None:
        """It goes on from the local pose of `earlier`, or else from that in the first state."""
        self._mechanization = mechanization_of(settings)
        self._imu_to_base = as_vector(-settings.vector("imu.lever_arm"))
        self._accel_density = settings.number("imu.accel_noise") ** 2
        self._samples: Array | None = None
        self._waiting = 0
        self._states: list[Array] = []
        self._last_state = np.full(STATE.width, np.nan)
        self._carried = np.zeros(INERTIAL_SIZE)
        self._local = np.zeros(_LEAN + 3)
        self._first_pose = earlier.local_pose if earlier else np.zeros(_OWED + 1)
        #: The last estimate that was put out before this one's first.
        self._before: Array | None = earlier.last if earlier else None
        self._last = np.full(ESTIMATE.width, np.nan)

    @property
    def age(self) -> float:
        """Seconds from the last state to the last estimate; NaN before the first."""
        return float(self._last[0] - self._last_state[0])

    @property
    def last(self) -> Array | None:
        return self._before if math.isnan(self._last[0]) else self._last

    @property
    def local_pose(self) -> Array:
        """Position, yaw and variance in odom; the jumps; and whether there is such a pose yet."""
        if math.isnan(self._last[0]):
            return self._first_pose
        pose = np.append(self._local[:_OWED], 1.0)
        pose[_TURN] += self._last[_ESTIMATE_YAW]
        return pose

    def move_local(self, position: Vector, yaw: float) -> None:
        """Put the vehicle elsewhere in the odom frame."""
        self._first_pose = np.array([*position, yaw, 0.0, self.local_pose[_JUMPS], 1.0])
        if not math.isnan(self._last[0]):
            self._local[:_OWED], self._local[_OWED_VELOCITY:] = self._first_pose[:_OWED], 0.0
            self._local[_TURN] -= self._last[_ESTIMATE_YAW]

    def add_samples(self, samples: Array) -> None:
        self._waiting += len(samples)
        kept = self._samples
        self._samples = samples if kept is None else np.concatenate((kept, samples))

    def add_states(self, states: Array) -> None:
        if self._first_pose[-1] and math.isnan(self._last[0]):
            states = states.copy()
            states[:, _STATE_LOCAL : _STATE_LOCAL + _OWED + 1] = self._first_pose
        self._states.append(states)

    def estimates(self) -> Array:
        """An ESTIMATE row for each sample added since the last call, once there is a state."""
        if self._samples is None or not self._waiting:
            return np.empty((0, ESTIMATE.width))
        is_first = math.isnan(self._last[0]) and not self._states
        if is_first and self._waiting < _KEPT_SAMPLES:  # The first state is of the first sample.
            return np.empty((0, ESTIMATE.width))
        states = np.concatenate(self._states) if self._states else np.empty((0, STATE.width))
        samples, first = self._samples, len(self._samples) - self._waiting
        rows = _carry(
            samples, first, states, self._last_state, self._carried, self._local,
            self._imu_to_base, self._accel_density, self._mechanization,
        )  # fmt: skip
        self._states, self._waiting = [], 0
        used = 0
        if len(rows):
            if self._before is not None and _is_far(self._before, rows[0]):
                rows[:, _LOCAL + _JUMPS] += 1
                self._local[_JUMPS] += 1
            self._before = None
            self._last = rows[-1]
            used = int(samples[:, END].searchsorted(self._last_state[0]))
        self._samples = samples[max(used, len(samples) - _KEPT_SAMPLES) :]
        return rows

    def handover(self) -> Array:
        """The last estimate as a STATE row, with the covariance that it has grown to."""
        row = self._last_state.copy()
        row[0], row[1 : 1 + INERTIAL_SIZE] = self._last[0], self._carried
        row[_STATE_COV:_STATE_ORIGIN] = self._last[_COV:_ORIGIN]
        return row[np.newaxis]


def _is_far(one: Array, other: Array) -> bool:
    """Whether the step in the map frame between two estimates is a jump."""
    points = (to_map(vector_at(row, _ORIGIN), vector_at(row, 1)) for row in (one, other))
    turn = math.remainder(one[_ESTIMATE_YAW] - other[_ESTIMATE_YAW], math.tau)
    return math.dist(*points) > _JUMP or abs(turn) > _JUMP_TURN


def moved_local_pose(pose: Array, before: Array, after: Array) -> Array:
    """A `local_pose` of the time of one STATE row, once it has moved as far as to another."""
    yaw, new_yaw = (to_euler(attitude_of(row[1:]))[2] for row in (before, after))
    step = step_between(vector_at(before, 1), vector_at(after, 1))
    pose = pose.copy()
    pose[:_TURN] += rotate(from_rotation_vector((0.0, 0.0, pose.item(_TURN) - yaw)), step)
    pose[_TURN] += new_yaw - yaw
    return pose


@compiled
def _carry(
    samples: Array,
    first: int,
    states: Array,
    last_state: Array,
    carried: Array,
    local: Array,
    imu_to_base: Vector,
    accel_density: float,
    mechanization: int,
) -> Array:
    rows = np.empty((len(samples) - first, _WIDTH))
    count, next_state = 0, 0
    world = _world_covariance(last_state)
    for index in range(first, len(samples)):
        sample = samples[index]
        started = not math.isnan(last_state[0])
        dt = sample[END] - sample[START]
        if started:
            before = _shown(carried, last_state, local, imu_to_base)[0]
            _advance(carried, sample, mechanization)
            step = step_between(before, _shown(carried, last_state, local, imu_to_base)[0])
            share = 1 - math.exp(-min(dt, _EASING_TIME) / _EASING_TIME)
            local[_OWED_TURN] *= 1 - share
            _ease(local, _OWED, _EASING_SPEED, dt, share)
            if last_state[_TIE] <= _HEADING:
                step = step_between(before, _shown(carried, last_state, local, imu_to_base)[0])
            step = rotate(from_rotation_vector((0.0, 0.0, local[_TURN])), step)
            put_vector(local, 0, add(vector_at(local, 0), step))
            # The velocity's error is taken to last for about ten seconds.
            spread = world[VELOCITY, VELOCITY] + world[VELOCITY + 1, VELOCITY + 1]
            local[_VARIANCE] += 10 * min(spread, 1.0) * dt

        newest = -1
        while next_state < len(states) and states[next_state, 0] <= sample[END]:
            t = states[next_state, 0]
            if t >= samples[0, START] and not t < last_state[0]:
                newest = next_state
            next_state += 1
        if newest >= 0:
            old_place, old_attitude = _shown(carried, last_state, local, imu_to_base)
            old_point = to_map(vector_at(last_state, _STATE_ORIGIN), old_place)
            old_velocity = _local_velocity(carried, sample, last_state, local, imu_to_base)
            old_level = _local_attitude(old_attitude, local)
            is_same_tie = last_state[_TIE] == states[newest, _TIE]
            _adopt(states[newest], samples[: index + 1], last_state, carried, mechanization)
            local[_OWED:_OWED_VELOCITY] = 0.0
            place, attitude = _shown(carried, last_state, local, imu_to_base)
            if is_same_tie and last_state[_TIE] <= _HEADING:
                put_vector(local, _OWED, step_between(old_place, place))
                local[_OWED_TURN] = turn_between(old_attitude, attitude)
            elif started:
                turn = turn_between(old_attitude, attitude)
                step = subtract(to_map(vector_at(last_state, _STATE_ORIGIN), place), old_point)
                local[_TURN] -= turn
                size, has_turned = math.sqrt(dot(step, step)), abs(turn) > _JUMP_TURN
                is_smooth = is_same_tie and not has_turned and last_state[_IS_PLACED] == 0
                if is_smooth and _LEAST_EASED < size < _MOST_EASED:
                    put_vector(local, _OWED, step)
                elif has_turned or size > _JUMP:
                    local[_JUMPS] += 1
            else:
                for column in range(_OWED):
                    local[column] = last_state[_STATE_LOCAL + column]
                local[_TURN] -= to_euler(attitude)[2]
            if started:
                velocity = _local_velocity(carried, sample, last_state, local, imu_to_base)
                owed = add(vector_at(local, _OWED_VELOCITY), subtract(velocity, old_velocity))
                put_vector(local, _OWED_VELOCITY, owed)
                local[_LEAN:] = 0.0
                level = _local_attitude(_shown(carried, last_state, local, imu_to_base)[1], local)
                put_vector(local, _LEAN, to_rotation_vector(multiply(old_level, inverse(level))))
            world = _world_covariance(last_state)
        if started or newest >= 0:
            _ease(local, _OWED_VELOCITY, _EASING_ACCELERATION, dt, 1.0)
            _ease(local, _LEAN, _EASING_RATE, dt, 1.0)
            _write_motion(rows[count], sample, last_state, carried, local, imu_to_base)
            _write_covariance(rows[count], sample, last_state, world, accel_density)
            _add_owed(rows[count], local)
            _add_swing(rows[count], last_state, carried)
            count += 1
    return rows[:count]


@compiled
def _ease(local: Array, first: int, pace: float, dt: float, share: float) -> None:
    """Take that share of a correction that is owed, unless that is faster than `pace`."""
    owed = vector_at(local, first)
    most = dt * max(pace / (math.sqrt(dot(owed, owed)) + 1e-12), 1 / _LONGEST_EASING)
    put_vector(local, first, scaled(owed, 1 - min(share, most)))


@compiled
def _local_attitude(attitude: Quaternion, local: Array) -> Quaternion:
    turned = multiply(from_rotation_vector((0.0, 0.0, local[_TURN])), attitude)
    return multiply(from_rotation_vector(vector_at(local, _LEAN)), turned)


@compiled
def _adopt(
    state: Array, samples: Array, last_state: Array, carried: Array, mechanization: int
) -> None:
    for column in range(len(last_state)):
        last_state[column] = state[column]
    for column in range(INERTIAL_SIZE):
        carried[column] = state[1 + column]
    start = len(samples)
    while start > 0 and samples[start - 1, END] > last_state[0]:
        start -= 1
    for index in range(start, len(samples)):
        _advance(carried, samples[index], mechanization)


@compiled
def _advance(carried: Array, sample: Array, mechanization: int) -> None:
    if sample[GAP] <= MAX_GAP:
        advance(carried, sample, mechanization)


@compiled
def _world_covariance(last_state: Array) -> Array:
    covariance = last_state[_STATE_COV:_STATE_ORIGIN].reshape((MOTION_SIZE, MOTION_SIZE))
    return with_world_velocity(covariance, vector_at(last_state, 1 + VELOCITY))


@compiled
def _to_base(last_state: Array, imu_to_base: Vector) -> Vector:
    return add(imu_to_base, (last_state[_BASE_AHEAD], last_state[_BASE_AHEAD + 1], 0.0))


@compiled
def _shown(
    carried: Array, last_state: Array, local: Array, imu_to_base: Vector
) -> tuple[Vector, Quaternion]:
    """The pose of base_link, without the corrections that are still owed."""
    attitude = attitude_of(carried)
    arm = rotate(attitude, _to_base(last_state, imu_to_base))
    place = moved(vector_at(carried, POSITION), subtract(arm, vector_at(local, _OWED)))
    if local[_OWED_TURN] == 0:
        return place, attitude
    return place, multiply(from_rotation_vector((0.0, 0.0, -local[_OWED_TURN])), attitude)


@compiled
def _local_velocity(
    carried: Array, sample: Array, last_state: Array, local: Array, imu_to_base: Vector
) -> Vector:
    """That of base_link in the odom frame, without the corrections that are still owed."""
    swing = cross(true_rate(carried, vector_at(sample, RATE)), _to_base(last_state, imu_to_base))
    velocity = add(vector_at(carried, VELOCITY), rotate(attitude_of(carried), swing))
    velocity = rotate(from_rotation_vector((0.0, 0.0, local[_TURN])), velocity)
    return subtract(velocity, vector_at(local, _OWED_VELOCITY))


@compiled
def _write_motion(
    row: Array, sample: Array, last_state: Array, carried: Array, local: Array, imu_to_base: Vector
) -> None:
    place, attitude = _shown(carried, last_state, local, imu_to_base)
    rate = true_rate(carried, vector_at(sample, RATE))
    swing = rotate(attitude, cross(rate, _to_base(last_state, imu_to_base)))
    row[0] = sample[END]
    put_vector(row, 1 + POSITION, place)
    put_vector(row, 1 + VELOCITY, add(vector_at(carried, VELOCITY), swing))
    put_vector(row, 1 + ATTITUDE, to_euler(attitude))
    put_quaternion(row, _QUATERNION, attitude)
    put_vector(row, _RATE, rate)
    put_vector(row, _ORIGIN, vector_at(last_state, _STATE_ORIGIN))
    row[_ESTIMATE_TIE] = last_state[_TIE]
    for column in range(_OWED):
        row[_LOCAL + column] = local[column]
    down = rotate(inverse(attitude), (0.0, 0.0, -gravity(vector_at(carried, POSITION))))
    put_vector(row, _ACCEL, add(true_force(carried, vector_at(sample, FORCE)), down))
    if sample[MISSING]:  # All that is known is what the turn takes.
        put_vector(
            row, _ACCEL, cross(rate, rotate(inverse(attitude), vector_at(carried, VELOCITY)))
        )
    put_vector(
        row, _LOCAL_VELOCITY, _local_velocity(carried, sample, last_state, local, imu_to_base)
    )
    put_vector(row, _LOCAL_LEAN, vector_at(local, _LEAN))
    for column in range(1 + _KNOWN_COUNT):
        row[_TRUST + column] = last_state[_STATE_TRUST + column]
    if sample[END] - last_state[0] > _MAX_SILENCE:
        row[_TRUST] = max(row[_TRUST], _DEGRADED)
    row[_ON_EARTH] = last_state[_TIE] == _DATUM or last_state[_TIE] == _EARTH


@compiled
def _write_covariance(
    row: Array, sample: Array, last_state: Array, world: Array, accel_density: float
) -> None:
    """The last state's covariance, grown by the leading terms of the error model."""
    age = sample[END] - last_state[0]
    for column in range(MOTION_SIZE * MOTION_SIZE):
        row[_COV + column] = last_state[_STATE_COV + column]
    gyro_bias = max(vector_at(last_state, _GYRO_BIAS_STD)) ** 2
    accel_bias = max(vector_at(last_state, _ACCEL_BIAS_STD)) ** 2
    for axis in range(3):
        p, v, other = POSITION + axis, VELOCITY + axis, ATTITUDE + 1 - axis
        # Tilt and accelerometer bias are known better together than apart, so this errs wide.
        push = accel_bias + (STANDARD_GRAVITY**2 * world[other, other] if axis < 2 else 0.0)
        push += gyro_bias * (STANDARD_GRAVITY * age / 3) ** 2
        gained = accel_density * age + push * age**2
        grown = (2 * max(world[p, v], 0.0) + world[v, v] * age) * age + gained * age**2 / 3
        row[_COV + p * (MOTION_SIZE + 1)] += grown
        row[_COV + v * (MOTION_SIZE + 1)] += gained
        row[_COV + (ATTITUDE + axis) * (MOTION_SIZE + 1)] += gyro_bias * age**2
        row[_STD + axis] = math.sqrt(world[p, p] + grown)
    row[_STD_YAW] = math.sqrt(row[_COV + YAW * (MOTION_SIZE + 1)])
    interval = max(sample[END] - sample[START], 1e-3)
    row[_RATE_VARIANCE] = gyro_bias + max(vector_at(sample, GYRO_VIBRATION)) ** 2 / interval + 1e-12
    shaking = max(vector_at(sample, ACCEL_VIBRATION)) ** 2 + accel_density
    row[_ACCEL_VARIANCE] = accel_bias + shaking / interval + (sample[MISSING] > 0)


@compiled
def _add_owed(row: Array, local: Array) -> None:
    """A correction that is not yet shown is an error of the output."""
    for axis in range(3):
        row[_COV + (POSITION + axis) * (MOTION_SIZE + 1)] += local[_OWED + axis] ** 2
        row[_STD + axis] = math.hypot(row[_STD + axis], local[_OWED + axis])
    row[_COV + YAW * (MOTION_SIZE + 1)] += local[_OWED_TURN] ** 2
    row[_STD_YAW] = math.hypot(row[_STD_YAW], local[_OWED_TURN])


@compiled
def _add_swing(row: Array, last_state: Array, carried: Array) -> None:
    """Where base_link is on the vehicle is a guess, and so is the velocity that a turn adds."""
    arm = _to_base(last_state, (0.0, 0.0, 0.0))
    swing = rotate(attitude_of(carried), cross(vector_at(row, _RATE), arm))
    for i in range(3):
        for j in range(3):
            row[_COV + (VELOCITY + i) * MOTION_SIZE + VELOCITY + j] += swing[i] * swing[j]
