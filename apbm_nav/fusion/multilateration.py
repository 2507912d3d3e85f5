"""Where in the map a stretch of dead reckoning lies, given its ranges to beacons.

    range = (1 + scale) · |place + Rz(turn) · way − beacon| + bias

`way` leads from the vehicle's present position to the one that it had at that range. The fit
starts from many places and turns at once, since few beacons leave more than one answer. Its loss
is Cauchy's, so a reflection does not pull it.
"""

import math
from itertools import product
from typing import NamedTuple

import numpy as np

from apbm_nav.config import Array

#: Nats. An answer that fits so much worse than the best is none.
_MARGIN = 7.0
#: The degrees of freedom of the loss; and the σ beyond which a range does not fit.
_FREEDOM, _MISFIT = 4.0, 3.0
#: σ. Once the fit is near, a range that is further off costs no more, and does not pull.
_WILD = 4.0
_STEPS, _MOST_SIGHTINGS = 25, 64
#: The share of its way by which dead reckoning errs.
_DRIFT = 0.03
#: Bearing and elevation from the nearest beacon, and turn.
_STARTS = np.array(list(product(np.arange(6) * math.pi / 3, (-0.5, 0.5), (0, 1.6, 3.1, -1.6))))
#: m. How near to the map's zero a floor usually is.
_FLOOR_STD = 0.05


class Sighting(NamedTuple):
    """A range, with the sensor's estimated position at that time, and the beacon's."""

    t: float
    x: float
    y: float
    z: float
    beacon_x: float
    beacon_y: float
    beacon_z: float
    range: float
    std: float


