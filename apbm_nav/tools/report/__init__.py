"""report.html. Importing this package imports matplotlib."""

from apbm_nav.tools.report.page import render

__all__ = ["render"]
