"""From CHASSIS rows to SIDESLIP rows, whatever the car is doing."""

import math
from pathlib import Path

import numpy as np

from apbm_nav.config import Array, Findings, InputError, Level, Settings, Status
from apbm_nav.learning.sideslip import SIDESLIP
from apbm_nav.learning.sideslip.adaptation import LearnedNoise, Policy, matched_noise
from apbm_nav.learning.sideslip.bicycle import STATE_VARIANCES, STATES
from apbm_nav.learning.sideslip.chassis import GRAVITY, Signals, chassis_from
from apbm_nav.learning.sideslip.features import WINDOW
from apbm_nav.learning.sideslip.filters import Filters
from apbm_nav.learning.sideslip.units import UnitCheck

#: The model divides by speed. Below this, in m/s, sideslip is held at zero with this σ.
WALKING_PACE, HELD_STD = 1.5, 0.5
#: After a gap of this many seconds the motion is unknown again.
MAX_GAP = 2.0
#: The settings that hold the root of each part of a noise vector.
NOISE_SETTINGS = (
    "sideslip.slip_process_noise",
    "sideslip.yaw_process_noise",
    "sideslip.yaw_rate_std",
    "sideslip.acceleration_std",
    "sideslip.front_process_noise",
)

_MAX_STEERING = 1.2
#: Samples in turns that it takes to call a unit wrong while driving.
_EVIDENCE = 300
# No innovation shows an error in the rear tyres' curve, so it is added to the σ that goes out: a
# floor, and a share of the rear slip angle, which for linear tyres grows with (ay/g)².
_FLOOR, _SHARE, _LINEAR_SHARE = 0.003, 0.2, 0.3


