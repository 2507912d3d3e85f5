"""Follows one target through outliers, jumps and gaps, with any of the motion models."""

import copy
import math
from collections import deque
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from apbm_nav.config import Array, Stream
from apbm_nav.learning.apbm.invariant import InvariantModel
from apbm_nav.learning.apbm.model import MotionModel
from apbm_nav.learning.apbm.scatter import Scatter
from apbm_nav.learning.apbm.sensors import Fix, Pair, Position, Sensor

#: Rejected readings that agree with one another are a jump, once this many span this many seconds.
_JUMP_READINGS, _JUMP_SECONDS = 4, 0.5
#: While the noise is being estimated, a track's first readings are filtered anew as each comes.
_OPENING = 20
#: After this many seconds with no reading the track begins again.
_LOST_SECONDS = 1000.0
#: A logger that is faster than its sensor repeats a reading. For longer, the target is at rest.
_HELD_SECONDS = 1.5
#: A reading beyond this many σ is used, but taken back if the next one contradicts it.
_SURPRISE = 2.0
_ESTIMATED = Position()


class _Reading(NamedTuple):
    t: float
    values: Pair
    variances: Pair | None


class Forecast(NamedTuple):
    #: x, y, vx, vy, a row per step.
    states: Array
    #: How far the learned part moved the last position from where constant velocity puts it, over
    #: that plus the distance that constant velocity covers plus the doubt about the position.
    share: float


