"""The example of a plug-in: installed for real, and a robot that it follows."""

import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
from trips import robot

from apbm_nav.geo.earth import track_to_map

EXAMPLE = Path(__file__).parents[1] / "examples" / "total_station"
STATION, PLACE = np.array([30.0, -4.0, 1.5]), np.array([10.0, -5.0, 0.0])
SETTINGS = {"sensors.survey.kind": "total_station", "sensors.survey.station": STATION.tolist()}


def installed(folder):
    """The folder for PYTHONPATH. It also has a plug-in that cannot be loaded."""
    site = folder / "site"
    pip = [sys.executable, "-m", "pip", "install", "-q", "--no-index", "--no-build-isolation"]
    source = shutil.copytree(EXAMPLE, folder / "source")
    subprocess.run([*pip, "--target", site, source], check=True, timeout=120)
    (broken := site / "sonar-1.dist-info").mkdir()
    (broken / "METADATA").write_text("Name: sonar\nVersion: 1\n")
    (broken / "entry_points.txt").write_text("[apbm_nav.kinds]\nsonar = no_such_module:KIND\n")
    return site


def followed_robot(duration):
    """Its log; and at 5 Hz its true positions in the map, and the sightings of them.

    The station is east of it, so that the azimuth crosses a half turn.
    """
    log = robot(duration=duration, yaw=1.0)
    truth = log.reference[::2]
    points = PLACE + track_to_map(tuple(truth[0, 1:4]), np.ascontiguousarray(truth[:, 1:4]))
    x, y, z = (points - STATION + np.random.default_rng(0).normal(0, 0.02, points.shape)).T
    level = np.hypot(x, y)
    sightings = {"t": truth[:, 0], "distance": np.hypot(level, z)}
    return log, points, sightings | {"azimuth": np.arctan2(y, x), "elevation": np.arctan2(z, level)}
