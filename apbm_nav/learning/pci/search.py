"""The search for cascades. Equation numbers are those of Iqbal et al. (2021), section 4."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import count
from numbers import Integral

import numpy as np
import numpy.typing as npt

from apbm_nav.config import Array, InputError
from apbm_nav.learning.pci.model import Model, as_signal, lagged
from apbm_nav.learning.pci.regression import Regression


@dataclass(frozen=True)
class Options:
    #: How many inputs an output depends on: the present one, and `memory` − 1 before it.
    memory: int = 8
    degree: int = 3
    #: The highest order of cross-correlation that linear filters are drawn from: 1, 2 or 3.
    order: int = 3
    #: The four stopping rules: this many cascades are in; this many candidates were tried; the
    #: residual's mean square is this share of the output's; this many in a row were rejected.
    max_cascades: int = 60
    max_candidates: int = 500
    tolerance: float = 1e-8
    max_rejections: int = 30
    #: Fit all polynomials again whenever a cascade joins. The paper fits each one once.
    refit: bool = True
    seed: int = 0

    def __post_init__(self) -> None:
        least = {"max_cascades": 0, "seed": 0, "memory": 1, "degree": 1, "order": 1}
        for name, low in (least | {"max_candidates": 1, "max_rejections": 1}).items():
            value = getattr(self, name)
            if not isinstance(value, Integral) or value < low:
                raise InputError(f"{name} must be a whole number from {low} on, not {value!r}")
        if self.order > 3:
            raise InputError(f"order must be 1, 2 or 3, not {self.order}")
        if not 0 <= self.tolerance < 1:
            raise InputError(f"tolerance must be from 0 to below 1, not {self.tolerance!r}")


class Search:
    """Finds the cascades that explain what `baseline` leaves of its target.

    `recent` has a row of inputs per sample, as `model.lagged` makes them. `observe` is the linear
    map from samples of the output, in columns, to rows of the target: an integral, for instance.
    """

    def __init__(
        self,
        recent: Array,
        baseline: Regression,
        options: Options,
        observe: Callable[[Array], Array] = lambda columns: columns,
        taught: slice | np.ndarray = slice(None),
        term_std: float = np.inf,
    ) -> None:
        """`taught` picks the samples that the fitted rows depend on. If those rows have unit
        variance, `term_std` is a prior on what each term of a polynomial adds at most.
        """
        self._baseline, self._options, self._observe = baseline, options, observe
        self._taught, self._precision = taught, term_std**-2
        self._random = np.random.default_rng(options.seed)
        self._seen = seen = recent[taught]
        self._range = (float(seen.min()), float(seen.max()))
        self._centre, self._spread = float(seen[:, 0].mean()), float(seen[:, 0].std())
        self._x = (np.clip(recent, *self._range) - self._centre) / (self._spread or 1.0)

    def run(self) -> tuple[Model, Regression]:
        """The model, and the regression behind it.

        If rows are held out, cascades are kept only as far as they do better on those.
        """
        options, held_out = self._options, self._baseline.held_out
        fit = self._baseline.extended(self._observe(np.ones((len(self._x), 1))))
        kept = fit if self._holds_up(fit, self._baseline) else self._baseline
        responses: list[Array] = []
        rejections = 0
        for tried in count():
            if stopped_by := self._rule_met(fit, len(responses), tried, rejections):
                break
            response = self._candidate(fit, tried, rejections)
            u = self._x @ response
            size = float(np.abs(u[self._taught]).max()) or 1.0
            powers = np.cumprod([np.ones_like(u), *[u / size] * options.degree], axis=0).T
            trial = fit.extended(self._observe(powers), self._precision, options.refit)
            # Eq. 11. The mean square of a least-squares fit is what it takes off the residual's.
            threshold = 4 / np.count_nonzero(~held_out) * fit.mean_square
            if fit.mean_square - trial.mean_square <= threshold:
                rejections += 1
                continue
            fit, rejections = trial, 0
            responses.append(response / size)
            if self._holds_up(fit, kept):
                kept = fit
        return self._model(kept, responses, stopped_by), kept

    def _holds_up(self, fit: Regression, rival: Regression) -> bool:
        return not fit.held_out.any() or fit.beats(rival)

    def _rule_met(self, fit: Regression, cascades: int, tried: int, rejections: int) -> str:
        options = self._options
        rules = {
            "tolerance": fit.mean_square <= options.tolerance * self._baseline.mean_square,
            "max_cascades": cascades >= options.max_cascades,
            "max_candidates": tried >= options.max_candidates,
            "max_rejections": rejections >= options.max_rejections,
        }
        return next((name for name, is_met in rules.items() if is_met), "")

    def _candidate(self, fit: Regression, tried: int, rejections: int) -> Array:
        """An impulse response: a slice of a correlation of input and residual (eq. 4 to 6)."""
        x, options, random = self._x, self._options, self._random
        # The first-order one has nothing random in it, so it is worth one try per residual.
        lowest = 2 if rejections and options.order > 1 else 1
        order = int(random.integers(lowest, options.order + 1)) if tried else 1
        lags = random.integers(options.memory, size=order - 1)
        residual = fit.residual * ~fit.held_out / np.sqrt(self._baseline.mean_square)
        products = self._observe(x * x[:, lags].prod(axis=1, keepdims=True))
        energy = np.sqrt(np.mean(np.square(products[~fit.held_out]))) or 1.0
        response = residual @ products / (np.count_nonzero(~fit.held_out) * energy)
        for lag in lags:
            response[lag] += random.choice((-1, 1)) * fit.mean_square / self._baseline.mean_square
        return response

    def _model(self, fit: Regression, responses: list[Array], stopped_by: str) -> Model:
        options = self._options
        weights = fit.weights[len(self._baseline.weights) :]
        polynomials = weights[1:].reshape(-1, options.degree + 1)
        kept = np.reshape(responses[: len(polynomials)], (-1, options.memory))
        model = Model(
            float(weights[:1].sum() + polynomials[:, 0].sum()),
            self._centre,
            kept / (self._spread or 1.0),
            polynomials[:, 1:],
            self._range,
            (-np.inf, np.inf),
            stopped_by,
            fit.gain(self._baseline),
        )
        answers = model.respond(self._seen)
        return replace(model, output_range=(float(answers.min()), float(answers.max())))


def fit(
    x: npt.ArrayLike, y: npt.ArrayLike, options: Options | None = None, held_out: float = 0.25
) -> Model:
    """Model `y` as a function of `x` and its past, both sampled evenly.

    The last share `held_out` of the record is not fitted, and decides how many cascades stay: none,
    if `y` is noise. With 0 the paper's acceptance test alone decides, and that lets noise in.
    """
    options = options or Options()
    x, y = as_signal(x, "x"), as_signal(y, "y")
    if len(x) != len(y):
        raise InputError(f"x has {len(x)} samples and y has {len(y)}: they must be as many")
    if not 0 <= held_out < 1:
        raise InputError(f"held_out must be from 0 to below 1, not {held_out!r}")
    first = options.memory - 1
    rows = max(len(x) - first, 0)
    fitted = int(rows * (1 - held_out))
    if fitted <= options.degree + 1:
        raise InputError(
            f"{len(x)} samples are too few for a memory of {options.memory} and a degree of "
            f"{options.degree}"
        )
    baseline = Regression.of_nothing(y[first:], np.arange(rows) >= fitted)
    recent = lagged(x, options.memory)[first:]
    return Search(recent, baseline, options, taught=slice(fitted)).run()[0]
