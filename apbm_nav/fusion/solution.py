"""All that the navigator knows at one time, and the STATE record that sums it up."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from apbm_nav.compiled import compiled
from apbm_nav.config import Array, Tells
from apbm_nav.config.records import KNOWN, STATE, Tie, Trust
from apbm_nav.fusion import heading, mirrors
from apbm_nav.fusion.alignment import AlignmentData
from apbm_nav.fusion.anchor import Anchor
from apbm_nav.fusion.belief import Belief
from apbm_nav.fusion.geometry import as_output
from apbm_nav.fusion.kalman import inflated
from apbm_nav.fusion.pose import Pose, pose_of_state
from apbm_nav.fusion.status import AidStatus
from apbm_nav.fusion.thresholds import (
    DOUBT_TIME,
    HANDOVER_INFLATION,
    KNOWN_SPEED_STD,
    ROUGH_POSITION_STD,
    SMALL_ARM_ERROR,
    UNKNOWN_SPEED_STD,
    UNKNOWN_YAW_VARIANCE,
)
from apbm_nav.geo.earth import step_between
from apbm_nav.geo.vectors import ZERO, Vector, as_vector, vector_at
from apbm_nav.inertial.state import (
    ATTITUDE,
    GYRO_BIAS,
    GYRO_SCALE,
    INERTIAL_SIZE,
    MOTION_SIZE,
    POSITION,
    VELOCITY,
    YAW,
)

_INERTIAL = STATE.span("lat", "accel_scale_z")
_BIAS_STD = STATE.span("std_gyro_bias_x", "std_accel_bias_z")
_COVARIANCE = STATE.span("cov_00", "cov_88")
_ORIGIN = STATE.span("origin_lat", "origin_alt")
_TIE, _BASE_AHEAD = STATE.index("tie"), STATE.index("base_ahead")
_HEADING_KNOWN, _TRUST = STATE.index("heading_known"), STATE.index("trust")
_FIRST_BIAS_STD, _FIRST_COVARIANCE = _BIAS_STD.start, _COVARIANCE.start


@dataclass(slots=True)
class Solution:
    #: The filters, the leader first. There are several while the heading is sought.
    bank: list[Belief]
    #: None while the filter runs. Before that, `bank` is a first guess.
    alignment: AlignmentData | None
    #: The aids' records while the filter does not run.
    idle_status: dict[str, AidStatus]
    anchor: Anchor
    #: Until the vehicle is placed on the Earth: what a new alignment would go by.
    next_alignment: AlignmentData | None = None
    heading_known: bool = False
    reset_times: tuple[float, ...] = ()
    realignments: int = 0
    #: Nothing has yet told where the vehicle is, or how fast it moves.
    is_held_at_start: bool = True
    #: When the position could as well have been another, and the ENU step to that one.
    doubt: tuple[float, Vector] = (-math.inf, ZERO)
    #: How often the other sensors have contradicted the IMU, and until when it is hardly trusted.
    imu_faults: int = 0
    imu_doubted_until: float = -math.inf
    #: What was found of the IMU: see `Belief.shaking_shares`.
    shaking_shares: tuple[float, float] = (0.0, 0.0)
    #: For each axis of the IMU, its place among `AXIS_DENSITIES`.
    axis_levels: tuple[int, ...] = (0,) * 6
    #: As it was judged after the step.
    trust: Trust = Trust.STARTING
    #: m. How far off the position may be, while ranges are heard that cannot yet tell the place.
    place_doubt: float = 0.0

    @property
    def doubts_imu(self) -> bool:
        return bool(self.bank) and self.bank[0].t < self.imu_doubted_until

    @property
    def seeks_place(self) -> bool:
        return self.place_doubt > 0 or (not self.heading_known and mirrors.are_open(self.bank))

    @property
    def status(self) -> dict[str, AidStatus]:
        return self.idle_status if self.alignment else self.bank[0].status

    @property
    def learned(self) -> Mapping[str, Any]:
        return self.alignment.learned if self.alignment else self.bank[0].learned

    @property
    def all_statuses(self) -> list[dict[str, AidStatus]]:
        """Every copy of the aids' records, for a change that must hold whichever is read next."""
        return [self.idle_status, *(belief.status for belief in self.bank)]

    def copy(self) -> "Solution":
        return Solution(
            [belief.copy() for belief in self.bank],
            self.alignment,
            self.idle_status.copy(),
            self.anchor,
            self.next_alignment,
            self.heading_known,
            self.reset_times,
            self.realignments,
            self.is_held_at_start,
            self.doubt,
            self.imu_faults,
            self.imu_doubted_until,
            self.shaking_shares,
            self.axis_levels,
            self.trust,
            self.place_doubt,
        )

    def count_skipped(self, aid: str) -> None:
        for status in self.all_statuses:
            status[aid] = status[aid]._replace(skipped=status[aid].skipped + 1)

    def doubt_between(self, other: "Solution") -> None:
        """The data cannot tell which of the two is right, so the covariance is to cover both."""
        here, there = (vector_at(one.bank[0].state, POSITION) for one in (self, other))
        self.doubt = (self.bank[0].t, step_between(here, there))

    def pose(self) -> Pose:
        if self.alignment:
            return self.alignment.pose
        leader = self.bank[0]
        return pose_of_state(leader.t, leader.state, self._covariance(), self.heading_known)

    def stop(self, pose: Pose, forgets: bool = False) -> None:
        """Go back to aligning, from `pose`. What was learned stays, unless it `forgets`."""
        self.idle_status = {
            name: s._replace(rejected_for=0.0, misfit=1.0) for name, s in self.status.items()
        }
        learned = {} if forgets else self.learned
        data = replace(self.next_alignment or AlignmentData(), pose=pose, learned=learned)
        self.bank, self.alignment, self.next_alignment, self.heading_known = [], data, None, False

    def take_over(self, row: Array) -> None:
        """Go on from a STATE row that an earlier navigator made."""
        state = row[_INERTIAL][:GYRO_SCALE]
        motion = row[_COVARIANCE].reshape(MOTION_SIZE, MOTION_SIZE).diagonal()
        # Without the scales and the correlations, the biases are known less well than they were.
        variance = np.append(motion, (HANDOVER_INFLATION * row[_BIAS_STD]) ** 2)
        self.stop(pose_of_state(row.item(0), state, np.diag(variance), bool(row[_HEADING_KNOWN])))
        self.is_held_at_start = False
        self.anchor = Anchor(as_vector(row[_ORIGIN]), Tie(int(row[_TIE])), self.anchor.datum)

    def record(self, clock: int = -1, base: int = -1, arm: int = -1) -> Array:
        """The STATE row, as `fill_state_row` makes it. There must be a filter."""
        leader, row, anchor = self.bank[0], np.zeros(STATE.width), self.anchor
        row[0] = leader.t
        covariance = self._covariance()
        if self._awaits_place:
            std = 0.0 if self.place_doubt else ROUGH_POSITION_STD
            covariance = inflated(covariance, POSITION, np.full(3, std))
            covariance[YAW, YAW] += UNKNOWN_YAW_VARIANCE * (anchor.tie is Tie.FREE)
        fill_state_row(row, leader.state, covariance, clock, base, arm)
        row[_ORIGIN.start : _BASE_AHEAD] = (
            *anchor.origin,
            self.heading_known,
            leader.at_rest,
            anchor.tie,
        )
        row[_TRUST:] = (self.trust, *self.known(), leader.is_using(Tells.PLACING))
        return row

    @property
    def _awaits_place(self) -> bool:
        """The start defines the map, unless a datum or beacons do. Then it may be anywhere."""
        is_fixed = self.anchor.datum is not None or bool(self.place_doubt)
        return is_fixed and self.anchor.tie.is_relative

    @property
    def knows_heading(self) -> bool:
        return self.heading_known and not (self._awaits_place and self.anchor.tie is Tie.FREE)

    def known(self) -> tuple[bool, ...]:
        """For each of `KNOWN`."""
        if self.alignment:
            return (False,) * len(KNOWN)
        speed_variance = self.bank[0].covariance.diagonal()[VELOCITY:ATTITUDE].max()
        is_sound = self.trust is not Trust.LOST
        return (
            True,
            not self.is_held_at_start and speed_variance < KNOWN_SPEED_STD**2,
            is_sound and not (self._awaits_place or self.seeks_place),
            is_sound and self.knows_heading,
        )

    def _covariance(self) -> Array:
        """The leader's covariance, widened to cover every heading that is still possible."""
        covariance = self.bank[0].covariance
        if (age := self.bank[0].t - self.doubt[0]) < DOUBT_TIME:
            covariance = inflated(
                covariance, POSITION, np.abs(self.doubt[1]) * (1 - age / DOUBT_TIME)
            )
        if self.place_doubt:
            covariance = inflated(covariance, POSITION, np.full(3, self.place_doubt))
        if doubted := self.bank[0].separation.doubted:
            covariance = inflated(covariance, POSITION, np.abs([doubted.real, doubted.imag]))
        if len(self.bank) > 1:
            return covariance + heading.doubt_about_leader(self.bank)
        if self.is_held_at_start and self.next_alignment:
            return inflated(
                covariance, POSITION, np.full(3, UNKNOWN_SPEED_STD * self.next_alignment.duration)
            )
        if not self.heading_known:
            covariance = covariance.copy()
            covariance[YAW, YAW] += UNKNOWN_YAW_VARIANCE
        return covariance


