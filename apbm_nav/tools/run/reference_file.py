"""A log's reference in the TUM format, in the frame of the trajectory."""

from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from apbm_nav.config import Array
from apbm_nav.config.records import ESTIMATE, ODOMETRY
from apbm_nav.geo.vectors import Vector
from apbm_nav.io.logs import Log
from apbm_nav.io.results.exports.tum import HEADER, lines
from apbm_nav.runtime.odometry import to_odometry
from apbm_nav.sensors.reference import REFERENCE
from apbm_nav.tools.scoring.comparison import reference_of
from apbm_nav.tools.scoring.registration import Registration


def write_reference(path: Path, log: Log, registration: Registration) -> None:
    """The format has no gaps: a height or an angle that is not given is 0."""
    with path.open("w", encoding="ascii", newline="") as file:
        file.write(HEADER)
        for truth in reference_of(log):
            points = registration.points(truth)
            angles = truth[:, REFERENCE.span("roll", "yaw")] + (0.0, 0.0, registration.turn)
            attitudes = Rotation.from_euler("xyz", np.nan_to_num(angles, posinf=0, neginf=0))
            poses = np.column_stack([truth[:, 0], points, attitudes.as_quat()])
            poses[np.isnan(points[:, 2]), 3] = 0.0
            if registration.is_on_earth:
                poses[:, 4:] = _in_map_axes(truth, poses[:, 4:], registration.origin)
            file.write(lines(poses[np.isfinite(poses).all(axis=1)]))


def _in_map_axes(truth: Array, attitudes: Array, origin: Vector) -> Array:
    """Away from the origin, east and north are not the map's x and y."""
    rows = ESTIMATE.table(t=truth[:, 0], lat=truth[:, 1], lon=truth[:, 2], alt=origin[2])
    rows[:, ESTIMATE.span("qx", "qw")] = attitudes
    rows[:, ESTIMATE.span("origin_lat", "origin_alt")] = origin
    return to_odometry(rows)[:, ODOMETRY.span("qx", "qw")]
