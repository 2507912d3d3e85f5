"""The vehicle's own way of moving, learned while it is aided, as an aid for when it is not.

    body velocity = flow in body axes + weights·terms + a lasting error + noise

This is an augmented physics-based model. The vehicle's profile has the terms. The weights, the wind
or current, and the lasting error are states of the navigator's own filter. So the covariance knows
what has been learned and what has not.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from apbm_nav.compiled import compiled
from apbm_nav.config import Array, Section, Settings, Tells
from apbm_nav.fusion.belief import Belief
from apbm_nav.fusion.changes import Change, Drift, Keep, Learn, Refine, Restart
from apbm_nav.fusion.geometry import body_velocity, seen_from_body
from apbm_nav.fusion.layout import Layout
from apbm_nav.fusion.model import Model, Snapshot
from apbm_nav.fusion.observation import Observation
from apbm_nav.fusion.propagation import Propagator
from apbm_nav.geo.vectors import AXES, ZERO, Indices, Vector
from apbm_nav.inertial.increments import MISSING
from apbm_nav.inertial.state import ATTITUDE, INERTIAL_SIZE, MOTION_SIZE, VELOCITY, YAW
from apbm_nav.learning.apbm.trials import Record, Trial
from apbm_nav.learning.gate import Gate
from apbm_nav.vehicles.constraints import add_wheel_geometry
from apbm_nav.vehicles.profile import SIGNALS, UNITS, Dynamics, followed

#: The model waits until the heading is known this well, in radians.
_MAX_YAW_STD = 0.2
#: An INS that still knows the velocity this well, in m/s, needs no cruising speed.
_GOOD_INS = 0.1
#: A weight drifts by its first spread in this many seconds, as load and trim change.
_WEIGHT_LIFE = 1e5


class _Own(NamedTuple):
    signals: Array
    #: When it was last due, and its terms and their factor if it applies at this step.
    due_at: float = -math.inf
    terms: tuple[Array, float] | None = None
    trial: Trial | None = None


class VehicleModel(Model[_Own]):
    tells = Tells.DYNAMICS
    axes = ("forward", "left", "up")
    unit = "m/s"
    min_interval = 0.0

    def __init__(self, settings: Settings, body: Dynamics) -> None:
        super().__init__(Section(settings, "vehicle_model"))
        self._body, self._on_wheels = body, body.on_wheels
        self._lever = Section(settings, "nonholonomic").lever() if self._on_wheels else ZERO

    def declare(self, layout: Layout) -> None:
        settings, body = self.section.settings, self._body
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
        # Its noise is added in `follow`, as the trials call for.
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
        offsets: list[tuple[int, ...]] = [
            (i,) for i in range(self._lasting.start, self._lasting.stop)
        ]
        offsets[0] += (self._own.start,) * body.holds_speed  # The throttle may have moved.
        self.offsets = (*[()] * body.first_axis, *offsets)

    def follow(self, at: Snapshot[_Own], row: Array) -> Iterator[Change]:
        if row[MISSING]:  # Its terms are made of what an IMU senses.
            return
        if at.own is None and at.learned:
            yield from self._recalled(at, at.learned)
        signals, due_at, _, trial = at.own or _Own(np.zeros(SIGNALS))
        signals = followed(signals, row, at.motion, at.own is None)
        if trial and trial.coasting:
            trial = trial._replace(coasting=(coasting := trial.coasting.copy()))
            self._propagator.propagate(coasting, row)
        if (interval := at.t - due_at) < self._body.interval:
            yield Keep(_Own(signals, due_at, None, trial))
            return
        record: Record = at.learned or self._first_record
        terms, activity = self._body.terms(signals)
        renewed = 1 - math.exp(-2 * interval / self._body.lasting_time)
        variance = self._lasting_variance * (activity * record.scale * record.caution) * renewed
        yield Drift(self._lasting.start, np.sqrt(variance))
        is_aided = at.is_using(Tells.AIDING)
        is_ready = not at.at_rest and at.covariance.item(YAW, YAW) < _MAX_YAW_STD**2
        applies = is_ready and (is_aided or (record.gate.is_open and self._is_needed(at)))
        yield Refine(Tells.NO_SLIP if applies else None)
        if not (applies and is_aided):
            trial = None
        elif trial:
            trial = trial._replace(activity=trial.activity + activity * interval)
            if at.t - trial.start >= self._body.trial_time:
                yield Learn(self._judged(at, terms, trial, record))
                trial = None
        if applies and is_aided and not trial:
            velocity = self._miss(at.state, at.motion, terms)[2]
            trial = Trial(at.t, at.state, velocity, None if self._on_wheels else at.coasting())
        yield Keep(_Own(signals, at.t, (terms, activity) if applies else None, trial))

    def observe(self, at: Snapshot[_Own], row: Array) -> Observation | None:
        if not ((own := at.own) and own.terms):
            return None
        body, record, (terms, activity) = self._body, at.learned or self._first_record, own.terms
        miss, jacobian, _ = self._miss(at.state, at.motion, terms)
        # Trying more often must not add information.
        interval = min(at.since_tried, 1.0)
        variance = record.scale * record.caution * (body.white_std**2 * activity / interval)
        return Observation(-miss, jacobian, variance, body.first_axis)

    def describe(self, learned: Record | None) -> dict[str, float | int | str]:
        record = learned or self._first_record
        return {
            **record.gate.values(),
            "caution": round(record.caution, 1),
            "miss": round(math.sqrt(record.miss), 4),
            "miss_without": round(math.sqrt(record.plain_miss), 4),
        }

    def _miss(self, state: Array, motion: Array, terms: Array) -> tuple[Array, Array, Array]:
        body = self._body
        places = (body.first_axis, self._lasting.start, self._flow)
        return _miss(state, motion, self._lever, terms, self._weights, body.usual_weight, places)

    def _recalled(self, at: Snapshot[_Own], record: Record) -> Iterator[Change]:
        """An alignment may have lost the weights.

        They come back, and have to earn their use anew.
        """
        if record.weights and not at.state[self._own].any():
            mean, std = record.weights
            yield Restart(self._own, std, mean)
            yield Learn(record._replace(gate=Gate()))

    def _is_needed(self, at: Snapshot[_Own]) -> bool:
        """A slow change of the throttle stays inside the gate, and would drag a good INS along."""
        if not self._body.holds_speed:
            return True
        spread = at.covariance.diagonal()[VELOCITY : VELOCITY + 2].sum()
        return bool(spread > _GOOD_INS**2)

    def _judged(self, at: Snapshot[_Own], terms: Array, trial: Trial, record: Record) -> Record:
        """With a trial that has ended."""
        body, age = self._body, at.t - trial.start
        kept = math.exp(-age / body.lasting_time)
        frozen = np.concatenate([at.state[:MOTION_SIZE], trial.state[MOTION_SIZE:]])
        frozen[self._lasting] *= kept
        miss = self._miss(frozen, at.motion, terms)[0]
        plain_miss = self._miss(at.state, at.motion, terms)[2] - trial.velocity
        if self._on_wheels:
            frozen[self._own] = frozen[self._lasting] = 0
            plain_miss = self._miss(frozen, at.motion, terms)[0]
        white = body.white_std**2 / body.interval
        promised = (self._lasting_variance * (1 - kept**2) + white) * (trial.activity / age)
        drift = _drift(at, trial.coasting) if trial.coasting else 0.0
        weights = at.state[self._own], np.sqrt(at.covariance.diagonal()[self._own])
        return record.after(miss, plain_miss, promised, drift)._replace(weights=weights)


def _drift(aided: Snapshot[_Own], coasting: Belief) -> float:
    """The logarithm of the squared drift of the level velocity, over the one that was expected."""
    ours, jacobian = body_velocity(aided.state, aided.motion, ZERO)
    theirs, inertial = body_velocity(coasting.state, coasting.motion, ZERO)[0], slice(INERTIAL_SIZE)
    grown = coasting.covariance[inertial, inertial] - aided.covariance[inertial, inertial]
    lost = np.vdot(jacobian[:2, inertial] @ grown, jacobian[:2, inertial])
    return math.log(np.square(ours - theirs)[:2].sum() / max(lost, 1e-9) + 1e-3)


@compiled
def _miss(
    state: Array,
    motion: Array,
    lever: Vector,
    terms: Array,
    weights: Indices,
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
