"""A route laid on the rotating WGS 84 Earth: where it leads, and what a perfect IMU feels."""

import math

import numpy as np

from apbm_nav.config import Array
from apbm_nav.geo.attitude import Attitude
from apbm_nav.geo.earth import earth_rate, gravity, moved, transport_rate
from apbm_nav.geo.vectors import ZERO, Vector, as_vector
from apbm_nav.io.sim.routes.route import Route

#: Seconds between the stored positions, from which all others are integrated.
_NODE_SPACING = 0.1
_NODES_PER_BLOCK = 4096
#: The IMU's signals are differentiated and averaged on a grid at least this fine, in seconds.
_FINE_SPACING = 0.005
#: Grid points that two nested `_derivative`s spoil at each end.
_MARGIN = 4


class Truth:
    """Times are seconds from the start. Vectors have the shape (3, times)."""

    def __init__(self, route: Route, origin: Vector, duration: float) -> None:
        self.route, self.origin = route, as_vector(origin)
        self._nodes = np.empty((math.ceil(duration / _NODE_SPACING) + 2, 3))
        self._nodes[0] = place = moved(as_vector(origin), ZERO)
        for first in range(1, len(self._nodes), _NODES_PER_BLOCK):
            index = np.arange(first, min(first + _NODES_PER_BLOCK, len(self._nodes)))
            ends = index.astype(np.float64) * _NODE_SPACING
            steps = self._travelled(ends - _NODE_SPACING, ends)
            self._nodes[index] = [place := moved(place, step) for step in _vectors(steps)]

    def place(self, t: Array, lever_arm: Vector = ZERO, error_enu: Array | float = 0.0) -> Array:
        """The geodetic position of a point on the vehicle."""
        index = np.rint(t / _NODE_SPACING).astype(int).clip(0, len(self._nodes) - 1)
        steps = self._travelled(index * _NODE_SPACING, t) + error_enu
        if any(lever_arm):
            steps += self.route(t).attitude.to_world(lever_arm)
        return np.array(list(map(moved, _vectors(self._nodes[index].T), _vectors(steps)))).T

    def attitude(self, t: Array) -> Attitude:
        return self.route(t).attitude

    def velocity_enu(self, t: Array, lever_arm: Vector) -> Array:
        """The velocity over ground of a point on the vehicle."""
        velocity = self.route(t).velocity_enu
        if not any(lever_arm):
            return velocity
        step = 1e-4
        before, after = (self.route(t + dt).attitude.to_world(lever_arm) for dt in (-step, step))
        return velocity + (after - before) / (2 * step)

    def imu(self, t: Array, interval: float, lever_arm: Vector) -> Array:
        """Mean rate and specific force, shape (6, times), over the `interval` before each `t`.

        The times must be `interval` apart.
        """
        panels = math.ceil(interval / (2 * _FINE_SPACING) - 1e-9)
        spacing = interval / (2 * panels)
        grid = t[0] - interval + spacing * np.arange(-_MARGIN, 2 * panels * len(t) + _MARGIN + 1)
        signals = self._inertial(grid, spacing, lever_arm)[:, _MARGIN:-_MARGIN]
        simpson = (signals[:, :-1:2] + 4 * signals[:, 1::2] + signals[:, 2::2]) / 6
        return simpson.reshape(6, len(t), panels).mean(axis=2)

    def _inertial(self, grid: Array, spacing: float, lever_arm: Vector) -> Array:
        """ω = ω_body + Cᵀ(Ω + ρ) and f = Cᵀ(dv/dt + (2Ω + ρ) × v − g); ρ is the transport rate."""
        motion = self.route(grid)
        attitude, velocity = motion.attitude, motion.velocity_enu
        earth, transport, weight = self._surroundings(grid)
        rate = attitude.body_rate(_derivative(attitude.angles, spacing))
        rate += attitude.to_body(earth + transport)
        force_enu = _derivative(velocity, spacing) + _cross(2 * earth + transport, velocity)
        force_enu[2] += weight
        force = attitude.to_body(force_enu)
        if any(lever_arm):
            swing = _cross(rate, np.reshape(lever_arm, (3, 1)))
            force += _derivative(swing, spacing) + _cross(rate, swing)
        return np.vstack([rate, force])

    def _surroundings(self, grid: Array) -> tuple[Array, Array, Array]:
        """Earth rate, transport rate and gravity: slow or small enough to be interpolated."""
        first = max(0, math.floor(grid[0] / _NODE_SPACING))
        places = _vectors(self._nodes[first : math.ceil(grid[-1] / _NODE_SPACING) + 1].T)
        times = (first + np.arange(len(places), dtype=np.float64)) * _NODE_SPACING
        velocities = _vectors(self.route(times).velocity_enu)
        coarse = [
            (*earth_rate(place), *transport_rate(place, velocity), gravity(place))
            for place, velocity in zip(places, velocities, strict=True)
        ]
        fine = np.array([np.interp(grid, times, column) for column in np.transpose(coarse)])
        return fine[:3], fine[3:6], fine[6]

    def _travelled(self, start: Array, end: Array) -> Array:
        """The integral of the velocity, by Gauss's two-point rule."""
        middle, half = (start + end) / 2, (end - start) / 2
        points = np.concatenate([middle - half / math.sqrt(3), middle + half / math.sqrt(3)])
        return half * self.route(points).velocity_enu.reshape(3, 2, -1).sum(axis=1)


def _vectors(columns: Array) -> list[Vector]:
    x, y, z = columns.tolist()
    return list(zip(x, y, z, strict=True))


def _cross(a: Array, b: Array) -> Array:
    return np.cross(a, b, axis=0)


def _derivative(values: Array, spacing: float) -> Array:
    """Central differences of fourth order. The two points at each end are left at zero."""
    slope = np.zeros_like(values)
    slope[:, 2:-2] = 8 * (values[:, 3:-1] - values[:, 1:-3]) - (values[:, 4:] - values[:, :-4])
    return slope / (12 * spacing)
