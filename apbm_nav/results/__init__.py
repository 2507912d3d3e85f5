"""Navigates a whole log, and keeps what came of it: the trajectory, the scores and a summary."""

from apbm_nav.results.folder import write_results
from apbm_nav.results.navigation import Result, navigate

__all__ = ["Result", "navigate", "write_results"]
