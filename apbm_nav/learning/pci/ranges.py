"""Learns the part of each satellite's range error that the other satellites contradict.

With many satellites in view that part does not move the fix. With few it would. Taking it off keeps
the estimate where the whole sky had put it. The rest of the error looks like a shift of the
position, and nothing but a reference could reveal it.
"""

from typing import NamedTuple

import numpy as np

from apbm_nav.config import Array
from apbm_nav.geo.earth import enu_to_ecef, to_ecef
from apbm_nav.geo.rotation import rotate
from apbm_nav.geo.vectors import AXES, Vector
from apbm_nav.learning.gate import Gate, score_of
from apbm_nav.learning.pci.model import Model
from apbm_nav.learning.pci.search import Options, fit
from apbm_nav.learning.pci.window import Window
from apbm_nav.sensors.gnss.channels import SATELLITES

_RANGE, _RATE = SATELLITES.index("pseudorange"), SATELLITES.index("range_rate")
_POSITION, _VELOCITY = SATELLITES.span("x", "z"), SATELLITES.span("vx", "vz")


class Solved(NamedTuple):
    #: From the rough position to the fix.
    step_enu: Array
    #: NaN unless every satellite has a range rate.
    velocity_enu: Array
    #: What the fix leaves of each range.
    errors: Array


class Sky:
    """`place` may be a kilometre off."""

    def __init__(self, epoch: Array, place: Vector) -> None:
        self.epoch = epoch
        turn = enu_to_ecef(place)
        self._to_enu = np.array([rotate(turn, axis) for axis in AXES]).T
        sights = (epoch[:, _POSITION] - to_ecef(place)) @ self._to_enu
        self._distances = np.maximum(np.sqrt((sights * sights).sum(axis=1)), 1.0)
        self._directions = sights / self._distances[:, None]
        #: Of the elevations.
        self.sines = self._directions[:, 2]

    def solve(self) -> Solved:
        """Needs four satellites. The weights are the filter's, and so are the errors it leaves."""
        epoch = self.epoch
        design = np.column_stack([-self._directions, np.ones(len(epoch))])
        weighted = design.T / (1 + np.maximum(self.sines, 0.1) ** -2)
        inverse = np.linalg.solve(weighted @ design + 1e-12 * np.eye(4), weighted)
        misses = epoch[:, _RANGE] - self._distances
        misses -= misses[0]  # A clock that is far off would cost digits.
        receding = (epoch[:, _VELOCITY] @ self._to_enu * self._directions).sum(axis=1)
        fix = inverse @ misses
        return Solved(fix[:3], inverse[:3] @ (epoch[:, _RATE] - receding), misses - design @ fix)


#: With fewer satellites no range can be checked against the others, and the corrections apply.
ENOUGH = 5

_NUMBER = SATELLITES.index("sat")
#: Seconds of errors that are kept, and the newest share of them, which is held out.
_WINDOW, _HELD_OUT = 240.0, 0.2
_LEAST_SAMPLES = 30
#: Nats. An outage outlasts the held-out errors, so their trials start so far behind.
_HANDICAP = 0.144
#: Epochs with an error beyond this many metres hold a fault, which is no lasting error.
_FAULT = 25.0
_FORMS = (
    Options(memory=1, max_cascades=0),
    Options(memory=1, degree=2, max_cascades=1, max_candidates=1),
)
#: Seconds between fits, and between those that the start of an outage calls for.
_PERIOD, _SHORTEST_PERIOD = 60.0, 10.0


class RangeModel(NamedTuple):
    """`error` gives metres from the sine of the elevation."""

    error: Model
    held_out_gain: float
    #: Its answer when the satellite was last checked, and the time of that.
    latest: float
    last_seen: float


class RangeLearner:
    def __init__(self, allowed_for: float) -> None:
        """An error under `allowed_for` metres is left to the filter, whose own states follow it."""
        self._allowed_for = allowed_for
        #: Time, satellite, sine of its elevation, and error.
        self._errors = Window(4, _WINDOW)
        self._fitted_at = -np.inf
        self.models: dict[int, RangeModel] = {}
        #: How many satellites had enough errors to try.
        self.tried = 0

    def add(self, sky: Sky, errors: Array) -> None:
        epoch = sky.epoch
        if len(epoch) >= ENOUGH and np.abs(errors).max() < _FAULT:
            self._errors.add(np.column_stack([epoch[:, 0], epoch[:, _NUMBER], sky.sines, errors]))

    def learn(self, now: float, is_urgent: bool) -> None:
        if now - self._fitted_at < (_SHORTEST_PERIOD if is_urgent else _PERIOD):
            return
        rows = self._errors.rows(now)
        if len(rows) and rows[-1, 0] <= self._fitted_at:
            return
        self._fitted_at = now
        numbers, counts = np.unique(rows[:, 1], return_counts=True)
        enough = numbers[counts >= _LEAST_SAMPLES]
        found = {int(number): _best_model(rows[rows[:, 1] == number]) for number in enough}
        self.models = {
            number: model
            for number, model in found.items()
            if model and abs(model.latest) > self._allowed_for
        }
        self.tried = len(found)

    def corrections(self, sky: Sky) -> dict[int, float]:
        """Metres to take off the ranges of an epoch, by satellite."""
        epoch, sines = sky.epoch, sky.sines
        if len(epoch) >= ENOUGH:
            return {}
        return {
            number: float(model.error.respond(sines[index : index + 1]))
            for index, number in enumerate(epoch[:, _NUMBER].astype(int).tolist())
            if (model := self.models.get(number)) and epoch[0, 0] - model.last_seen < _WINDOW
        }


def _best_model(rows: Array) -> RangeModel | None:
    """Judged as it will be used: on the errors that came after those that it was fitted to."""
    t, _, sines, errors = rows.T
    cut = int(len(rows) * (1 - _HELD_OUT))
    uncorrected = errors[cut:] @ errors[cut:]
    best = None
    for options in _FORMS if uncorrected else ():
        model = fit(sines[:cut], errors[:cut], options, held_out=0)
        predicted = model.predict(sines[cut:])
        left = errors[cut:] - predicted
        gain = float(1 - left @ left / uncorrected)
        is_admitted = Gate().after([score_of(1 - gain, 1.0) - _HANDICAP] * len(left)).is_open
        if is_admitted and not (best and best.held_out_gain >= gain):
            best = RangeModel(model, gain, float(predicted[-1]), float(t[-1]))
    return best
