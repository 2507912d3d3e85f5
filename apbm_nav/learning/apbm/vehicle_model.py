"""The vehicle's own way of moving, as an aid for when nothing else tells its velocity.

    body velocity = flow in body axes + weights·terms + last layer·network + a lasting error + noise

This is an augmented physics-based model. The vehicle's profile has the terms, and the memory may
have a network. The weights, the network's last layer, the wind or current, and the lasting error
are states of the navigator's own filter. So the covariance knows what has been learned.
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
from apbm_nav.geo.vectors import AXES, ZERO, Indices
from apbm_nav.inertial.increments import END, FORCE, MISSING, START, merge
from apbm_nav.inertial.state import ACCEL_BIAS, INERTIAL_SIZE, MOTION_SIZE, VELOCITY, YAW
from apbm_nav.learning.apbm.trained import MEMBERS, extended, inputs_of
from apbm_nav.learning.apbm.trials import Jitter, Record, Trial
from apbm_nav.learning.memory import VEHICLE_MODEL
from apbm_nav.vehicles.constraints import add_wheel_geometry
from apbm_nav.vehicles.mean_velocity import mean_body_velocity
from apbm_nav.vehicles.profile import Dynamics, followed

#: A model that has to earn its use waits until the heading is known this well, in radians.
_MAX_YAW_STD = 0.2
#: m/s. Drag tells two axes of the velocity. Each tilt would seem to tell an unknown climb.
_MAX_CLIMB_STD, _CLIMB = 3.0, VELOCITY + 2
#: An INS that still knows the velocity this well, in m/s, needs no cruising speed.
_GOOD_INS = 0.1
#: A weight drifts by its first spread in this many seconds, as load and trim change.
_WEIGHT_LIFE = 1e5
#: The spread of each weight of the network's last layer. Unless the data hold them up, they are
#: pulled to zero, which is physics alone, in so many seconds.
_LAYER_STD, _PULL_TIME = 0.15, 600.0
_LEVEL_STEPS = 100
#: 1/√s. Gusts grow with the wind: it drifts by this share of itself.
_GUSTINESS = 0.02
#: The least drag, as a share of the usual one.
_LEAST_DRAG = 0.3
#: s. A model with twice the variance that it promised forgets its weights in this time.
_DOUBT_TIME = 1000.0
#: s. A step that never ends.
_ENDLESS = 1e12


class _Step(NamedTuple):
    """What the IMU says of the velocity over one interval."""

    motion: Array
    terms: Array
    #: A factor on the variances.
    activity: float = 1.0
    #: Of the network's members, if it takes part.
    outputs: Array | None = None


class _Level(NamedTuple):
    """The network's mean of late. The trim has adapted to that, so physics alone keeps it."""

    mean: Array
    steps: int = 1

    def after(self, outputs: Array) -> "_Level":
        steps = min(self.steps + 1, _LEVEL_STEPS)
        return _Level(self.mean + (outputs - self.mean) / steps, steps)


class _Own(NamedTuple):
    #: The motion since it was last due, as one increment.
    waiting: Array | None = None
    signals: Array | None = None
    history: Array | None = None
    level: _Level | None = None
    jitter: Jitter | None = None
    trial: Trial | None = None
    #: If it applies now.
    step: _Step | None = None


