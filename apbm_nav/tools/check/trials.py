"""Runs a log with and without a remedy, and judges by the sensors alone: no reference is used.

The drift is how far the estimate strays from fixes that the trial withholds. The disagreement is
how unlikely the filter finds all measurements, with none set aside. Unless that falls by
far, neither may grow. One must clearly fall; or else the share of rejected measurements, or how far
the vehicle seems to lie askew.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import cast

import numpy as np

from apbm_nav.checks.claims import stated_error
from apbm_nav.checks.series import in_order, local_track
from apbm_nav.config import Array, Findings, InputError, Settings, Tells
from apbm_nav.config.records import ESTIMATE, RESIDUAL
from apbm_nav.runtime.estimator import Estimator
from apbm_nav.runtime.intake import Intake
from apbm_nav.runtime.stages.aiding import AidingStage
from apbm_nav.sensors.kind import Channel
from apbm_nav.vehicles import moves_forward

#: s. Fixes are withheld for the first time in each period of the second, from the third on.
OUTAGE, _PERIOD, _FIRST_OUTAGE = 15.0, 40.0, 45.0
#: Innovations are scored by Student's t with so many degrees of freedom, which forgives outliers.
_FREEDOM = 4.0
#: The score of innovations that are about twice the size that the filter predicts.
_AGREES = 1.3
#: An aid with fewer innovations than this says nothing.
_ENOUGH_INNOVATIONS = 10
#: A figure is clearly better below the first ratio, while the other stays below the second.
_CLEARLY_BETTER, _NO_WORSE = 0.85, 1.05
#: A disagreement below the first ratio outweighs a drift that grows by less than its own error.
#: One below the second outweighs any: a few outages say less than all the measurements.
_FAR_BETTER, _DECISIVE = 0.75, 0.3
#: The error of a difference of drifts is so many standard errors, over the outages.
_STANDARD_ERRORS = 1.5
#: m. Drifts differ by this much for no reason.
_DRIFT_FLOOR = 0.05
#: And so do the shares of rejections, and the angles in radians.
_REJECTED_FLOOR, _ASKEW_FLOOR = 0.002, 0.03
#: m/s. Below this speed, the direction of travel is noise.
_UNDER_WAY = 0.3
#: What the vehicle tells of itself is tried only when it seems to hold, so it cannot judge.
_NO_JUDGES = Tells.ZERO_VELOCITY | Tells.ZERO_RATE | Tells.DYNAMICS
_AID, _INNOVATION, _STD, _USED = map(RESIDUAL.index, ("aid", "innovation", "std", "used"))
_KEPT = ESTIMATE.index("yaw") + 1


@dataclass(frozen=True)
class Outcome:
    #: Whether there was an estimate at all.
    has_started: bool
    #: m. The RMS error within each outage.
    drifts: tuple[float, ...]
    #: For each aid, the mean of −ln p(innovation) in two parts: that of the predicted spread, and
    #: that of the innovation's size beside it.
    surprises: Mapping[str, tuple[float, float]]
    #: The share of the innovations that were rejected, of the aid that has most.
    rejected: float = 0.0
    #: rad. The usual angle of the estimate from upright, or on wheels from facing where it goes.
    askew: float = 0.0
    #: m. How far `drift` may be off, since the withheld fixes err too.
    drift_error: float = 0.0

    @property
    def drift(self) -> float:
        return float(np.mean(self.drifts)) if self.drifts else math.nan


@dataclass(frozen=True)
class Trial:
    without: Outcome
    with_it: Outcome
    #: The remedy widens an error that was stated too small. That the spread grows is its purpose.
    widens: bool = False

    @property
    def drift_ratio(self) -> float:
        ratio = (self.with_it.drift + _DRIFT_FLOOR) / (self.without.drift + _DRIFT_FLOOR)
        return 1.0 if math.isnan(ratio) else ratio

    @property
    def disagreement_ratio(self) -> float:
        """The product over the aids, so that one aid's gain is not lost among many."""
        before, after = self.without.surprises, self.with_it.surprises
        changes = [np.subtract(after[aid], before[aid]) for aid in before if aid in after]
        spread, size = np.reshape(changes, (-1, 2)).sum(axis=0)
        return math.exp(size + (min(spread, 0.0) if self.widens else spread))

    @property
    def rejects_less(self) -> bool:
        return self.with_it.rejected < self.without.rejected / 2 - _REJECTED_FLOOR

    @property
    def is_straighter(self) -> bool:
        return self.with_it.askew < self.without.askew / 2 - _ASKEW_FLOOR

    @property
    def gained(self) -> list[str]:
        """The aids that are heard only with the remedy, and then agree with the rest."""
        new = (aid for aid in self.with_it.surprises if aid not in self.without.surprises)
        return [aid for aid in new if self.with_it.surprises[aid][1] < _AGREES]

    @property
    def confirms_fault(self) -> bool:
        """The sensors agree far better with the remedy, whatever it does to the drift."""
        return not self.widens and self.disagreement_ratio < _FAR_BETTER

    @property
    def drift_by_chance(self) -> float:
        """How far the drifts may differ for no reason: by the fixes' error, or the few outages."""
        before, after = self.without.drifts, self.with_it.drifts
        if not len(before) == len(after) > 1:
            return self.with_it.drift_error
        scatter = np.subtract(after, before).std(ddof=1) / math.sqrt(len(after))
        return max(self.with_it.drift_error, _STANDARD_ERRORS * float(scatter))

    @property
    def is_no_worse(self) -> bool:
        if not (self.with_it.has_started and self.without.has_started):
            return not self.without.has_started
        is_chance = self.with_it.drift - self.without.drift < self.drift_by_chance
        if self.disagreement_ratio < (_FAR_BETTER if is_chance else _DECISIVE * (not self.widens)):
            return True
        # An estimate that lies on its side is wrong, however well the sensors agree with it.
        most = 1 / _FAR_BETTER if self.is_straighter else _NO_WORSE
        return self.drift_ratio < most and self.disagreement_ratio < most

    @property
    def is_better(self) -> bool:
        if not (self.with_it.has_started and self.without.has_started):
            return self.with_it.has_started
        ratios = self.drift_ratio, self.disagreement_ratio
        least = min(*ratios, math.prod(ratios))
        gains = least < _CLEARLY_BETTER, self.gained, self.rejects_less, self.is_straighter
        return self.is_no_worse and any(gains)

    @property
    def figures(self) -> str:
        if not self.with_it.has_started:
            return "the navigator does not start with it"
        if not self.without.has_started:
            return "the navigator starts only with it"
        parts = [f"{aid} is then used, and agrees" for aid in self.gained]
        before, after, ratio = self.without, self.with_it, self.disagreement_ratio
        if not math.isnan(before.drift + after.drift):
            drifts = f"{before.drift:.3g} m to {after.drift:.3g} m"
            parts.append(f"the drift in {OUTAGE:.0f} s without fixes goes from {drifts}")
        if self.rejects_less:
            parts.append(f"rejections go from {before.rejected:.1%} to {after.rejected:.1%}")
        if self.is_straighter:
            angles = f"{math.degrees(after.askew):.0f}°, not {math.degrees(before.askew):.0f}°"
            parts.append(f"the estimate is askew by {angles}")
        change = "falls by over 99%" if ratio < 0.01 else f"changes by {ratio - 1:+.0%}"
        if before.surprises.keys() & after.surprises.keys():
            parts.append(f"the sensors' disagreement {change}")
        return "; ".join(parts) or "nothing else changes"


