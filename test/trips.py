"""Navigates simulated robots, and compares the result with the truth in the plane."""

from copy import copy
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.spatial.transform import Rotation

from apbm_nav.config.records import ESTIMATE, ODOMETRY
from apbm_nav.geo.earth import track_to_map
from apbm_nav.runtime.configuration import load_settings
from apbm_nav.runtime.estimator import Estimator
from apbm_nav.runtime.odometry import to_odometry
from apbm_nav.sensors.messages import euler_of
from apbm_nav.sensors.reference import REFERENCE
from apbm_nav.sim import ROBOTS, simulate

START = 1000.0


def robot(name="robot", seed=0, **changes):
    """A short log at a low IMU rate."""
    return simulate(replace(ROBOTS[name], **{"duration": 60.0, "imu_rate": 20.0} | changes), seed)


def table(log, name):
    """A channel of the log, and its rows, which may be changed in place."""
    return next((channel, rows) for channel, rows in log.tables.items() if channel.name == name)


def silence(log, name, start, end):
    channel, rows = table(log, name)
    log.tables[channel] = rows[(rows[:, 0] < START + start) | (rows[:, 0] >= START + end)]


def rms(values):
    return np.sqrt(np.mean(np.abs(values) ** 2))


def wrapped(angles):
    return np.angle(np.exp(1j * angles))


class Track:
    """Times, places as x + iy, and yaws."""

    def __init__(self, t, place, yaw):
        self.t, self.place, self.yaw = t, place, np.unwrap(yaw)

    def at(self, t):
        return Track(t, np.interp(t, self.t, self.place), np.interp(t, self.t, self.yaw))

    def from_start(self):
        """Moved so that it starts at the origin, facing x."""
        place = (self.place - self.place[0]) * np.exp(-1j * self.yaw[0])
        return Track(self.t, place, self.yaw - self.yaw[0])

    def since(self, seconds):
        return self.at(self.t[self.t >= START + seconds])


def dead_reckoning(t, speed, rate):
    dt = np.diff(t, prepend=t[0])
    yaw = np.cumsum(rate * dt)
    return Track(t, np.cumsum(speed * np.exp(1j * (yaw - rate * dt / 2)) * dt), yaw)


def track_of(rows, origin):
    """Of estimates or a reference, east and north of `origin`."""
    x, y, _ = track_to_map(tuple(origin), rows[:, 1:4].copy()).T
    return Track(rows[:, 0], x + 1j * y, rows[:, REFERENCE.index("yaw")])


def _fed(estimator, tables):
    """An eighth of a second at a time, with no knowledge of which sensors are to come."""
    for start in np.arange(START, max(rows[-1, 0] for rows in tables.values()), 0.125):
        due = ((c, rows[(rows[:, 0] - start) // 0.125 == 0]) for c, rows in tables.items())
        yield from estimator.feed((channel, rows) for channel, rows in due if len(rows))


class Trip:
    """One run. `map` and `odom` are the two poses that ROS would get."""

    def __init__(self, log, settings=(), smooth=False, live=False):
        self.log = log
        chosen = load_settings("land_vehicle").overridden(log.settings | dict(settings))
        estimator = Estimator.of(chosen, smooth)
        sources = {channel: [rows] for channel, rows in log.tables.items()}
        output = _fed(estimator, log.tables) if live else estimator.replay(sources)
        self._take(np.concatenate([rows for stream, rows in output if stream is ESTIMATE]))
        stages = estimator.stages.values()
        self.status = {status.name: status for stage in stages for status in stage.statuses()}
        self.warnings = [text for stage in stages for text in stage.findings.warnings.values()]
        if smooth:
            self.smoothed = copy(self)
            self.smoothed._take(np.concatenate(list(estimator.smoothed())))

    def _take(self, estimates):
        self.estimates, self.t, rows = estimates, estimates[:, 0], to_odometry(estimates)
        self.map, self.odom = (self._pose(rows, prefix) for prefix in ("", "local_"))

    def _pose(self, rows, prefix):
        x, y, z, w = (rows[:, ODOMETRY.index(prefix + name)] for name in ("x", "y", "qz", "qw"))
        return Track(self.t, x + 1j * y, 2 * np.arctan2(z, w))

    @cached_property
    def truth(self):
        """At our stamps, east and north of the true start."""
        return track_of(self.log.reference, self.log.reference[0, 1:4]).at(self.t)

    @cached_property
    def earth(self):
        return track_of(self.estimates, self.log.reference[0, 1:4])

    def column(self, name, since=0.0):
        return self.estimates[self.t >= START + since, ESTIMATE.index(name)]

    def count(self, aid, what):
        return self.status[aid].values[what]

    def error(self, since=0.0, ours=None):
        """Place and yaw less the true ones, for a map whose origin is the true start."""
        ours, truth = (ours or self.map).since(since), self.truth.since(since)
        return ours.place - truth.place, wrapped(ours.yaw - truth.yaw)

    def drift(self):
        """The same for the local pose."""
        truth = self.truth.from_start()
        return self.odom.place - truth.place, wrapped(self.odom.yaw - truth.yaw)

    def largest_jump(self):
        """By how much the local pose's step and turn over one sample differ from the true ones."""
        ours, true = (
            (np.diff(track.place) * np.exp(-1j * track.yaw[1:]), np.diff(track.yaw))
            for track in (self.odom, self.truth)
        )
        return np.abs(ours[0] - true[0]).max(), np.abs(wrapped(ours[1] - true[1])).max()


def moved_frame(rows, seconds, shift=0j, turn=0.0):
    """From then on, rows of x, y, z, roll, pitch and yaw count from another origin."""
    later = rows[:, 0] >= START + seconds
    place = (rows[later, 1] + 1j * rows[later, 2]) * np.exp(1j * turn) + shift
    rows[later, 1], rows[later, 2] = place.real, place.imag
    rows[later, 6] = wrapped(rows[later, 6] + turn)


def remounted(rows, mounting):
    """An odometry's rows as a sensor with that mounting gives them, from its own first pose."""
    attitude = Rotation.from_euler("xyz", rows[:, 4:7]) * Rotation.from_euler("xyz", mounting)
    back = attitude[0].inv()
    rows[:, 1:4] = back.apply(rows[:, 1:4] - rows[0, 1:4])
    rows[:, 4:7] = [euler_of(quaternion) for quaternion in (back * attitude).as_quat()]
