"""Augmented physics-based models (APBM): filters that learn what their physics leaves out."""

from apbm_nav.tracking.apbm import Apbm
from apbm_nav.tracking.choice import Choice
from apbm_nav.tracking.filter import CubatureFilter
from apbm_nav.tracking.network import Network
from apbm_nav.tracking.sensors import Position, SignalAndBearing
from apbm_nav.tracking.tracker import Tracker

__all__ = ["Apbm", "Choice", "CubatureFilter", "Network", "Position", "SignalAndBearing", "Tracker"]
