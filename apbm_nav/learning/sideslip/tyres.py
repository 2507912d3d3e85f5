"""An APBM of the tyres: the bicycle model, with each axle's force bent by a small network.

    F = C·α·exp(Σ wᵢ·φᵢ(u))      u = C·α over the axle's weight      φᵢ = ½·ln(1 + (u/sᵢ)²), φ₀ = 1

Zero weights give the linear tyre, and no weights can turn a force against its slip. The weights
are states of a cubature filter. No reference is needed to learn them: the steering gives αf − αr,
yaw rate and ay give both forces, and ay/v − r gives every change of sideslip.
"""

import math

import numpy as np

from apbm_nav.compiled import compiled
from apbm_nav.config import Array
from apbm_nav.learning.apbm.cubature import centre, correct, cubature_points, products
from apbm_nav.learning.sideslip.bicycle import STEP, first_belief, is_inlier
from apbm_nav.learning.sideslip.chassis import GRAVITY, Chassis

#: sᵢ: where each hidden unit begins to bend the curve.
_KNEES = (0.7, 1.5)
_UNITS = 1 + len(_KNEES)

# The state. An error is the part of an axle's force, over its weight, that the network cannot know:
# bumps, braking, a wet patch. The offset is the part of ay that does not turn the car: bank, bias.
_SLIP, _RATE, _FRONT_ERROR, _REAR_ERROR, _OFFSET, _FRONT = range(6)
_REAR = _FRONT + _UNITS
# The tyres would be bent to explain an offset of the steering, or a share by which speed is off.
_TRIM, _SPEED_SCALE, _SIZE = range(_REAR + _UNITS, _REAR + _UNITS + 3)

# All but β and r are Gauss-Markov. For the weights, that is the APBM's pull toward physics alone.
_ERROR_STD, _ERROR_STD_PER_G, _ERROR_TIME = 0.02, 0.05, 0.5
_OFFSET_STD, _OFFSET_TIME = 0.3, 10.0
_WEIGHT_STDS, _WEIGHT_TIME = (0.1, 0.3, 0.3), 1000.0
_TRIM_STD, _SPEED_SCALE_STD = 0.015, 0.03
#: Between the weights of the two axles, which have like tyres on one road.
_CORRELATIONS = (0.5, 0.8, 0.8)
#: Of lateral velocity, in m/s/√s. It is small because the errors above explain the rest.
_DRIFT = 0.05

_MOST_SUBSTEPS = 200
_STEP_WIDTH = STEP.width


class TyreFilter:
    def __init__(self, chassis: Chassis) -> None:
        self._chassis = np.array(chassis, dtype=float)
        stds = [0.05, 1.0, _ERROR_STD, _ERROR_STD, _OFFSET_STD, *_WEIGHT_STDS, *_WEIGHT_STDS]
        self._prior = np.diag(np.square([*stds, _TRIM_STD, _SPEED_SCALE_STD]))
        shared = np.diag(np.square(_WEIGHT_STDS) * _CORRELATIONS)
        self._prior[_FRONT:_REAR, _REAR:_TRIM] = self._prior[_REAR:_TRIM, _FRONT:_REAR] = shared
        self.forget()

    def forget(self) -> None:
        self._mean, self._covariance = np.zeros(_SIZE), self._prior.copy()
        self.restart()
        self.keep()

    def keep(self) -> None:
        self._kept = self._mean.copy(), self._covariance.copy()

    def undo(self) -> None:
        """Take back what the weights have learned since `keep`."""
        mean, covariance = self._kept
        self._mean[_FRONT:] = mean[_FRONT:]
        self._covariance[_FRONT:] = self._covariance[:, _FRONT:] = 0.0
        self._covariance[_FRONT:, _FRONT:] = covariance[_FRONT:, _FRONT:]

    def restart(self) -> None:
        """After a stop or a gap: the motion is unknown again, and the tyres are not."""
        self._mean[:_FRONT] = 0.0
        self._covariance[:_FRONT] = self._prior[:_FRONT]
        self._covariance[:, :_FRONT] = self._prior[:, :_FRONT]
        self._recent = first_belief()[-2:]

    def run(self, rows: Array, noise: Array) -> Array:
        """STEP rows for all CHASSIS rows but the first, which gives the time and speed before."""
        belief = self._mean, self._covariance, self._recent
        return _run(self._chassis, self._prior, rows, noise, *belief)

    def forces(self, linear: float) -> tuple[float, float]:
        """Each axle's force over its weight, where a linear tyre would give `linear`."""
        return _force(self._mean, _FRONT, linear), _force(self._mean, _REAR, linear)


