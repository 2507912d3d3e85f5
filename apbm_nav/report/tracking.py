"""The picture of `apbm-nav track --plot`."""

import numpy as np
from matplotlib.figure import Figure

from apbm_nav.records import Array
from apbm_nav.tracking.sensors import Sensor

_PREDICTIONS_SHOWN = 60


def track_figure(rows: Array, readings: Array, sensor: Sensor) -> Figure:
    """`rows` are those of `tracking.series.track`."""
    order = np.argsort(rows[:, 0])
    t, x, y, vx, vy, px, py, _, _, share, used = rows[order].T
    seen = np.full((len(rows), 2), np.nan)
    for place, reading in zip(seen, readings[order].tolist(), strict=True):
        if sensor.possible(reading):
            place[:] = sensor.locate(reading, sensor.guess, 0j, np.inf)[:2]

    figure = Figure(figsize=(12, 6), layout="constrained")
    axes = figure.subplot_mosaic([["plan", "speed"], ["plan", "share"]])
    plan, every = axes["plan"], slice(10, None, max(len(t) // _PREDICTIONS_SHOWN, 1))
    plan.plot(*seen[used == 1].T, ".", color="0.7", markersize=3, label="Readings")
    plan.plot(x, y, linewidth=1, label="Track")
    gaps = np.full_like(x, np.nan)
    ahead = (np.c_[now, then, gaps][every].ravel() for now, then in ((x, px), (y, py)))
    plan.plot(*ahead, linewidth=1, label="Predictions")
    # An outlier may be far away, and is not to set the scale.
    plan.set(xlim=plan.get_xlim(), ylim=plan.get_ylim())
    plan.plot(*seen[used == 0].T, "rx", label="Rejected")
    plan.set(aspect="equal", xlabel="x (m)", ylabel="y (m)")
    plan.legend()
    seconds = t - np.nanmin(t)
    axes["speed"].plot(seconds, np.hypot(vx, vy), linewidth=1)
    axes["speed"].set(ylabel="Speed (m/s)")
    axes["share"].plot(seconds, share, linewidth=1)
    axes["share"].set(xlabel="Time (s)", ylabel="The network's share", ylim=(0, 1))
    return figure