class Tracker:
    """Give each reading to `step`, in the order of time. Then read `state`, or `forecast`.

    A reading more than `gate` σ from what every mode of the model expects is an outlier.
    """

    def __init__(
        self, sensor: Sensor = _ESTIMATED, model: MotionModel | None = None, gate: float = 5.0
    ) -> None:
        self.model = model or InvariantModel()
        self._sensor, self._gate, self._scatter = sensor, gate, Scatter(sensor)
        self._cold = copy.deepcopy(self.model)
        self._opening: list[_Reading] | None = []
        self._rejected: deque[_Reading] = deque(maxlen=200)
        self._last_used, self._late, self._suspect = -math.inf, 0, False
        #: The last reading if it was a surprise, and the model as it stood before it.
        self._doubted: tuple[_Reading, MotionModel] | None = None
        #: The last reading that differed from the one before it.
        self._fresh = _Reading(math.nan, (math.nan, math.nan), None)
        #: The time of the estimate. NaN before the first reading.
        self.t = math.nan
        self.counts = dict.fromkeys(
            ("used", "rejected", "missing", "late", "repeated", "restarts"), 0
        )

    @property
    def state(self) -> Array:
        """x, y, vx, vy."""
        return np.full(4, np.nan) if math.isnan(self.t) else self.model.state

    @property
    def covariance(self) -> Array:
        return np.full((4, 4), np.nan) if math.isnan(self.t) else self.model.covariance

    @property
    def variances(self) -> Pair:
        """Of the sensor's two components: as given, or else as estimated."""
        return self._sensor.variances or self._scatter.variances

    def step(self, t: float, values: Pair, variances: Pair | None = None) -> bool:
        """Move on to `t`, and say whether the reading was used. One that holds NaN is a gap.

        `variances` are this reading's own, for a sensor whose `std` was not given.
        """
        first, second = values
        reading = _Reading(float(t), (float(first), float(second)), variances)
        outcome = self._take(reading) if abs(reading.t) < 1e12 else "missing"
        self.counts[outcome] += 1
        return outcome == "used" or (outcome == "repeated" and not self._rejected)

    def add_velocity(self, velocity: Pair, variance: float) -> bool:
        """Fuse a velocity that was measured along with the last reading."""
        fix = (*velocity, variance, 0.0, variance)
        return self.t == self._last_used and self.model.update(fix, self._gate, of_velocity=True)

    def forecast(self, horizon: float, count: int = 1) -> Forecast:
        """The path over the next `horizon` seconds, in `count` steps."""
        if math.isnan(self.t) or horizon <= 0:
            return Forecast(np.tile(self.state, (count, 1)), 0.0)
        states = self.model.forecast(horizon, count)
        if not (self.model.learns and self.model.has_physics):
            return Forecast(states, float(self.model.learns))
        x, y, vx, vy = self.model.state.tolist()
        learned = math.dist(states[-1, :2].tolist(), (x + vx * horizon, y + vy * horizon))
        known = math.hypot(vx, vy) * horizon + math.sqrt(_spread(self.model))
        return Forecast(states, learned / (learned + known) if learned else 0.0)

    def _take(self, reading: _Reading) -> str:
        t, possible = reading.t, self._sensor.possible(reading.values)
        self._late = self._late + possible if t < self.t else 0
        if t < self.t and self._late < _JUMP_READINGS:
            return "late"
        if possible and (self._late or t - self._last_used > _LOST_SECONDS):
            return self._begin(reading)
        if t > self.t:
            self.model.predict(min(t - self.t, _LOST_SECONDS))
            self.t = t
        if not possible:
            return "missing"
        if reading.values != self._fresh.values:
            self._fresh = reading
        elif t - self._fresh.t < _HELD_SECONDS:
            return "repeated"
        if not _spread(self.model) + abs(self.model.state[0]) < 1e16:
            # Only the papers' networks blow up. What they have learned goes too.
            self.model = copy.deepcopy(self._cold)
            return self._begin(reading)
        estimating = not (self._sensor.variances or reading.variances)
        if estimating and self._opening is not None:
            used = self._reopen(reading, self._opening)
        else:
            self._opening = None
            used = self._update(reading)
            # One rejection is an outlier. Two in a row may mean that the noise has grown.
            if estimating and (used or self._rejected):
                self._scatter.add(t, reading.values)
        if used or self._jumped(reading):
            self._rejected.clear()
            self._last_used = t
            return "used"
        return "rejected"

    def _update(self, reading: _Reading) -> bool:
        fix, doubted, self._doubted = self._fix(self.model, reading), self._doubted, None
        if self._gate == math.inf:
            return self.model.update(fix, self._gate)
        if not self._rejected and self.model.update(fix, min(_SURPRISE, self._gate)):
            return True
        before = copy.deepcopy(self.model)
        if self.model.update(fix, self._gate):
            self._doubted = reading, before
            return True
        return doubted is not None and self._take_back(*doubted, reading)

    def _take_back(self, doubted: _Reading, model: MotionModel, reading: _Reading) -> bool:
        """Go on from `model`, if what passed for a manoeuvre was an outlier or a step.

        GNSS fixes step by metres as satellites come and go. The false velocity that this gives
        would have the next few good fixes rejected.
        """
        step = np.array(self._fix(model, doubted)[:2]) - model.state[:2]
        if reading.t > doubted.t:
            model.predict(reading.t - doubted.t)
        fix, expected = self._fix(model, reading), model.state[:2]
        if has_stepped := math.dist(fix[:2], expected + step) < math.dist(fix[:2], expected):
            fix = (fix[0] - step[0], fix[1] - step[1], *fix[2:])
        if not model.update(fix, _SURPRISE):
            return False
        if has_stepped:
            self._replay(model, [doubted, reading], math.inf)
            self.counts["restarts"] += 1
        self.model = model
        return True

    def _begin(self, reading: _Reading) -> str:
        """The first reading, the first after a long silence, or time has gone back for good."""
        first = math.isnan(self.t)
        self.counts["restarts"] += not first
        self._opening = [reading] if first else None
        self._scatter.add(reading.t, reading.values)
        self._rejected.clear()
        self.model.start(self._fix(None, reading))
        self.t = self._last_used = reading.t
        self._late, self._fresh, self._doubted = 0, reading, None
        return "used"

    def _reopen(self, reading: _Reading, opening: list[_Reading]) -> bool:
        # An outlier would be in most of the few differences that there are.
        fix = self._fix(self.model, reading)
        if self._suspect or not self._scatter.known or self.model.update(fix, self._gate):
            self._suspect = False
            self._scatter.add(reading.t, reading.values)
        else:
            self._suspect = True
        opening.append(reading)
        self.model = copy.deepcopy(self._cold)
        used = self._replay(self.model, opening, self._gate if self._scatter.known else math.inf)
        lost = not any(used[-_JUMP_READINGS:])
        if lost or len(opening) >= _OPENING:
            self._opening = None
        self._rejected.clear()
        if lost:
            self._rejected.extend(opening[-_JUMP_READINGS:-1])
        return used[-1]

    def _jumped(self, reading: _Reading) -> bool:
        rejected = self._rejected
        rejected.append(reading)
        span = reading.t - rejected[0].t
        if len(rejected) < _JUMP_READINGS or (span < _JUMP_SECONDS and len(rejected) < 200):
            return False
        there, recent = copy.deepcopy(self.model), list(rejected)[-_JUMP_READINGS:]
        # A published network that has lost its target is no judge of whether readings agree.
        judge = there if isinstance(there, InvariantModel) else InvariantModel()
        if not all(self._replay(judge, recent, self._gate)):
            return False
        if judge is not there:
            self._replay(there, recent, math.inf)
        self.model = there
        self.counts["restarts"] += 1
        return True

    def _replay(self, model: MotionModel, readings: list[_Reading], gate: float) -> list[bool]:
        model.start(self._fix(None, readings[0]))
        used = [True]
        for before, reading in pairwise(readings):
            if reading.t > before.t:
                model.predict(reading.t - before.t)
            # Two readings fix a velocity, however high, so the second cannot be an outlier.
            used.append(model.update(self._fix(model, reading), gate if used[1:] else math.inf))
        return used

    def _fix(self, model: MotionModel | None, reading: _Reading) -> Fix:
        variances = self._sensor.variances or reading.variances or self._scatter.variances
        if model is None:
            return self._sensor.locate(reading.values, variances, 0j, math.inf)
        expected = complex(model.state[0], model.state[1])
        return self._sensor.locate(reading.values, variances, expected, _spread(model))


def _spread(model: MotionModel) -> float:
    return abs(model.covariance.item(0, 0) + model.covariance.item(1, 1))


#: `px py` is the prediction made at `t`, `share` the network's share of it, and `used` 1 or 0.
TRACKED = Stream("tracked", "", "x y vx vy px py std_x std_y share used")


def track(tracker: Tracker, times: Array, readings: Array, horizon: float = 0.0) -> Array:
    """A TRACKED row for each reading, in their order. They are filtered in the order of time.

    A row with no time repeats the estimate of the row above it.
    """
    rows = np.full((len(times), TRACKED.width), np.nan)
    with np.errstate(all="ignore"):  # The papers' networks can overflow, and are then restarted.
        for index in np.argsort(times, kind="stable"):
            used = tracker.step(times[index], readings[index].tolist())
            ahead, share = tracker.forecast(horizon)
            stds = (math.sqrt(abs(tracker.covariance[axis, axis])) for axis in (0, 1))
            rows[index, 1:] = *tracker.state.tolist(), *ahead[0, :2].tolist(), *stds, share, used
    for index in np.flatnonzero(~np.isfinite(times)):
        rows[index, :-1] = rows[index - 1, :-1] if index else np.nan
    rows[:, 0] = times
    return rows
