"""Augmented physics-based models (APBM): filters that learn what their physics leaves out."""

from apbm_nav.tracking.apbm import Apbm
from apbm_nav.tracking.filter import CubatureFilter
from apbm_nav.tracking.network import Network

__all__ = ["Apbm", "CubatureFilter", "Network"]
