"""Section 8 of the paper as it is printed: the azimuth's error as a function of the azimuth."""

import numpy as np

from apbm_nav.pci import Options, fit
from apbm_nav.records import ESTIMATE, GNSS_VELOCITY, Array
from apbm_nav.reproduce.pci.drives import Drive
from apbm_nav.tracking.filter import wrapped

_YAW = ESTIMATE.index("yaw")
#: The paper gives no sizes. These are small, which gives it the least room to fit noise.
_OPTIONS = Options(memory=4, degree=3, max_cascades=10, max_candidates=50, refit=False)
_LEAST_SAMPLES = 20
_MIN_SPEED = 2.0  # m/s


def corrected_as_published(drive: Drive, trajectory: Array) -> Array:
    """`trajectory` with each outage mechanized again from the corrected azimuth (figure 10)."""
    corrected = trajectory.copy()
    t, yaw = trajectory[:, 0], np.unwrap(trajectory[:, _YAW])
    velocities = drive.tables[GNSS_VELOCITY]
    velocities = velocities[np.hypot(velocities[:, 1], velocities[:, 2]) > _MIN_SPEED]
    good_since = t[0]
    for start, end in drive.outages[:, :2]:
        seen = velocities[(velocities[:, 0] > good_since) & (velocities[:, 0] <= start)]
        good_since, inside = end, np.flatnonzero((t > start) & (t <= end))
        if len(seen) < _LEAST_SAMPLES or not len(inside):
            continue
        predicted = np.interp(seen[:, 0], t, yaw)
        errors = wrapped(np.arctan2(seen[:, 2], seen[:, 1]) - predicted)
        model = fit(wrapped(predicted), errors, _OPTIONS, held_out=0)
        ticks = np.arange(start, end + 1, np.median(np.diff(seen[:, 0])))
        turns = model.predict(wrapped(np.interp(ticks, t, yaw)), extrapolate=True)
        corrected[inside, 1:3] = _turned(
            trajectory[inside, 1:3], np.interp(t[inside], ticks, turns)
        )
    return corrected


def _turned(track: Array, turns: Array) -> Array:
    """Latitudes and longitudes, after each step between them is turned by its angle."""
    cosine = np.cos(np.radians(track[0, 0]))
    north, east = np.diff(track, axis=0, prepend=track[:1]).T
    path = np.cumsum((east * cosine + 1j * north) * np.exp(1j * turns))
    return track[0] + np.column_stack([path.imag, path.real / cosine])
