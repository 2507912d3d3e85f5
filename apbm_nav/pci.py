"""Parallel cascade identification (Korenberg 1991), and what the `pci` node learns with it.

    model = fit(x, y, Options(memory=8, degree=3))
    model.predict(fresh_x)

docs/pci.md is the manual.
"""

from apbm_nav.learning.pci.model import Model
from apbm_nav.learning.pci.search import Options, fit

__all__ = ["Model", "Options", "fit"]