class VehicleModel(Model[_Own]):
    tells = Tells.DYNAMICS
    axes = ("forward", "left", "up")
    unit = "m/s"
    min_interval = 0.0

    def __init__(self, settings: Settings, body: Dynamics) -> None:
        super().__init__(Section(settings, VEHICLE_MODEL))
        self._body, self._on_wheels = body, body.on_wheels
        self._lever = Section(settings, "nonholonomic").lever() if self._on_wheels else ZERO
        self._rows = np.arange(len(body.weight_std))
        self._axes = slice(body.first_axis, body.first_axis + len(self._rows))
        self._lasting_variance = np.square(body.lasting_std)
        self._first_record = Record(np.ones(len(self._rows)))

    def declare(self, layout: Layout) -> None:
        settings, body, count = self.section.settings, self._body, len(self._rows)
        own, is_learned = body.spreads, np.array(body.weight_std) > 0
        self._own = layout.add("vehicle_weights", own, walk=own / math.sqrt(_WEIGHT_LIFE))
        self._drag = slice(self._own.stop - len(body.drag_std), self._own.stop)
        #: Where each term's weight is in the state, or 0. A car shares some with the constraint.
        self._weights = np.zeros(is_learned.shape, dtype=np.int64)
        self._weights[is_learned] = range(self._own.start, self._drag.start)
        if self._on_wheels:
            slopes, axle = add_wheel_geometry(settings, layout)
            self._weights[:, 0], self._weights[0, 1] = range(slopes.start, slopes.stop), axle
        # Its noise is added in `follow`, as the trials call for.
        self._lasting = layout.add(
            "vehicle_error", [0.0] * count, correlation_time=body.lasting_time
        )
        self._flow = self._layer = None
        if body.flow_std:
            self._flow = layout.add("flow", [body.flow_std] * 2, body.flow_walk, in_world=True)
        if settings.flag("vehicle_model.network") and settings.text("memory_file"):
            spreads = [_LAYER_STD] * count * MEMBERS
            self._layer = layout.add("last_layer", spreads, correlation_time=_PULL_TIME)
        self._propagator = Propagator(settings, layout)
        offsets: list[tuple[int, ...]] = [
            (i,) for i in range(self._lasting.start, self._lasting.stop)
        ]
        offsets[0] += (self._own.start,) * body.holds_speed  # The throttle may have moved.
        self.offsets = (*[()] * body.first_axis, *offsets)

    def follow(self, at: Snapshot[_Own], row: Array) -> Iterator[Change]:
        if row[MISSING]:  # Its terms are made of what an IMU senses.
            return
        body, record = self._body, at.learned or self._first_record
        waiting, signals, history, level, jitter, trial, _ = at.own or _Own()
        if waiting is None:
            motion = row
        else:
            merge(row[None], motion := waiting.copy(), _ENDLESS)
        history = extended(history, row) if record.network and self._layer else None
        if trial and trial.coasting:
            trial = trial._replace(coasting=(coasting := trial.coasting.copy()))
            self._propagator.propagate(coasting, row)
        if (interval := motion.item(END) - motion.item(START)) < body.interval:
            yield Keep(
                _Own(motion if interval > 0 else None, signals, history, level, jitter, trial)
            )
            return
        if is_first := signals is None:
            yield from self._started(at, motion, record)
        step = _Step(motion, *body.terms(signals := followed(signals, motion)))
        is_aided = at.is_using(Tells.AIDING)
        is_given = body.is_prior and at.covariance.item(_CLIMB, _CLIMB) < _MAX_CLIMB_STD**2
        applies = not at.at_rest and (is_given or self._has_earned_use(at, record, is_aided))
        if applies and record.network and history is not None:
            outputs = record.network.outputs(inputs_of(history))
            level = level.after(outputs) if level else _Level(outputs)
            is_heard = is_aided or record.network_gate.is_open
            step = step._replace(outputs=outputs if is_heard else level.mean)
        if applies and body.drag_std and not is_first:
            miss, _, through = self._miss(at.state, step)
            jitter = jitter.after(miss) if jitter else Jitter(miss, np.zeros(len(miss)))
            # The faster through the air, the more it leaves out.
            more = float(through @ through) / body.usual_weight**2
            step = step._replace(activity=step.activity + more)
        yield from self._drifted(at, record, step.activity, interval)
        yield Refine(Tells.NO_SLIP if applies else None)
        if not (applies and is_aided):
            trial = None
        elif trial:
            trial = trial.after(step.activity * interval, *self._squares(at.state, step, level))
            if at.t - trial.start >= body.trial_time:
                yield Learn(self._judged(at, step, trial, record))
                trial = None
        if applies and is_aided and not (trial or is_first):
            velocity = mean_body_velocity(at.state, motion, self._lever)[0][self._axes]
            trial = Trial(at.t, at.state, velocity, None if self._on_wheels else at.coasting())
        yield Keep(_Own(None, signals, history, level, jitter, trial, step if applies else None))

    def observe(self, at: Snapshot[_Own], row: Array) -> Observation | None:
        if not ((own := at.own) and (step := own.step)):
            return None
        body, record = self._body, at.learned or self._first_record
        miss, jacobian, _ = self._miss(at.state, step)
        # Trying more often must not add information.
        interval = min(step.motion[END] - step.motion[START], 1.0)
        variance = record.scale * record.caution * (body.white_std**2 * step.activity / interval)
        if own.jitter:
            variance = np.maximum(variance, own.jitter.least_variance)
        if body.drag_std and not at.is_using(Tells.AIDING):
            # Less drag would excuse any drift of the INS. So it is held, and its error is noise.
            by_drag, spread = jacobian[:, self._drag], at.covariance[self._drag, self._drag]
            variance += (by_drag @ spread * by_drag).sum(axis=1) * body.lasting_time / interval
            jacobian[:, self._drag] = 0.0
        return Observation(-miss, jacobian, variance, body.first_axis)

    def describe(self, learned: Record | None) -> dict[str, float | int | str]:
        record = learned or self._first_record
        values = record.gate.values() | {
            "caution": round(record.caution, 1),
            "miss": round(math.sqrt(record.miss), 4),
            "miss_without": round(math.sqrt(record.plain_miss), 4),
        }
        if self._body.is_prior:
            values |= {"in_outages": "used", "in_use": 1}
        if record.network and self._layer:
            values |= {f"network_{n}": value for n, value in record.network_gate.values().items()}
        return values

    def miss_of_physics(self, state: Array, motion: Array, signals: Array) -> Array:
        """What a network should give for the step `motion`, which has led to `state`."""
        state = state.copy()
        state[self._lasting] = 0.0
        return self._miss(state, _Step(motion, *self._body.terms(signals)))[0]

    def _miss(self, state: Array, step: _Step) -> tuple[Array, Array, Array]:
        """On each modelled axis: the mean velocity less the model's, and its Jacobian; and the
        velocity through the air or water.
        """
        body, weights, axes, rows = self._body, self._weights, self._axes, self._rows
        velocity, by_state = mean_body_velocity(state, step.motion, self._lever)
        places = body.first_axis, self._lasting.start, self._flow.start if self._flow else -1
        miss, jacobian, through = _miss_of_terms(
            state, velocity, by_state, step.terms, weights, body.usual_weight, places
        )
        if body.drag_std:
            ground, (linear, square) = velocity[axes], state[self._drag].tolist()
            linear, square = max(linear, _LEAST_DRAG - 1), max(square, 0.0)
            speed, bias = math.hypot(*ground, 0.1), ACCEL_BIAS + body.first_axis + rows
            miss += (linear + square * speed) * ground - body.usual_weight * state[bias]
            jacobian += (linear + square * speed) * by_state[axes]
            jacobian += np.outer(square / speed * ground, ground @ by_state[axes])
            jacobian[:, self._drag] = np.outer(ground, (1.0, speed))
            jacobian[rows, bias] -= body.usual_weight
        if step.outputs is not None and (layer := self._layer):
            miss -= self._mending(state, step.outputs)
            jacobian[rows.repeat(MEMBERS), range(layer.start, layer.stop)] = -step.outputs.ravel()
        return miss, jacobian, through

    def _mending(self, state: Array, outputs: Array) -> Array:
        return (state[self._layer].reshape(outputs.shape) * outputs).sum(axis=1)

    def _squares(self, state: Array, step: _Step, level: _Level | None) -> tuple[float, float]:
        """Of the miss with the network and without, before the filter has seen this step."""
        if step.outputs is None or level is None:
            return 0.0, 0.0
        state = state.copy()
        state[self._lasting] = 0.0
        miss = self._miss(state, step)[0]
        plain = miss + self._mending(state, step.outputs - level.mean)
        return float(miss @ miss), float(plain @ plain)

    def _started(self, at: Snapshot[_Own], motion: Array, record: Record) -> Iterator[Change]:
        """The states come from the memory, unless the alignment has carried them over."""
        body = self._body
        if record.network and self._layer and not at.state[self._layer].any():
            yield Restart(self._layer, _LAYER_STD, 1 / MEMBERS)
        if at.state[self._own].any():
            return
        mean, std = np.array(record.weights or (0 * body.spreads, body.spreads))
        if body.drag_std and not (record.weights and mean[0]):
            # A side force that hardly any wind could cause is the tilt of the IMU.
            first, force = self._weights[:, 0] - self._own.start, motion[FORCE : FORCE + 3]
            offset = body.usual_weight * force[self._axes]
            mean[first] = offset * offset**2 / (offset**2 + body.flow_std**2)
            std[first] = np.hypot(std[first], mean[first] / 2)
        if mean.any():
            yield Restart(self._own, std, mean)
        if record.weights:
            yield Learn(record._replace(gate=record.gate.recalled()))

    def _drifted(
        self, at: Snapshot[_Own], record: Record, activity: float, interval: float
    ) -> Iterator[Change]:
        factor = activity * record.scale * record.caution
        renewed = 1 - math.exp(-2 * interval / self._body.lasting_time)
        yield Drift(self._lasting.start, np.sqrt(self._lasting_variance * factor * renewed))
        if self._flow and self._body.drag_std:
            if at.at_rest:  # The ground holds it, so the wind that it seemed to feel is void.
                yield Restart(self._flow, self._body.flow_std)
            gust = _GUSTINESS * math.hypot(*at.state[self._flow]) * math.sqrt(interval)
            yield Drift(self._flow.start, [gust] * 2)
            if (excess := record.scale.mean() - 1) > 0 and at.is_using(Tells.AIDING):
                # It misses more than it promised, so it was too sure of what it learned.
                share = math.sqrt(excess * interval / _DOUBT_TIME)
                yield Drift(self._own.start, self._body.spreads * share)
                yield Drift(self._flow.start, [self._body.flow_std * share] * 2)

    def _has_earned_use(self, at: Snapshot[_Own], record: Record, is_aided: bool) -> bool:
        if at.covariance.item(YAW, YAW) >= _MAX_YAW_STD**2:
            return False
        # A slow change of the throttle stays inside the gate, and would drag a good INS along.
        spread = at.covariance.diagonal()[VELOCITY : VELOCITY + 2].sum()
        is_needed = not self._body.holds_speed or spread > _GOOD_INS**2
        return is_aided or bool(record.gate.is_open and is_needed)

    def _judged(self, at: Snapshot[_Own], step: _Step, trial: Trial, record: Record) -> Record:
        """With a trial that has ended."""
        body, age = self._body, at.t - trial.start
        kept = math.exp(-age / body.lasting_time)
        # A sensor that was first heard during the trial has added states.
        frozen = at.state.copy()
        frozen[MOTION_SIZE : len(trial.state)] = trial.state[MOTION_SIZE:]
        frozen[self._lasting] *= kept
        miss = self._miss(frozen, step)[0]
        if self._on_wheels:
            frozen[self._own] = frozen[self._lasting] = 0
            plain_miss = self._miss(frozen, step._replace(outputs=None))[0]
        else:
            velocity = mean_body_velocity(at.state, step.motion, self._lever)[0]
            plain_miss = velocity[self._axes] - trial.velocity
        white = body.white_std**2 / body.interval
        promised = (self._lasting_variance * (1 - kept**2) + white) * (trial.activity / age)
        drift = _drift(at, trial.coasting) if trial.coasting else None
        weights = at.state[self._own], np.sqrt(np.abs(at.covariance.diagonal()[self._own]))
        return record.after(trial, miss, plain_miss, promised, drift)._replace(weights=weights)


