"""A sum of cascades, each a linear filter followed by a polynomial."""

from dataclasses import dataclass

import numpy as np
import numpy.typing as npt

from apbm_nav.config import Array, InputError


@dataclass(frozen=True, eq=False)
class Model:
    """y(n) = offset + Σₖ Σ_d coefficients[k, d − 1]·uₖ(n)^d, for d from 1 to the degree, where

    uₖ(n) = Σⱼ responses[k, j]·(x(n − j) − centre)        (eq. 8 and 9 of Iqbal et al. 2021)
    """

    offset: float
    centre: float
    #: A row per cascade.
    responses: Array
    coefficients: Array
    #: The least and the greatest x that it was fitted to, and the same of its answers to them.
    input_range: tuple[float, float]
    output_range: tuple[float, float]
    #: The rule of `Options` that ended the search.
    stopped_by: str = ""
    #: The share of the held-out output's mean square that it explains. NaN: none was held out.
    held_out_gain: float = np.nan

    @property
    def cascades(self) -> int:
        return len(self.responses)

    @property
    def memory(self) -> int:
        return self.responses.shape[1]

    @property
    def is_empty(self) -> bool:
        """It found nothing worth modelling, and predicts zero."""
        return not self.cascades and not self.offset

    def predict(self, x: npt.ArrayLike, extrapolate: bool = False) -> Array:
        """The output for each input. Before its first sample, `x` is taken to be constant.

        A polynomial runs wild outside its data, so inputs and outputs are held to the ranges that
        the model has seen, unless `extrapolate` is set.
        """
        return self.respond(lagged(as_signal(x, "x"), self.memory), extrapolate)

    def steady(self, x: Array) -> Array:
        """The output that each input gives if it lasts."""
        return self.respond(x[:, None].repeat(self.memory, axis=1))

    def respond(self, recent: Array, extrapolate: bool = False) -> Array:
        """The output for each row of `recent`, which holds x(n), x(n − 1) and so on."""
        if not extrapolate:
            recent = _held(recent, self.input_range)
        u = (recent - self.centre) @ self.responses.T
        outputs = self.coefficients[:, -1] * u
        for coefficient in self.coefficients.T[-2::-1]:
            outputs = (outputs + coefficient) * u
        y = self.offset + outputs.sum(axis=-1)
        return y if extrapolate else _held(y, self.output_range)


def _held(values: Array, limits: tuple[float, float]) -> Array:
    return np.minimum(np.maximum(values, limits[0]), limits[1])  # np.clip is slow on a few.


def lagged(x: Array, memory: int) -> Array:
    """Row n holds x(n), x(n − 1), …, x(n − memory + 1), with x(0) for what came before."""
    return x[np.maximum(np.arange(len(x))[:, None] - np.arange(memory), 0)]


def as_signal(values: npt.ArrayLike, name: str) -> Array:
    try:
        signal = np.asarray(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must hold numbers: {error}") from error
    if signal.ndim != 1:
        raise InputError(f"{name} must have one dimension, not the shape {signal.shape}")
    if not np.isfinite(signal).all():
        raise InputError(f"{name}[{np.argmin(np.isfinite(signal))}] is not finite")
    return signal