class Estimator:
    def __init__(self, settings: Settings, findings: Findings) -> None:
        self._chassis, self._findings = chassis_from(settings), findings
        self._signals = Signals(settings, findings)
        self._units = UnitCheck(self._chassis, self._signals.ratio)
        self._policy_name, policy = _policy(settings, findings)
        noise = np.square([settings.number(name) for name in NOISE_SETTINGS])
        tyres = settings.flag("vehicle_model.enabled")
        self._filters = Filters(self._chassis, noise, policy, tyres)
        #: The last row, if the model was valid there.
        self._previous: Array | None = None
        self._unchecked: list[Array] = []
        self._count = 0
        self._complaint: str | None = None
        self._state = Level.WARN, "waiting for speed, steering and yaw rate"

    def restart(self) -> None:
        """Follow a new clock. What was learned is kept."""
        self._signals.restart()
        self._previous = None

    def estimate(self, rows: Array) -> Array:
        """A row for each of `rows` whose stamp is later than all before it."""
        rows = self._signals.clean(rows)
        parts = [np.empty((0, SIDESLIP.width))]
        while len(rows):
            ahead = rows[: WINDOW - max(self._filters.filled, self._count % WINDOW)]
            valid = (ahead[:, 1] >= WALKING_PACE) & (np.abs(ahead[:, 2]) <= _MAX_STEERING)
            valid &= self._complaint is None
            breaks = np.flatnonzero((valid[1:] != valid[0]) | (np.diff(ahead[:, 0]) > MAX_GAP))
            run = ahead[: breaks[0] + 1] if len(breaks) else ahead
            parts.append(self._filter(run) if valid[0] else self._hold(run))
            self._check_units(run)
            rows = rows[len(run) :]
        return np.concatenate(parts)

    def statuses(self) -> list[Status]:
        filters = self._filters
        noise: dict[str, float | int | str] = {
            name: float(f"{math.sqrt(variance):.3g}")
            for name, variance in zip(NOISE_SETTINGS, filters.noise, strict=True)
        }
        level, message = Level.OK, self._policy_name
        if self._policy_name != "fixed" and not filters.adapted_in_use:
            level, message = Level.WARN, f"fixed, which fits recent data better than {message}"
        statuses = [
            Status("sideslip", *self._state),
            Status("sideslip noise", level, message, noise),
        ]
        if filters.tyres:
            front, rear = filters.tyres.forces(1.0)
            wanted = filters.tyres_wait_for
            statuses.append(
                Status(
                    "sideslip tyres",
                    Level.OK if wanted in ("", "motion") else Level.WARN,
                    f"linear, while the learned ones wait for {wanted}" if wanted else "learned",
                    {"front_force_at_1g": round(front, 3), "rear_force_at_1g": round(rear, 3)},
                )
            )
        return statuses

    def _filter(self, rows: Array) -> Array:
        if self._previous is None or rows[0, 0] - self._previous[0] > MAX_GAP:
            self._filters.restart()
            self._previous = rows[0] - [0.01, 0, 0, 0, 0]
        steps, by_tyres = self._filters.run(np.vstack([self._previous, rows]))
        self._previous, self._state = rows[-1], (Level.OK, "estimating")
        speed, (slip, rate) = rows[:, 1], steps[:, STATES].T
        ay = np.abs(speed * rate)
        share = _SHARE + np.where(by_tyres, 0.0, _LINEAR_SHARE * (ay / GRAVITY) ** 2)
        variances = steps[:, STATE_VARIANCES].copy()
        variances[:, 0] += _FLOOR**2 + (share * self._chassis.compliances[1] * ay) ** 2
        return np.column_stack([rows[:, 0], slip, rate, np.sqrt(variances), speed])

    def _hold(self, rows: Array) -> Array:
        self._previous = None
        t, speed, steering, rate, _ = rows.T
        self._state = Level.OK, "held at zero: below walking pace, or in reverse"
        if self._complaint:
            self._state = Level.ERROR, self._complaint
        elif (np.abs(steering) > _MAX_STEERING).any():
            text = (
                f"Sideslip is held at zero where steering is above {_MAX_STEERING} rad. Is that "
                "degrees, or a steering-wheel angle? Set chassis.steering_ratio."
            )
            self._findings.warn("steering", text)
            self._state = Level.WARN, text
        elif np.isnan(speed[-1]) or np.isnan(steering[-1]):
            missing = "speed" if np.isnan(speed[-1]) else "steering"
            self._state = Level.WARN, f"held at zero: there is no {missing}"
        # At the start, one signal is bound to come before the others.
        if self._count >= WINDOW and np.isnan(rows[:, 1:3]).any():
            text = "Sideslip is held at zero where speed or steering is missing."
            self._findings.warn("missing", text)
        rate_std = np.where(np.isnan(rate), 1.0, math.sqrt(self._filters.noise[2]))
        return SIDESLIP.table(
            t=t,
            sideslip=0.0,
            yaw_rate=np.nan_to_num(rate),
            std_sideslip=HELD_STD,
            std_yaw_rate=rate_std,
            speed=np.nan_to_num(speed),
        )

    def _check_units(self, rows: Array) -> None:
        self._unchecked.append(rows)
        self._count += len(rows)
        if self._count % WINDOW == 0:
            self._units.add(np.concatenate(self._unchecked))
            self._unchecked, self._complaint = [], self._units.complaint(_EVIDENCE)
            self._filters.doubts_ay = self._units.doubts_ay(WINDOW)
            if self._complaint:
                self._findings.warn("units", f"Sideslip is held at zero while {self._complaint}.")


def _policy(settings: Settings, findings: Findings) -> tuple[str, Policy | None]:
    name = settings.text("noise.policy") if "noise.policy" in settings.given else "learned"
    if name != "learned":
        return name, matched_noise if name == "matching" else None
    if path := settings.text("sideslip.model"):
        return name, LearnedNoise.load(Path(path).expanduser())
    try:
        return name, LearnedNoise.load()
    except InputError as error:
        findings.warn("model", f"The sideslip filter's noise stays fixed: {error}.")
        return "fixed", None