@compiled
def _force(state: Array, first: int, linear: float) -> float:
    bend = state[first]
    for unit in range(_UNITS - 1):
        bend += state[first + 1 + unit] * 0.5 * math.log(1 + (linear / _KNEES[unit]) ** 2)
    return linear * math.exp(min(bend, 1.0))


@compiled
def _move(state: Array, chassis: Array, v: float, steering: float, interval: float) -> float:
    """Carry β and r of one cubature point over `interval`, and return its ay at the end."""
    m, a, b, inertia = chassis[0], chassis[1], chassis[2], chassis[3]
    v, steering = v * math.exp(state[_SPEED_SCALE]), steering - state[_TRIM]
    front_weight, rear_weight = m * GRAVITY * b / (a + b), m * GRAVITY * a / (a + b)
    quickest = max(chassis[4] + chassis[5], (a * a * chassis[4] + b * b * chassis[5]) * m / inertia)
    substeps = min(math.ceil(interval * max(2 * quickest / (m * v), 50.0)), _MOST_SUBSTEPS)
    ay, h = 0.0, interval / substeps
    for substep in range(substeps + 1):
        front_slip = steering - math.atan(state[_SLIP] + a * state[_RATE] / v)
        rear_slip = b * state[_RATE] / v - state[_SLIP]
        front = _force(state, _FRONT, chassis[4] * front_slip / front_weight) + state[_FRONT_ERROR]
        rear = _force(state, _REAR, chassis[5] * rear_slip / rear_weight) + state[_REAR_ERROR]
        front, rear = front * front_weight * math.cos(steering), rear * rear_weight
        ay = (front + rear) / m
        if substep < substeps:
            state[_SLIP] += h * ((ay - state[_OFFSET]) / v - state[_RATE])
            state[_RATE] += h * (a * front - b * rear) / inertia
    return ay


@compiled
def _run(
    chassis: Array,
    prior: Array,
    rows: Array,
    noise: Array,
    mean: Array,
    covariance: Array,
    recent: Array,
) -> Array:
    steps = np.zeros((len(rows) - 1, _STEP_WIDTH))
    # The belief, with ay as one more state, so that each measurement is a row of its covariance.
    joint = np.zeros((2 * _SIZE, _SIZE + 1))
    cross, root, nu = np.zeros((1, _SIZE + 1)), np.zeros((1, 1)), np.zeros(1)
    for k in range(len(steps)):
        row, step = rows[k + 1], steps[k]
        interval, v = row[0] - rows[k, 0], row[1]
        error_kept = math.exp(-interval / _ERROR_TIME)
        offset_kept = math.exp(-interval / _OFFSET_TIME)
        weight_kept = math.exp(-interval / _WEIGHT_TIME)
        # The errors change before the step, so that ay shows a new force as soon as it acts.
        error = _ERROR_STD**2 + (_ERROR_STD_PER_G * v * mean[_RATE] / GRAVITY) ** 2
        for i in range(_FRONT_ERROR, _OFFSET):
            covariance[i, i] += (1 - error_kept**2) * error
        covariance[_SLIP, _SLIP] += interval * (_DRIFT / v) ** 2
        covariance[_OFFSET, _OFFSET] += (1 - offset_kept**2) * _OFFSET_STD**2
        for i in range(_FRONT, _SIZE):
            for j in range(_FRONT, _SIZE):
                covariance[i, j] += (1 - weight_kept**2) * prior[i, j]

        points = cubature_points(mean, covariance)
        for i in range(len(points)):
            point = joint[i]
            for j in range(_SIZE):
                kept = error_kept if j < _OFFSET else offset_kept if j == _OFFSET else weight_kept
                point[j] = points[i, j] * (kept if j > _RATE else 1.0)
            point[_SLIP] *= rows[k, 1] / v
            point[_SIZE] = _move(point, chassis, v, row[2], interval)
        predicted = centre(joint)
        spread = products(joint, joint)
        spread[_RATE, _RATE] += interval * noise[1]

        for axis in range(2):
            at = _SIZE if axis else _RATE
            nu[0], step[7 + axis] = row[3 + axis] - predicted[at], spread[at, at] + noise[2 + axis]
            if is_inlier(nu[0], step[7 + axis], recent, axis):
                step[5 + axis], step[9 + axis] = nu[0], 1.0
                for j in range(_SIZE + 1):
                    cross[0, j] = spread[at, j]
                root[0, 0] = math.sqrt(step[7 + axis])
                correct(predicted, spread, cross, root, nu)
        for i in range(_SIZE):
            mean[i] = predicted[i]
            for j in range(_SIZE):
                covariance[i, j] = spread[i, j]
        step[0], step[1], step[2] = row[0], mean[_SLIP], mean[_RATE]
        step[3], step[4] = covariance[_SLIP, _SLIP], covariance[_RATE, _RATE]
    return steps
