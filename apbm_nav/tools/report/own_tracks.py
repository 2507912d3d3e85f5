"""Where the wheels and each odometry would put the vehicle by themselves."""

from collections.abc import Iterator

import numpy as np
from scipy.integrate import cumulative_trapezoid

from apbm_nav.config import Array, Stream, Tells
from apbm_nav.config.records import ESTIMATE
from apbm_nav.tools.run.navigation import Result

#: m. An odometry is laid on the estimate by so much of its first way.
_FIRST_WAY = 5.0


def own_tracks(result: Result, estimates: Array, track: Array) -> Iterator[tuple[str, np.ndarray]]:
    """Each with its label, as x + i·y. They start on `track`, the x and y of `estimates`."""
    t, places = estimates[:, 0], track[0] + 1j * track[1]
    yaws = np.unwrap(estimates[:, ESTIMATE.index("yaw")])
    is_known = estimates[:, ESTIMATE.index("std_yaw")] < 0.2
    for stream in result.log.streams:
        rows = result.history.rows(stream)
        rows = rows[(rows[:, 0] >= t[is_known.argmax()]) & (rows[:, 0] <= t[-1])]
        if len(rows) < 2:
            continue
        ours = np.interp(rows[:, 0], t, places)
        if stream.tells is Tells.SPEED:
            way = way_of_wheels(stream, rows, np.interp(rows[:, 0], t, yaws))
            yield f"{stream.sensor.name} alone", ours[0] + way
        elif stream.tells is Tells.RELATIVE_POSE:
            yield f"{stream.sensor.name} alone", laid_on(rows[:, 1] + 1j * rows[:, 2], ours)


def way_of_wheels(stream: Stream, rows: Array, yaws: Array) -> np.ndarray:
    """Wheels that tell no turn rate take the estimate's yaw throughout."""
    t, rates = rows[:, 0], rows[:, stream.index("yaw_rate")]
    if np.isfinite(rates).all() and rates.any():
        yaws = yaws[0] + cumulative_trapezoid(rates, t, initial=0)
    velocity = np.nan_to_num(rows[:, [1, stream.index("lateral")]]) @ [1, 1j]
    return cumulative_trapezoid(velocity * np.exp(1j * yaws), t, initial=0)


def laid_on(theirs: np.ndarray, ours: np.ndarray) -> np.ndarray:
    theirs, way = theirs - theirs[0], ours - ours[0]
    first = np.maximum.accumulate(np.abs(way)) <= _FIRST_WAY
    return ours[0] + theirs * np.exp(1j * np.angle(np.vdot(theirs[first], way[first])))
