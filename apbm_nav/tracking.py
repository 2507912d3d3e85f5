"""Augmented physics-based models (APBM): filters that learn what their physics leaves out."""

from apbm_nav.learning.apbm.apbm import Apbm
from apbm_nav.learning.apbm.choice import Choice
from apbm_nav.learning.apbm.filter import CubatureFilter
from apbm_nav.learning.apbm.network import Network
from apbm_nav.learning.apbm.sensors import Position, SignalAndBearing
from apbm_nav.learning.apbm.tracker import Tracker

__all__ = ["Apbm", "Choice", "CubatureFilter", "Network", "Position", "SignalAndBearing", "Tracker"]
