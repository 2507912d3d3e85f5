"""Fitting a model to a record of one input and one output."""

import numpy as np
import numpy.typing as npt

from apbm_nav.errors import InputError
from apbm_nav.pci.model import Model, as_signal, lagged
from apbm_nav.pci.regression import Regression
from apbm_nav.pci.search import Options, Search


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