@compiled
def _miss_of_terms(
    state: Array, velocity: Array, by_state: Array, terms: Array, weights: Indices,
    usual_weight: float, places: tuple[int, int, int],
) -> tuple[Array, Array, Array]:  # fmt: skip
    """`VehicleModel._miss` without the drag and the network."""
    (first, lasting, flow), count = places, len(weights)
    through = velocity[first : first + count] - state[lasting : lasting + count]
    jacobian = by_state[first : first + count].copy()
    for part in range(2 if flow >= 0 else 0):
        seen, by_attitude = seen_from_body(state, AXES[part])
        through -= state[flow + part] * seen[first : first + count]
        jacobian -= state[flow + part] * by_attitude[first : first + count]
        jacobian[:, flow + part] = -seen[first : first + count]
    miss = through.copy()
    for row in range(count):
        jacobian[row, lasting + row], slope = -1.0, 0.0
        for term in range(weights.shape[1]):
            index, per_speed = weights[row, term], terms[1, row, term]
            factor = state[index] * (index > 0) + usual_weight * (term == 1)
            value = terms[0, row, term] + per_speed * velocity[0]
            miss[row] -= factor * value
            slope += factor * per_speed
            jacobian[row, index] -= value * (index > 0)
        for column in range(len(state)):
            jacobian[row, column] -= slope * by_state[0, column]
    return miss, jacobian, through


def _drift(aided: Snapshot[_Own], coasting: Belief) -> float:
    """The logarithm of the squared drift of the level velocity, over the one that was expected."""
    ours, jacobian = body_velocity(aided.state, aided.motion, ZERO)
    theirs, inertial = body_velocity(coasting.state, coasting.motion, ZERO)[0], slice(INERTIAL_SIZE)
    grown = coasting.covariance[inertial, inertial] - aided.covariance[inertial, inertial]
    lost = np.vdot(jacobian[:2, inertial] @ grown, jacobian[:2, inertial])
    return math.log(np.square(ours - theirs)[:2].sum() / max(lost, 1e-9) + 1e-3)
