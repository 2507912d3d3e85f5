"""Finds the heading with a bank of filters, each started at another yaw (a Gaussian sum).

Whatever tells of heading, be it motion under GNSS, a magnetometer or the Earth's rotation, makes
the right filter's measurements likelier. The others are dropped, or turn until they agree.
"""

import math

import numpy as np

from apbm_nav.fusion.belief import Belief
from apbm_nav.geo.earth import step_between
from apbm_nav.geo.rotation import from_rotation_vector, to_matrix, turn_between
from apbm_nav.geo.vectors import vector_at
from apbm_nav.inertial.state import (
    ATTITUDE,
    INERTIAL_SIZE,
    MOTION_SIZE,
    POSITION,
    VELOCITY,
    YAW,
    attitude_of,
    corrected,
    error_between,
)
from apbm_nav.records import Array

TURNS = tuple(2 * math.pi * index / 8 for index in range(8))
#: Each filter's own yaw uncertainty: half the way to its neighbour.
YAW_STD = math.pi / len(TURNS)
#: The variance of a yaw that could be anything.
UNKNOWN_YAW_VARIANCE = math.pi**2 / 3

#: In log likelihood: how far behind a filter is dropped, and how far ahead one takes the lead.
_DROP_MARGIN, _LEAD_MARGIN = 15.0, 2.0
#: The heading is declared once all filters are within this angle, and the spread is below half.
_AGREEMENT = 0.6
#: The winner was linearised about a yaw that was far off, so it knows less than it claims.
_DOUBT, _DOUBTED = 3.0, slice(VELOCITY, INERTIAL_SIZE)


def turned(belief: Belief, angle: float) -> Belief:
    """A copy that points, and moves, `angle` further to the left."""
    result = belief.copy()
    error = np.zeros(len(belief.state))
    error[YAW] = angle
    result.state = corrected(belief.state, error)
    change = np.eye(len(error))
    for block in (slice(VELOCITY, ATTITUDE), slice(ATTITUDE, MOTION_SIZE)):
        change[block, block] = to_matrix(from_rotation_vector((0.0, 0.0, angle)))
    result.trace = None  # No linear model spans the turn.
    result.transform(change)
    return result


def spread_out(belief: Belief) -> list[Belief]:
    """A full bank from one filter at rest."""
    belief.widen(YAW, math.sqrt(max(YAW_STD**2 - belief.covariance[YAW, YAW], 0.0)))
    return [turned(belief, angle) for angle in TURNS]


def is_undecided(bank: list[Belief]) -> bool:
    """Whether the filters differ by no more than their yaw, so that one could stand for all."""
    first = vector_at(bank[0].state, POSITION)
    return len(bank) == len(TURNS) and all(
        math.hypot(*step_between(first, vector_at(belief.state, POSITION))) < 1.0 for belief in bank
    )


def narrowed(bank: list[Belief], drives_forward: bool) -> list[Belief]:
    """The filters that are still in the running, the leader first. One is left when they agree."""

    def merit(belief: Belief) -> float:
        # At a steady speed, forward and reverse look alike. Forward is the better guess.
        backward = drives_forward and _forward_speed(belief) < -1.0
        lead = _LEAD_MARGIN * ((belief is bank[0]) - 2 * backward)
        return belief.log_likelihood + lead

    best = max(belief.log_likelihood for belief in bank)
    running = [belief for belief in bank if belief.log_likelihood >= best - _DROP_MARGIN]
    running.sort(key=merit, reverse=True)
    leader = attitude_of(running[0].state)
    if any(abs(turn_between(leader, attitude_of(other.state))) > _AGREEMENT for other in running):
        return running
    scatter = scatter_about_leader(running)
    if len(running) > 1 and running[0].covariance[YAW, YAW] + scatter[YAW, YAW] > _AGREEMENT**2 / 4:
        return running
    scatter[_DOUBTED, _DOUBTED] += _DOUBT * running[0].covariance[_DOUBTED, _DOUBTED]
    running[0].covariance = running[0].covariance + scatter
    return running[:1]


def scatter_about_leader(bank: list[Belief]) -> Array:
    """What the other filters add to the leader's covariance."""
    weights = np.array([belief.log_likelihood for belief in bank])
    weights = np.exp(weights - weights.max())
    errors = np.array([error_between(bank[0].state, belief.state) for belief in bank])
    return (errors.T * (weights / weights.sum())) @ errors


def _forward_speed(belief: Belief) -> float:
    return float(to_matrix(attitude_of(belief.state))[:, 0] @ belief.state[VELOCITY:ATTITUDE])