class Bench:
    """One stretch of a log. Every run gets the very same rows, and lacks the same fixes."""

    def __init__(
        self, raw: Mapping[Channel, Array], settings: Settings, start: float, seconds: float
    ) -> None:
        """`start` is on the clock that `settings` give."""
        self._whole: dict[Channel, Array] = {}
        self._kept: dict[Channel, Array] = {}
        self._withheld: tuple[Channel, Array, Array] | None = None
        for stream, rows in raw.items():
            since = rows[:, 0] + stream.time_offset(settings) - start
            inside = (since >= 0) & (since <= seconds)
            number, phase = np.divmod(np.where(inside, since - _FIRST_OUTAGE, -1.0), _PERIOD)
            is_receiver = any(channel.tells & Tells.FIX for channel in stream.sensor.channels)
            out = is_receiver & (number >= 0) & (phase < OUTAGE)
            self._whole[stream], self._kept[stream] = rows[inside], rows[inside & ~out]
            if stream.tells is Tells.POSITION and out.any() and not self._withheld:
                self._withheld = stream, rows[out], number[out]

    def run(self, settings: Settings, withholds: bool = True) -> Outcome:
        tables = self._kept if withholds else self._whole
        places, residuals = [np.empty((0, _KEPT))], [np.empty((0, RESIDUAL.width))]
        try:
            estimator = Estimator.of(settings)
            cast(AidingStage, estimator.stages["aiding"]).explains = False
            known = {s for stage in estimator.stages.values() for s in stage.inputs}
            for stream, rows in estimator.replay({s: [r] for s, r in tables.items() if s in known}):
                if stream is ESTIMATE:
                    places.append(rows[:, :_KEPT].copy())
                elif stream is RESIDUAL:
                    residuals.append(rows)
        except InputError:
            return Outcome(False, (), {})
        track, rows = in_order(np.concatenate(places)), np.concatenate(residuals)
        aids = enumerate(estimator.navigator.aids)
        judges = {index: aid.name for index, aid in aids if not aid.tells & _NO_JUDGES}
        rows = rows[(rows[:, _STD] > 0) & np.isin(rows[:, _AID], list(judges))]
        tails = np.log1p(np.square(rows[:, _INNOVATION] / rows[:, _STD]) / _FREEDOM)
        costs = np.column_stack([np.log(rows[:, _STD]), (_FREEDOM + 1) / 2 * tails])
        surprises = {
            name: (own[:, 0].mean(), own[:, 1].mean())
            for index, name in judges.items()
            if len(own := costs[rows[:, _AID] == index]) >= _ENOUGH_INNOVATIONS
        }
        if not len(track):
            return Outcome(False, (), {})
        used = (rows[rows[:, _AID] == at, _USED] for at in judges if judges[at] in surprises)
        rejected = float(1 - min((each.mean() for each in used), default=1.0))
        askew = _askew(track, moves_forward(settings))
        drifts = self._drifts(settings, track) if withholds else ()
        return Outcome(True, drifts, surprises, rejected, askew, self._drift_error(settings))

    def _drift_error(self, settings: Settings) -> float:
        if not self._withheld:
            return 0.0
        stream, rows, numbers = self._withheld
        std = stated_error(stream, rows) or settings.number(stream.setting("std"))
        std = max(std, settings.number(stream.setting("min_std")))
        return std / 2 / math.sqrt(len(np.unique(numbers)))

    def _drifts(self, settings: Settings, track: Array) -> tuple[float, ...]:
        if not self._withheld:
            return ()
        stream, rows, numbers = self._withheld
        intake, errors = Intake(settings, Findings()), []
        for number in np.unique(numbers):
            fixes = intake.clean(stream, rows[numbers == number])[1]
            fixes = fixes[(fixes[:, 0] > track[0, 0]) & (fixes[:, 0] < track[-1, 0])]
            if len(fixes):
                both = local_track(np.vstack([fixes[:, :3], track[:, :3]]))
                ours = np.interp(fixes[:, 0], track[:, 0], both[len(fixes) :])
                errors.append(np.abs(ours - both[: len(fixes)]))
        # No false fix counts for more than most of the others.
        each = [np.minimum(error, np.quantile(error, 0.9)) for error in errors]
        return tuple(math.sqrt(np.mean(e**2)) for e in each)


def _askew(track: Array, moves_forward: bool) -> float:
    """The filter may well agree with an IMU that lies on its side. Its output then does too."""
    east, north, _, roll, pitch, yaw = track[:, ESTIMATE.span("ve", "yaw")].T
    tilt = np.median(np.arccos(np.cos(roll) * np.cos(pitch)))
    ahead = (east + 1j * north) * np.exp(-1j * yaw)
    slips = np.abs(np.angle(ahead[np.abs(ahead) > _UNDER_WAY]))
    return float(max(tilt, np.median(slips) if moves_forward and len(slips) else 0.0))
