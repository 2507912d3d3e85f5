"""What this vehicle's spectrum looks like, and how well that has told speeds that it had not seen.

Each window is first a trial and only later a lesson. A trial asks how much probability the match
puts on the known speed, beside a guess that knows nothing. That also finds how sharply a match may
be believed, which is what keeps the variance honest when there are false peaks.
"""

from typing import NamedTuple

import numpy as np

from apbm_nav.config import Array
from apbm_nav.learning.gate import Gate
from apbm_nav.learning.vibration.spectrum import FACTORS, WAVENUMBERS, Spectrum, match, running_mean

#: The factors that are tried on a match, to make it a log-likelihood.
_SHARPNESS = np.array([0.2, 0.3, 0.45, 0.7, 1.0, 1.4, 2.0])
#: m/s. A trial has to tell the speed from all others within this.
_TRIAL_REACH = 0.6
#: The sharpness is chosen by so many of the last trials.
_SHARPNESS_MEMORY = 60
#: The pattern forgets over this many windows; over the second while it loses its trials, as it
#: does after a change of tyres.
_MEMORY, _LOSING_MEMORY = 200, 20
#: A bin starts as if it had seen noise in this many windows.
_PRIOR_WINDOWS = 5
#: Windows overlap, so one is learned only after this many others.
_HELD_BACK = 2
#: Bins. What is broader than this belongs to the body and its springs.
_BROADEST = 300


class Pattern(NamedTuple):
    total: Array = np.zeros((6, len(WAVENUMBERS)))
    windows: Array = np.zeros(len(WAVENUMBERS))
    lines: Array = total
    waiting: tuple[Spectrum, ...] = ()
    gate: Gate = Gate()
    #: For each of `_SHARPNESS`, the mean score of a trial.
    gains: Array = np.zeros(len(_SHARPNESS))

    def log_likelihood(self, spectrum: Spectrum) -> Array:
        """Of each of `FACTORS` on the speed that the spectrum was taken with."""
        fit = _SHARPNESS[self.gains.argmax()] * match(spectrum, self.lines)
        likelihood = np.exp(fit - fit.max())
        # In another gear or on another road a match means nothing. That is taken to be as likely.
        return np.log(likelihood + likelihood.mean())

    def after(self, spectrum: Spectrum, speed: float, std: float) -> "Pattern":
        """With one more window, whose mean speed is known to `std`."""
        tried = self._tried(spectrum, speed, std) if self.windows.max() > _PRIOR_WINDOWS else self
        if len(waiting := (*self.waiting, spectrum)) <= _HELD_BACK:
            return tried._replace(waiting=waiting)
        kept = 1 - 1 / (_LOSING_MEMORY if tried.gate.is_losing else _MEMORY)
        total, windows = kept * self.total + waiting[0].lines, kept * self.windows + waiting[0].seen
        return tried.holding(total, windows)._replace(waiting=waiting[1:])

    def holding(self, total: Array, windows: Array) -> "Pattern":
        lines = total / (windows + _PRIOR_WINDOWS)
        lines -= running_mean(lines, _BROADEST)
        return self._replace(total=total, windows=windows, lines=lines)

    def _tried(self, spectrum: Spectrum, speed: float, std: float) -> "Pattern":
        errors = speed * (FACTORS - 1)
        near = abs(errors) < _TRIAL_REACH
        fit = match(spectrum, self.lines)[near]
        likelihood = np.exp(np.outer(_SHARPNESS, fit - fit.max()))
        truth = np.exp(-0.5 * (errors[near] / std) ** 2)
        gains = np.log(likelihood @ truth / truth.sum() / likelihood.mean(axis=1) + 1e-3)
        means = self.gains + (gains - self.gains) / min(self.gate.trials + 1, _SHARPNESS_MEMORY)
        return self._replace(gate=self.gate.after([gains[self.gains.argmax()]]), gains=means)
