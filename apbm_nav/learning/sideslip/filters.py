"""The linear filter with set noise, and the learned filters that run beside it as advice."""

import numpy as np

from apbm_nav.config import Array
from apbm_nav.learning.sideslip.adaptation import Policy
from apbm_nav.learning.sideslip.bicycle import (
    INNOVATIONS,
    MODEL,
    STEP,
    USED,
    VARIANCES,
    discretise,
    filter_steps,
    first_belief,
)
from apbm_nav.learning.sideslip.chassis import Chassis
from apbm_nav.learning.sideslip.features import WINDOW

#: Advice is dropped while its negative log-likelihood, per measurement, is this much worse.
_MARGIN = 0.25
#: The newest window's share of that.
_NEWEST = 0.2
#: A window with fewer yaw rates than this teaches nothing.
_ENOUGH = WINDOW // 4
#: A window in which an NIS above this was let in, as after a wrong input, teaches no tyre curve.
_SHOCK = 36.0
#: Sideslip above this, in radians, is a filter that has diverged.
_DIVERGED = 1.0
_SLIP, _MEASURED = STEP.index("sideslip"), MODEL.span("yaw_rate", "ay")


class Filters:
    """They change places only between windows, so results do not depend on the rows' chunks."""

    def __init__(self, chassis: Chassis, noise: Array, policy: Policy | None, tyres: bool) -> None:
        self._chassis, self._policy = np.array(chassis, dtype=float), policy
        self._set_noise, self.noise = noise, noise
        self.tyres = None
        if tyres:
            from apbm_nav.learning.sideslip.tyres import TyreFilter

            self.tyres = TyreFilter(chassis)
        #: How many rows of the window are filled.
        self.filled = 0
        self.adapted_in_use, self.tyres_in_use = policy is not None, False
        #: Why the tyres are not in use.
        self.tyres_wait_for = "motion"
        #: ay is not what speed and yaw rate make it, which the tyre model would take for sideslip.
        self.doubts_ay = False
        self._models: list[Array] = []
        self._steps = np.zeros((3, WINDOW, STEP.width))
        self._scores = np.zeros(3)
        #: The tyre model would take noise that it is not told of for force, and learn from it.
        self._least_noise = np.zeros(5)
        self.restart()

    def restart(self) -> None:
        self._beliefs = first_belief(), first_belief()
        if self.tyres:
            self.tyres.restart()

    def run(self, rows: Array) -> tuple[Array, np.ndarray]:
        """STEP rows for all rows but the first, and which of them are the tyre model's. They must
        fit in the window."""
        models = discretise(self._chassis, rows)
        self._models.append(models)
        plain, adapted, bent = self._steps[:, self.filled : self.filled + len(models)]
        plain[:] = adapted[:] = filter_steps(models, self._set_noise, self._beliefs[0])
        if self._policy:
            adapted[:] = filter_steps(models, self.noise, self._beliefs[1])
        steps = (adapted if self.adapted_in_use else plain).copy()
        by_tyres = np.zeros(len(steps), dtype=bool)
        if self.tyres:
            noise = self.noise if self.adapted_in_use else self._set_noise
            bent[:] = self.tyres.run(rows, np.maximum(noise, self._least_noise))
            by_tyres = _is_sane(bent) & self.tyres_in_use
            steps[by_tyres] = bent[by_tyres]
        self.filled += len(models)
        if self.filled == WINDOW:
            self._end_window()
        return steps, by_tyres

    def _end_window(self) -> None:
        models, self._models, self.filled = np.concatenate(self._models), [], 0
        yaw_rates, ays = self._steps[1, :, USED].sum(0)
        if yaw_rates < _ENOUGH:
            return
        plain, adapted = map(_misfit, self._steps[:2])
        bent = adapted
        if self.tyres:
            self._least_noise[2:4] = [_white_variance(z) for z in models[:, _MEASURED].T]
        if self.tyres and _is_sane(self._steps[2]).all():
            bent = _misfit(self._steps[2])
            if (self._steps[2, :, INNOVATIONS] ** 2 > _SHOCK * self._steps[2, :, VARIANCES]).any():
                self.tyres.undo()
            self.tyres.keep()
        elif self.tyres:
            self.tyres.forget()
            bent += 10 * _MARGIN / _NEWEST
        self._scores += _NEWEST * ([plain, adapted, bent] - self._scores)
        if self._policy:
            self.noise = self._policy(models, self._steps[1], self.noise)
            self.adapted_in_use = self._scores[1] <= self._scores[0] + _MARGIN
        fits = self._scores[2] <= self._scores[int(self.adapted_in_use)] + _MARGIN
        # Without ay, nothing tells the rear axle's curve from the front's.
        self.tyres_wait_for = "ay" if ays < _ENOUGH else "" if fits else "a better fit"
        if self.doubts_ay:
            self.tyres_wait_for = "ay to agree with speed × yaw rate"
        self.tyres_in_use = bool(self.tyres) and not self.tyres_wait_for


def _is_sane(steps: Array) -> np.ndarray:
    return np.isfinite(steps).all(1) & (np.abs(steps[:, _SLIP]) < _DIVERGED)


def _white_variance(samples: Array) -> float:
    """From second differences, which hold little of the motion. The largest tenth are left out."""
    squares = np.sort(np.diff(samples[~np.isnan(samples)], 2) ** 2)
    kept = squares[: len(squares) * 9 // 10]
    return float(kept.mean()) / 6 / 0.623 if len(kept) else 0.0  # 0.623: the rest of a χ² mean.


def _misfit(steps: Array) -> float:
    """The negative log-likelihood per measurement, of Student's t with 4 degrees of freedom. Under
    a Gaussian, noise that is set too low would decide more than the model does."""
    used, variances = steps[:, USED], steps[:, VARIANCES]
    terms = 0.5 * np.log(variances) + 2.5 * np.log1p(steps[:, INNOVATIONS] ** 2 / variances / 4)
    return float((used * terms).sum() / max(used.sum(), 1))
