"""The smoother: the best estimate of each moment from the whole log, in bounded memory."""

from apbm_nav.smoothing.smoother import Smoother

__all__ = ["Smoother"]