@compiled
def fill_state_row(
    row: Array, state: Array, covariance: Array, clock: int, base: int, arm: int
) -> None:
    """The columns of a STATE row that come from a filter's state and covariance.

    The states `clock` and `base` hold the output's delay and its offset, and those from `arm` on
    the error of the antenna's lever arm. Each may be −1.
    """
    shifted, motion_covariance = as_output(state, covariance, clock, base)
    row[_BASE_AHEAD], row[_BASE_AHEAD + 1] = state[base] if base >= 0 else 0.0, 0.0
    if arm >= 0:
        # Only the arm from the IMU to the antenna is observable. Unless that is clearly not as set,
        # the IMU is as likely to be misplaced as the antenna, and the output keeps to the fixes.
        std = math.sqrt(max(covariance[arm, arm], covariance[arm + 1, arm + 1], 0.0))
        size = math.hypot(state[arm], state[arm + 1]) / (SMALL_ARM_ERROR + 2 * std)
        share = min(max(2.0 - size, 0.0), 1.0)
        row[_BASE_AHEAD], row[_BASE_AHEAD + 1] = share * state[arm], share * state[arm + 1]
    for i in range(INERTIAL_SIZE):
        row[1 + i] = shifted[i]
    for i in range(GYRO_BIAS, GYRO_SCALE):
        row[_FIRST_BIAS_STD + i - GYRO_BIAS] = math.sqrt(abs(covariance[i, i]))
    for i in range(MOTION_SIZE):
        for j in range(MOTION_SIZE):
            row[_FIRST_COVARIANCE + i * MOTION_SIZE + j] = motion_covariance[i, j]
