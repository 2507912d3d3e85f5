"""Tracking a whole series of readings at once."""

import math

import numpy as np

from apbm_nav.records import Array, Stream
from apbm_nav.tracking.tracker import Tracker

#: `px py` is the prediction made at `t`, `share` the network's share of it, and `used` 1 or 0.
TRACKED = Stream("tracked", "", "x y vx vy px py std_x std_y share used")


def track(tracker: Tracker, times: Array, readings: Array, horizon: float = 0.0) -> Array:
    """A TRACKED row for each reading, in their order. They are filtered in the order of time.

    A row with no time repeats the estimate of the row above it.
    """
    rows = np.full((len(times), TRACKED.width), np.nan)
    with np.errstate(all="ignore"):  # The papers' networks can overflow, and are then restarted.
        for index in np.argsort(times, kind="stable"):
            used = tracker.step(times[index], readings[index].tolist())
            ahead, share = tracker.forecast(horizon)
            stds = (math.sqrt(abs(tracker.covariance[axis, axis])) for axis in (0, 1))
            rows[index, 1:] = *tracker.state.tolist(), *ahead[0, :2].tolist(), *stds, share, used
    for index in np.flatnonzero(~np.isfinite(times)):
        rows[index, :-1] = rows[index - 1, :-1] if index else np.nan
    rows[:, 0] = times
    return rows
