"""The vehicle's own way of moving, learned while it is aided, as an aid for when it is not.

    body velocity = flow in body axes + weights·terms + a lasting error + noise

This is an augmented physics-based model. The vehicle's profile has the terms. The weights, the wind
or current, and the lasting error are states of the navigator's own filter. So the covariance knows
what has been learned and what has not.
"""

import math
from collections.abc import Sequence

import numpy as np

from apbm_nav.compiled import compiled
from apbm_nav.config import Array, Section, Settings, Tells
from apbm_nav.fusion.aid import Aid, Observation, Update, trial_values
from apbm_nav.fusion.belief import Belief, Layout
from apbm_nav.fusion.geometry import body_velocity, seen_from_body
from apbm_nav.fusion.propagation import Propagator
from apbm_nav.geo.vectors import AXES, ZERO, Vector
from apbm_nav.inertial.increments import MISSING
from apbm_nav.inertial.state import ATTITUDE, MOTION_SIZE, VELOCITY, YAW
from apbm_nav.learning.apbm.trials import Record, Trial
from apbm_nav.vehicles.constraints import REPLACED, add_wheel_geometry
from apbm_nav.vehicles.profile import SIGNALS, UNITS, Dynamics, followed

#: The vehicle is aided while a sensor that tells one of these was used within so many seconds.
_REFERENCES, _AIDED_FOR = Tells.FIX | Tells.VELOCITY | Tells.BODY_VELOCITY, 1.5
#: The model waits until the heading is known this well, in radians.
_MAX_YAW_STD = 0.2
#: Seconds of rejections after which the miss is taken for the model's own.
_TIMEOUT = 0.7
#: An INS that still knows the velocity this well, in m/s, needs no cruising speed.
_GOOD_INS = 0.1
#: A weight drifts by its first spread in this many seconds, as load and trim change.
_WEIGHT_LIFE = 1e5
_SIGNALS, _TRIAL, _RECORD, _LAST = (f"vehicle_{x}" for x in ("signals", "trial", "record", "last"))


class VehicleModel(Aid):
    tells = Tells.DYNAMICS
    axes = ("forward", "left", "up")
    unit = "m/s"
    min_interval = 0.0

    def __init__(
        self, settings: Settings, layout: Layout, body: Dynamics, sensor_aids: Sequence[Aid]
    ) -> None:
        super().__init__(Section(settings, "vehicle_model"))
        self._references = [aid.name for aid in sensor_aids if aid.tells in _REFERENCES]
        self._body, self._on_wheels = body, body.on_wheels
        self._lever = Section(settings, "nonholonomic").lever() if self._on_wheels else ZERO
        units = [body.network_std] * UNITS * settings.flag("vehicle_model.network")
        spread = np.array([(*stds, *units) for stds in body.weight_std])
        self._is_learned = spread > 0
        own = spread[self._is_learned]
        self._own = layout.add("vehicle_weights", own, walk=own / math.sqrt(_WEIGHT_LIFE))
        #: Where each term's weight is in the state. A car shares some with the plain constraint.
        self._weights = np.zeros(spread.shape, dtype=np.int64)
        self._weights[self._is_learned] = range(self._own.start, self._own.stop)
        if self._on_wheels:
            slopes, axle = add_wheel_geometry(settings, layout)
            self._weights[:, 0], self._weights[0, 1] = range(slopes.start, slopes.stop), axle
        # Its noise is added in `_age`, as the trials call for.
        self._lasting = layout.add(
            "vehicle_error", [0.0] * len(spread), correlation_time=body.lasting_time
        )
        self._flow = -1
        if body.flow_std:
            self._flow = layout.add(
                "flow", [body.flow_std] * 2, body.flow_walk, in_world=True
            ).start
        self._lasting_variance = np.square(body.lasting_std)
        self._propagator = Propagator(settings, layout)
        self._first_record = Record(np.ones(len(spread)))

    def fuse_all(self, belief: Belief, row: Array) -> list[Update]:
        memory, t = belief.memory, belief.t
        if row[MISSING]:  # Its terms are made of what an IMU senses.
            return []
        fresh = _SIGNALS not in memory
        memory[_SIGNALS] = followed(
            np.zeros(SIGNALS) if fresh else memory[_SIGNALS], row, belief.motion, fresh
        )
        if (trial := memory.get(_TRIAL)) and trial.coasting:
            memory[_TRIAL] = trial._replace(coasting=trial.coasting.copy())
            self._propagator.propagate(memory[_TRIAL].coasting, row)
        interval = t - memory.get(_LAST, -math.inf)
        if interval < self._body.interval:
            return []
        memory[_LAST], record = t, self.record(belief)
        terms, activity = self._body.terms(memory[_SIGNALS])
        self._age(belief, interval, activity * record.scale * record.caution)
        is_aided = belief.has_used(self._references, _AIDED_FOR)
        is_ready = not belief.at_rest and belief.covariance.item(YAW, YAW) < _MAX_YAW_STD**2
        memory[REPLACED] = is_ready and (is_aided or (record.is_earned and self._is_needed(belief)))
        trial = memory.pop(_TRIAL, None)
        if not memory[REPLACED]:
            return []
        if is_aided:
            trial = trial and trial._replace(activity=trial.activity + activity * interval)
            memory[_TRIAL] = self._tried(belief, terms, trial)
        updates = super().fuse_all(belief, row)
        if belief.status[self.name].rejected_for >= _TIMEOUT:
            # The vehicle does something that the model does not know, so the model gives way.
            missed = 2 * updates[0].observation.innovation
            belief.inflate(self._lasting.start, missed)
            if self._body.holds_speed:  # The throttle has moved.
                belief.inflate(self._own.start, missed[:1])
        return updates

    def observe(self, belief: Belief, row: Array) -> Observation:
        body = self._body
        terms, activity = body.terms(belief.memory[_SIGNALS])
        miss, jacobian, _ = self._miss(belief.state, belief.motion, terms)
        # Trying more often must not add information.
        interval = min(belief.t - belief.status[self.name].last_tried, 1.0)
        record = self.record(belief)
        variance = record.scale * record.caution * (body.white_std**2 * activity / interval)
        return Observation(-miss, jacobian, variance, body.first_axis)

    def diagnostics(self, belief: Belief) -> dict[str, float | int | str]:
        record = self.record(belief)
        return {
            **trial_values(record.is_earned, record.trials, record.lead),
            "caution": round(record.caution, 1),
            "miss": round(math.sqrt(record.miss), 4),
            "miss_without": round(math.sqrt(record.plain_miss), 4),
        }

    def record(self, belief: Belief) -> Record:
        return belief.memory.get(_RECORD, self._first_record)

    def _miss(self, state: Array, motion: Array, terms: Array) -> tuple[Array, Array, Array]:
        body = self._body
        places = (body.first_axis, self._lasting.start, self._flow)
        return _miss(state, motion, self._lever, terms, self._weights, body.usual_weight, places)

    def _age(self, belief: Belief, seconds: float, factor: Array) -> None:
        renewed = 1 - math.exp(-2 * seconds / self._body.lasting_time)
        belief.inflate(self._lasting.start, np.sqrt(self._lasting_variance * factor * renewed))

    def _is_needed(self, belief: Belief) -> bool:
        """A slow change of the throttle stays inside the gate, and would drag a good INS along."""
        if not self._body.holds_speed:
            return True
        spread = belief.covariance.diagonal()[VELOCITY : VELOCITY + 2].sum()
        return bool(spread > _GOOD_INS**2)

    def _tried(self, belief: Belief, terms: Array, trial: Trial | None) -> Trial:
        """The trial that runs from now on. One that has ended goes into the record."""
        body = self._body
        if trial and belief.t - trial.start < body.trial_time:
            return trial
        state = belief.state
        velocity = self._miss(state, belief.motion, terms)[2]
        if trial:
            age = belief.t - trial.start
            kept = math.exp(-age / body.lasting_time)
            frozen = np.concatenate([state[:MOTION_SIZE], trial.state[MOTION_SIZE:]])
            frozen[self._lasting] *= kept
            miss = self._miss(frozen, belief.motion, terms)[0]
            plain_miss = velocity - trial.velocity
            if self._on_wheels:
                frozen[self._own] = frozen[self._lasting] = 0
                plain_miss = self._miss(frozen, belief.motion, terms)[0]
            white = body.white_std**2 / body.interval
            promised = (self._lasting_variance * (1 - kept**2) + white) * (trial.activity / age)
            drift = _drift(belief, trial.coasting) if trial.coasting else 0.0
            belief.memory[_RECORD] = self.record(belief).after(miss, plain_miss, promised, drift)
        if self._on_wheels:
            return Trial(belief.t, state, velocity, None)
        coasting = Belief(
            state, belief.covariance, belief.motion, {}, imu_noise_scale=belief.imu_noise_scale
        )
        return Trial(belief.t, state, velocity, coasting)