class Sightings(NamedTuple):
    rows: tuple[Sighting, ...] = ()
    #: The ranges' scale and bias: as the filter has them, and their σ before any was seen.
    errors: tuple[float, ...] = (0.0, 0.0)
    error_stds: tuple[float, ...] = (0.0, 0.0)

    def added(self, new: Sighting) -> "Sightings":
        """The older are thinned, so that a few rows span a long way."""
        rows = self.rows
        if len(rows) >= _MOST_SIGHTINGS:
            gone = new.t * 1e3 % (_MOST_SIGHTINGS // 2)  # Not in step with the beacons' turns.
            rows = rows[: int(gone)] + rows[int(gone) + 1 :]
        return self._replace(rows=(*rows, new))

    def from_here(self, t: float, here: Array, speed_std: float) -> "Ranges":
        rows = np.array(self.rows)
        ways = rows[:, 1:4] - here
        drift = speed_std * (t - rows[:, 0]) + _DRIFT * np.linalg.norm(ways, axis=1)
        return Ranges(rows[:, 4:7], ways, rows[:, 7], np.hypot(rows[:, 8], drift))


class Ranges(NamedTuple):
    """A row for each range."""

    beacons: Array
    ways: Array
    ranges: Array
    stds: Array


class Priors(NamedTuple):
    turn_std: float
    #: Of the ranges' scale and bias.
    error_stds: tuple[float, ...]
    #: The height that the sensor has if the floor is the map's zero. None: it is not on a floor.
    height: float | None


class Answer(NamedTuple):
    place: Array
    place_std: Array
    turn: float
    turn_std: float
    #: Minus the log likelihood, and the share of the ranges that fit.
    cost: float
    fitting: float


def answers(ranges: Ranges, priors: Priors) -> list[Answer]:
    """Each distinct place that the ranges allow, the likeliest first."""
    nearest = ranges.ranges.argmin()
    bearing, elevation, turn = _STARTS.T
    across = np.cos(elevation)
    out = np.column_stack([across * np.cos(bearing), across * np.sin(bearing), np.sin(elevation)])
    places = ranges.beacons[nearest] + ranges.ranges[nearest] * out
    if priors.height is not None:
        places[elevation > 0, 2] = priors.height
    guesses = np.column_stack([places, turn * min(priors.turn_std, 1.0), 0 * turn, 0 * turn])
    # The scale and the bias wait, or they would explain away a beacon that has been moved.
    _descend(guesses, ranges, priors._replace(error_stds=(0.0, 0.0)), math.inf)
    guesses = guesses[np.unique(guesses.round(1), axis=0, return_index=True)[1]]
    loose = guesses.copy()
    _descend(loose, ranges, priors, math.inf)
    guesses = np.concatenate([guesses, loose])
    cost, normal, misses = _descend(guesses, ranges, priors, _WILD)
    stds = np.sqrt(np.abs(np.linalg.inv(normal).diagonal(axis1=1, axis2=2)))
    # In the plane of the beacons a range has no slope with the height, but it has a curve.
    stds[:, 2] = np.minimum(stds[:, 2], math.sqrt(2 * np.min(ranges.ranges * ranges.stds)))
    found: list[Answer] = []
    for i in cost.argsort()[: np.count_nonzero(cost < cost.min() + _MARGIN)]:
        place, fitting = guesses[i, :3], float(np.mean(np.abs(misses[i]) < _MISFIT))
        for at, other in enumerate(found):
            if (np.abs(place - other.place) < 3 * np.maximum(stds[i, :3], other.place_std)).all():
                apart = abs(math.remainder(guesses[i, 3] - other.turn, math.tau))
                found[at] = other._replace(
                    place_std=np.maximum(other.place_std, np.abs(place - other.place) / 2),
                    turn_std=max(other.turn_std, apart / 2),
                )
                break
        else:
            found.append(Answer(place, stds[i, :3], guesses[i, 3], stds[i, 3], cost[i], fitting))
    return found


def cost_of(place: Array, errors: tuple[float, ...], ranges: Ranges, priors: Priors) -> float:
    """Of the estimate as it is."""
    return _terms(np.array([[*place, 0.0, *errors]]), ranges, priors)[0].item()


def _descend(
    guesses: Array, ranges: Ranges, priors: Priors, wild: float
) -> tuple[Array, Array, Array]:
    """Improve `guesses` in place, by Levenberg and Marquardt's steps."""
    cost, normal, slope, misses = _terms(guesses, ranges, priors, wild)
    damping = np.full(len(guesses), 1e-2)
    for _ in range(_STEPS):
        damped = normal * (1 + damping[:, None, None] * np.eye(6))
        tried = guesses + np.linalg.solve(damped, slope[..., None])[..., 0]
        terms = _terms(tried, ranges, priors, wild)
        better, gained = terms[0] < cost, (cost - terms[0]).max()
        for old, new in zip((guesses, cost, normal, slope, misses), (tried, *terms), strict=True):
            old[better] = new[better]
        damping = np.where(better, np.maximum(damping / 5, 1e-6), damping * 8)
        if 0 < gained < 0.02:
            break
    return cost, normal, misses


def _terms(
    guesses: Array, ranges: Ranges, priors: Priors, wild: float = _WILD
) -> tuple[Array, Array, Array, Array]:
    """For each guess (x, y, z, turn, scale, bias): cost, normal equations, and misses in σ."""
    ways, gain = ranges.ways, 1 + guesses[:, 4:5]
    level = (ways[:, 0] + 1j * ways[:, 1]) * np.exp(1j * guesses[:, 3:4])
    turned = np.stack([level.real, level.imag, ways[:, 2] + 0 * gain], axis=-1)
    sight = guesses[:, None, :3] + turned - ranges.beacons
    distance = np.sqrt((sight * sight).sum(axis=-1)) + 1e-9
    sight *= (gain / distance)[..., None]
    by_turn = sight[..., 1] * level.real - sight[..., 0] * level.imag
    jacobian = np.dstack([sight, by_turn, distance, 1 + 0 * distance]) / ranges.stds[:, None]
    misses = (ranges.ranges - gain * distance - guesses[:, 5:]) / ranges.stds
    cost = (_FREEDOM + 1) / 2 * np.log1p(np.minimum(misses**2, wild**2) / _FREEDOM).sum(axis=1)
    weighted = (
        jacobian * ((np.abs(misses) < wild) / (1 + misses**2 / _FREEDOM))[..., None]
    ).transpose(0, 2, 1)
    normal, slope = weighted @ jacobian, (weighted @ misses[..., None])[..., 0]

    off, weights = np.zeros_like(guesses), np.full(guesses.shape, 1e-8)
    off[:, 3], off[:, 4:] = (guesses[:, 3] + math.pi) % math.tau - math.pi, guesses[:, 4:]
    weights[:, 3:] = np.maximum([priors.turn_std, *priors.error_stds], 1e-6) ** -2
    cost += (weights * off**2).sum(axis=1) / 2
    if priors.height is not None:  # With a heavy tail, for the map's zero may be elsewhere.
        off[:, 2] = guesses[:, 2] - priors.height
        weights[:, 2] = 1 / (_FLOOR_STD**2 + off[:, 2] ** 2)
        cost += np.log1p((off[:, 2] / _FLOOR_STD) ** 2) / 2
    return cost, normal + weights[:, None] * np.eye(6), slope - weights * off, misses
