"""Finds the heading with a bank of filters, each started at another yaw (a Gaussian sum).

Whatever tells of heading, be it motion under GNSS, a magnetometer or the Earth's rotation, makes
the right filter's measurements likelier. The others are dropped, or turn until they agree.
"""

import math

import numpy as np

from apbm_nav.config import Array, Tells
from apbm_nav.fusion.belief import Belief
from apbm_nav.fusion.thresholds import (
    HYPOTHESES,
    HYPOTHESIS_YAW_STD,
    LEAD_MARGIN,
    MAX_LIKELY_REVERSE_SPEED,
    NEAR_PRUNE_MARGIN,
    PRUNE_MARGIN,
    SAME_POSITION,
    WINNER_INFLATION,
    YAW_AGREEMENT,
)
from apbm_nav.fusion.view import NO_MOTION
from apbm_nav.geo.earth import moved, step_between
from apbm_nav.geo.rotation import from_rotation_vector, to_matrix, turn_between
from apbm_nav.geo.vectors import Vector, put_vector, vector_at
from apbm_nav.inertial.state import (
    ACCEL_BIAS,
    ATTITUDE,
    GYRO_BIAS,
    INERTIAL_SIZE,
    MOTION_SIZE,
    POSITION,
    VELOCITY,
    YAW,
    attitude_of,
    corrected,
    error_between,
)

TURNS = tuple(2 * math.pi * index / HYPOTHESES for index in range(HYPOTHESES))
#: No filter of the bank is further from the leader than so many of the output's σ.
_RIVAL_SIGMAS = 3.5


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
    result.lose_frame()
    result.recent = NO_MOTION
    result.transform(change)
    return result


def jump(belief: Belief, step: Vector, angle: float) -> None:
    """Move and turn the estimate at once, as when a localizer finds that it was elsewhere."""
    there = turned(belief, angle)
    put_vector(there.state, POSITION, moved(vector_at(there.state, POSITION), step))
    belief.state, belief.covariance = there.state, there.covariance
    belief.trace = None
    belief.lose_frame()


def spread_out(belief: Belief) -> list[Belief]:
    """A full bank from one filter at rest."""
    belief.inflate(YAW, math.sqrt(max(HYPOTHESIS_YAW_STD**2 - belief.covariance[YAW, YAW], 0.0)))
    return [turned(belief, angle) for angle in TURNS]


def is_undecided(bank: list[Belief]) -> bool:
    """Whether the filters differ by no more than their yaw, so that one could stand for all."""
    first = vector_at(bank[0].state, POSITION)
    return len(bank) == len(TURNS) and all(
        math.hypot(*step_between(first, vector_at(belief.state, POSITION))) < SAME_POSITION
        for belief in bank
    )


def narrowed(bank: list[Belief], drives_forward: bool) -> list[Belief]:
    """The filters that are still in the running, the leader first. One is left when they agree."""

    def merit(belief: Belief) -> float:
        # At a steady speed, forward and reverse look alike. Forward is the better guess.
        backward = drives_forward and _forward_speed(belief) < -MAX_LIKELY_REVERSE_SPEED
        lead = LEAD_MARGIN * ((belief is bank[0]) - 2 * backward)
        return belief.log_likelihood + lead

    best = max(belief.log_likelihood for belief in bank)
    running = [belief for belief in bank if belief.log_likelihood >= best - PRUNE_MARGIN]
    running.sort(key=merit, reverse=True)
    leader = attitude_of(running[0].state)

    def is_rival(belief: Belief) -> bool:
        """One that is only on its way to the leader's yaw never falls far behind."""
        turn = turn_between(leader, attitude_of(belief.state))
        is_near = turn**2 < _RIVAL_SIGMAS**2 * belief.covariance[YAW, YAW]
        return not is_near or belief.log_likelihood >= best - NEAR_PRUNE_MARGIN

    running = [running[0], *filter(is_rival, running[1:])]
    if any(
        abs(turn_between(leader, attitude_of(other.state))) > YAW_AGREEMENT for other in running
    ):
        return running
    scatter = scatter_about_leader(running)
    if (
        len(running) > 1
        and running[0].covariance[YAW, YAW] + scatter[YAW, YAW] > YAW_AGREEMENT**2 / 4
    ):
        return running
    winner = running[0]
    winner.lose_frame()
    is_slow = drives_forward and abs(_forward_speed(winner)) < MAX_LIKELY_REVERSE_SPEED
    # The IMU has felt which way it set off from a rest, and a sensor of travel has kept that since.
    has_felt = winner.stop[0] > -math.inf and winner.is_using(Tells.TRAVEL)
    if is_slow and not (winner.at_rest or winner.is_challenged or has_felt):
        winner.covariance, winner.is_challenged = winner.covariance + scatter, True
        return [winner, _backing(winner)]
    block = slice(VELOCITY, INERTIAL_SIZE)
    scatter[block, block] += WINNER_INFLATION * running[0].covariance[block, block]
    winner.covariance = winner.covariance + scatter
    return running[:1]


def _backing(belief: Belief) -> Belief:
    """A copy that goes the same way, but points the other way.

    At a slow and steady speed nothing tells the two apart, so noise may have chosen the winner.
    """
    rival = turned(belief, math.pi)
    rival.state[VELOCITY : VELOCITY + 2] *= -1
    # Its errors in ENU are the same, and so those of its level sensors are the opposite.
    signs = np.ones(len(rival.state))
    signs[[GYRO_BIAS, GYRO_BIAS + 1, ACCEL_BIAS, ACCEL_BIAS + 1]] = -1
    rival.covariance = belief.covariance * np.outer(signs, signs)
    return rival


def scatter_about_leader(bank: list[Belief]) -> Array:
    """What the other filters add to the leader's covariance."""
    weights = np.array([belief.log_likelihood for belief in bank])
    weights = np.exp(weights - weights.max())
    errors = np.array([error_between(bank[0].state, belief.state) for belief in bank])
    return (errors.T * (weights / weights.sum())) @ errors


def doubt_about_leader(bank: list[Belief]) -> Array:
    """The scatter, with a yaw that is wide enough for each filter that is still in the running.

    On a slow vehicle, forward and backward differ by less than the model's own errors. So the
    likelihoods may favour the wrong one by far, for a while.
    """
    scatter, leader = scatter_about_leader(bank), attitude_of(bank[0].state)
    farthest = max(abs(turn_between(leader, attitude_of(other.state))) for other in bank)
    scatter[YAW, YAW] = max(scatter[YAW, YAW], (farthest / _RIVAL_SIGMAS) ** 2)
    return scatter


def _forward_speed(belief: Belief) -> float:
    return float(to_matrix(attitude_of(belief.state))[:, 0] @ belief.state[VELOCITY:ATTITUDE])