def _drift(aided: Belief, coasting: Belief) -> float:
    """The logarithm of the squared drift of the level velocity, over the one that was expected."""
    (ours, jacobian), (theirs, _) = (
        body_velocity(b.state, b.motion, ZERO) for b in (aided, coasting)
    )
    lost = np.vdot(jacobian[:2] @ (coasting.covariance - aided.covariance), jacobian[:2])
    return math.log(np.square(ours - theirs)[:2].sum() / max(lost, 1e-9) + 1e-3)


@compiled
def _miss(
    state: Array,
    motion: Array,
    lever: Vector,
    terms: Array,
    weights: np.ndarray,
    usual_weight: float,
    places: tuple[int, int, int],
) -> tuple[Array, Array, Array]:
    """On each modelled axis: the body velocity less the model's, its Jacobian, and the velocity."""
    first_axis, lasting, flow = places
    velocity, by_state = body_velocity(state, motion, lever)
    count = len(weights)
    miss, jacobian = np.empty(count), np.zeros((count, len(state)))
    for row in range(count):
        axis, slope = first_axis + row, 0.0
        miss[row] = velocity[axis] - state[lasting + row]
        for term in range(weights.shape[1]):
            weight = state[weights[row, term]] + usual_weight * (term == 1)
            value = terms[0, row, term] + terms[1, row, term] * velocity[0]
            miss[row] -= weight * value
            slope += weight * terms[1, row, term]
            jacobian[row, weights[row, term]] = -value
        for column in range(len(state)):
            jacobian[row, column] += by_state[axis, column] - slope * by_state[0, column]
        jacobian[row, lasting + row] = -1.0
    for part in range(2 if flow >= 0 else 0):
        seen, by_attitude = seen_from_body(state, AXES[part])
        for row in range(count):
            miss[row] -= state[flow + part] * seen[first_axis + row]
            jacobian[row, flow + part] = -seen[first_axis + row]
            for column in range(ATTITUDE, MOTION_SIZE):
                jacobian[row, column] -= state[flow + part] * by_attitude[first_axis + row, column]
    return miss, jacobian, velocity[first_axis : first_axis + count].copy()
