"""Learns the z gyro's error, which is what the azimuth error of a land vehicle grows from."""

from dataclasses import replace

import numpy as np

from apbm_nav.config import Array
from apbm_nav.learning.gate import Gate, score_of
from apbm_nav.learning.pci.drift import TURNING, Drift, Gyro, TurnSampler
from apbm_nav.learning.pci.model import Model, lagged
from apbm_nav.learning.pci.regression import Regression
from apbm_nav.learning.pci.search import Options, Search
from apbm_nav.learning.pci.streams import CASCADES, DEGREE, MEMORY, RENEWAL, SAMPLE_TIME, GyroModel
from apbm_nav.learning.pci.window import Courses, Window

#: From the plainest up. Each must beat the last on held-out data, and the richer are tried only
#: if a plain one finds a cascade, which keeps a good gyro cheap.
_PLAIN = tuple(Options(memory=1, degree=d, max_cascades=1, max_candidates=1) for d in (1, 3))
_RICHER = (
    Options(memory=1, degree=DEGREE, max_cascades=1, max_candidates=1),
    Options(memory=MEMORY, degree=3, max_cascades=CASCADES, max_candidates=6),
)
_BIAS_ALONE = Options(memory=1, max_cascades=0)
#: With rates that span less, in rad/s, a cascade would only model the gyro's own noise.
_LEAST_SPAN = 0.1
#: What one term of a polynomial is expected to add, as a share of that span.
_TERM_SHARE = 0.1
_LEAST_ROWS, _LEAST_COURSES = 12, 20
#: A fit is due when the time or the turning has grown by this share, and by at least these amounts
#: in seconds and radians. With no model in use, the share is larger.
_GROWTH, _IDLE_GROWTH, _LEAST_WAIT, _LEAST_TURN = 0.1, 0.4, 20.0, 0.5
#: Rates below this, in rad/s, do not count as turning.
_STRAIGHT = 0.03
#: Nats. Held-out rows share their turns with the fitted ones, so their trials start so far behind.
_HANDICAP = 1.15


class AzimuthLearner:
    def __init__(self, gyro: Gyro, is_strapdown: bool, seconds: float) -> None:
        self._gyro, self._seconds = gyro, seconds
        self._sampler = TurnSampler(is_strapdown)
        self._turning = Window(TURNING.width, seconds)
        self.courses = Courses(seconds)
        #: The last model that was fitted, and how well such models have foretold other turns.
        self.fitted: GyroModel | None = None
        self.gate = Gate()
        self.fits = 0
        #: How many courses and rests the last fit had.
        self.evidence = 0
        #: Seconds and radians: in the window at the last fit, and since then.
        self._had, self._gained = np.zeros(2), np.zeros(2)
        self._turned_lately = self._waited = 0.0

    @property
    def model(self) -> GyroModel | None:
        """The one to use. A bias alone is known physics, and needs no trials."""
        fitted = self.fitted
        return fitted if fitted and (not fitted.shape.cascades or self.gate.is_open) else None

    def add(self, increments: Array, states: Array) -> None:
        rows = self._sampler.rows(increments, states)
        self._turning.add(rows)
        self._gained += _extent(rows)
        self._turned_lately = _extent(rows)[1]

    def learn(self, now: float) -> None:
        """Fit again if enough is new."""
        growth = _GROWTH if self.fitted else _IDLE_GROWTH
        if (self._gained < np.maximum(growth * self._had, (_LEAST_WAIT, _LEAST_TURN))).all():
            return
        # The courses after a turn say the most about it, so they are worth a short wait.
        if self._turned_lately > _LEAST_TURN / 5 and self._waited < _LEAST_WAIT:
            self._waited += RENEWAL
            return
        self._waited = 0.0
        turning = self._turning.rows(now)
        self._had, self._gained = _extent(turning), np.zeros(2)
        drift = Drift(turning, self.courses.rows(now), self._gyro)
        self.evidence = len(drift.times)
        if self.evidence >= _LEAST_ROWS and 2 < drift.held_out.sum() < self.evidence - 6:
            self.fits += 1
            self._choose(drift, now)

    def _choose(self, drift: Drift, now: float) -> None:
        model, fit = _best_model(drift)
        if self.fitted is not None:
            old = self.fitted.shape
            old_fit = drift.baseline(old.predict(drift.rate) + self.fitted.bias)
            if old.cascades:
                # Rows have unit variance. On a straight the two predict alike, which is no trial.
                later = drift.times > self.fitted.fitted_at
                ours, plain = old_fit.residual[later], drift.baseline().residual[later]
                self.gate = self.gate.after(((plain**2 - ours**2) / 2)[np.abs(plain - ours) > 0.5])
            # A long straight neither proves nor disproves what was learned in the turns before it.
            knows_more = model.is_empty or _span(old) * 0.8 > _span(model)
            if old_fit.beats(fit) or (knows_more and not fit.beats(old_fit)):
                return
        if model.is_empty:
            self.fitted, self.gate = None, Gate()
            return
        left, std = drift.bias_left(model.predict(drift.rate))
        bias, shape = _split(model, left)
        self.fitted = GyroModel(now, bias, std, shape)
        if shape.cascades and not self.gate.is_open:
            score = score_of(1 - shape.held_out_gain, 1.0) - _HANDICAP
            self.gate = max(
                self.gate, Gate().after([score] * drift.held_out.sum()), key=lambda g: g.is_open
            )


def _best_model(drift: Drift) -> tuple[Model, Regression]:
    baseline, span = drift.baseline(), float(np.ptp(drift.rate[drift.taught]))
    term_std = _TERM_SHARE * max(span, _LEAST_SPAN)

    def search(options: Options) -> tuple[Model, Regression]:
        recent = lagged(drift.rate, options.memory)
        return Search(recent, baseline, options, drift.observe, drift.taught, term_std).run()

    if drift.course_count < _LEAST_COURSES or span < _LEAST_SPAN:
        return search(_BIAS_ALONE)
    best = search(_PLAIN[0])
    for options in (*_PLAIN[1:], *_RICHER):
        if options in _PLAIN or best[0].cascades:
            rival = search(options)
            best = rival if rival[1].beats(best[1]) else best
    return best


def _split(model: Model, bias_left: float) -> tuple[float, Model]:
    """The bias, which is the reading at rest, and a shape that is zero for that reading."""
    at_rest = 0.0
    for _ in range(4):
        at_rest = model.steady(np.array([at_rest + bias_left])).item()
    low, high = model.output_range
    limits = (low - at_rest, high - at_rest)
    return at_rest + bias_left, replace(model, offset=model.offset - at_rest, output_range=limits)


def _span(model: Model) -> float:
    return model.input_range[1] - model.input_range[0] if model.cascades else 0.0


def _extent(turning: Array) -> Array:
    """The seconds and the radians of turning in TURNING rows."""
    rates = np.abs(turning[:, TURNING.index("rate")])
    return np.array([len(rates), rates[rates > _STRAIGHT].sum()]) * SAMPLE_TIME
