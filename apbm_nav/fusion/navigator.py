"""One step of navigation: an increment, and the measurements that fall inside it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from operator import getitem
from typing import Any, NamedTuple

import numpy as np

from apbm_nav.config import Array, Settings, Stream, Tells
from apbm_nav.config.imu import GRADES
from apbm_nav.config.records import SILENT_AFTER, Tie
from apbm_nav.fusion import heading, mirrors
from apbm_nav.fusion.advice import Advice
from apbm_nav.fusion.aid import Aid, Update
from apbm_nav.fusion.alignment import Aligner
from apbm_nav.fusion.anchor import Anchor
from apbm_nav.fusion.calibration import Calibration
from apbm_nav.fusion.faults import allow_clock_step, is_shaken, note_loss
from apbm_nav.fusion.kalman import is_finite
from apbm_nav.fusion.layout import Layout
from apbm_nav.fusion.placing import search
from apbm_nav.fusion.pose import Pose, pose_of_record
from apbm_nav.fusion.propagation import Propagator
from apbm_nav.fusion.rest import RestDetector
from apbm_nav.fusion.solution import Solution
from apbm_nav.fusion.status import AidStatus
from apbm_nav.fusion.thresholds import (
    ALIASING_RATE,
    AXIS_DENSITIES,
    DATUM_STD,
    DATUM_WAIT,
    DOUBTED_IMU_DENSITY,
    EARTH_RATE_TIME,
    HEADING_SENSOR_TIMEOUT,
    LEAST_CLOCK_STEP,
    LEVELLING_TIME,
    LOST_POSITION_STD,
    LOST_RESETS,
    LOST_WINDOW,
    MAX_REST_SPEED,
    MIN_LEVELLING_STD,
    OUTAGE_TIME,
    ROUGH_POSITION_STD,
    SAME_TIME,
    SHARES_BESIDE_WHEELS,
    TILT_HOLD_TIME,
    UNKNOWN_SPEED_STD,
)
from apbm_nav.geo.earth import EARTH_RATE, step_between
from apbm_nav.geo.vectors import Vector, as_vector, vector_at
from apbm_nav.inertial.increments import (
    END,
    GAP,
    GYRO_LOSS,
    GYRO_WANDER,
    MAX_GAP,
    MISSING,
    NO_IMU,
    RATE,
    SAMPLES,
    START,
    portion,
)
from apbm_nav.inertial.losses import is_long_frozen
from apbm_nav.inertial.state import ATTITUDE, GYRO_BIAS, GYRO_SCALE, POSITION, VELOCITY, true_rate

#: rad/s and m/s². An IMU that is doubted may have these biases, whatever its stated grade.
_CONSUMER_BIAS_STD = np.repeat([GRADES["consumer"][f"imu.{s}_bias"] for s in ("gyro", "accel")], 3)
#: The sensors whose newest row is kept for the next alignment.
_TO_ALIGN_BY = (
    Tells.EARTH_FIXED | Tells.IN_MAP | Tells.HEADING | Tells.ORIENTATION | Tells.MAGNETIC_FIELD
)


class Behaviour(NamedTuple):
    """What the filter has to know of the vehicle, apart from its constraints."""

    #: Its velocity turns with its nose.
    steers: bool
    #: It rolls, pitches and heaves mostly by shaking.
    stays_level: bool = False
    #: Once it has moved, rest is believed only if its speed is known this well, in m/s.
    max_rest_speed_std: float = math.inf


@dataclass(slots=True)
class Measurement:
    t: float
    stream: Stream
    #: A row, or a table of satellites or of advice.
    row: Array
    #: Whether its result has been reported. After a rewind it is applied again, silently.
    seen: bool = False


class Navigator:
    """Holds what is fixed. What changes is in the `Solution`, so any old one can be run again."""

    def __init__(
        self,
        settings: Settings,
        behaviour: Behaviour,
        layout: Layout,
        aids: list[Aid],
        advice: Sequence[Advice[Any]] = (),
    ) -> None:
        self._settings, self._behaviour = settings, behaviour
        self.layout, self.aids = layout, aids
        self.by_stream = {
            a.stream: [b for b in aids if b.stream is a.stream] for a in aids if a.stream
        }
        self.advice = {one.stream: one for one in advice}
        self._correcting = {one.corrects: one for one in advice if one.corrects}
        self._constraints = [aid for aid in aids if not aid.stream]
        self._is_imu_placed = bool(settings.vector("imu.lever_arm").any())
        possible = Layout(settings, behaviour.stays_level)
        for aid in aids:
            aid.model.declare(possible)
        self.calibration = Calibration(settings, layout, possible)
        #: The aids whose states the filter has.
        self._present: list[Aid] = []
        self.add_states_of(self._constraints)
        self._resetting = [aid for aid in aids if aid.tells in Tells.FIX | Tells.VELOCITY]
        self._compasses = [aid for aid in aids if aid.tells is Tells.MAGNETIC_FIELD]
        self._drives_forward = any(
            a.tells is Tells.NO_SLIP and "left" in a.model.axes for a in aids
        )
        self._propagator = Propagator(settings, layout)
        self._aligner = Aligner(settings, layout, aids, self.calibration)
        self._datum_wait = DATUM_WAIT * any(aid.tells in Tells.FIX for aid in aids)
        self._feels_earth_rate = settings.number("imu.gyro_bias") < 10 * EARTH_RATE
        self._rest = RestDetector(settings, behaviour.max_rest_speed_std)
        has_level_gyros = settings.text("mechanization") == "strapdown"
        self._can_gyrocompass = has_level_gyros and settings.number("imu.gyro_bias") < EARTH_RATE

    def add_states_of(self, aids: list[Aid]) -> None:
        for aid in aids:
            aid.model.declare(self.layout)
        self.calibration.extend()
        self._present = [aid for aid in self.aids if aid in aids or aid in self._present]
        self._placing = [aid.model for aid in self._present if aid.tells in Tells.PLACING]
        self._ranging = [model for model in self._placing if model.tells is Tells.MAP_POSITION]
        for aid in self._present:
            aid.hold_unobservable(self.layout)

    def _extend(self, solution: Solution) -> None:
        for belief in solution.bank:
            if len(belief.state) < self.layout.size:
                self._aligner.extend(belief)

    def first_solution(self, learned: Mapping[str, Any]) -> Solution:
        anchor, status = Anchor.of(self._settings), {aid.name: AidStatus() for aid in self.aids}
        data = replace(self._aligner.first_data(anchor), learned=learned)
        return Solution([], data, status, anchor)

    def step(
        self, before: Solution, increment: Array, measurements: Sequence[Measurement], replay: bool
    ) -> tuple[Solution, list[Update]]:
        """The solution at the end of `increment`, and the updates that were not reported before."""
        solution = before.copy()
        self._extend(solution)
        if self._goes_on_without_imu(solution, increment):
            increment = increment.copy()
            increment[MISSING] = NO_IMU
        if increment[GAP] > MAX_GAP:
            increment = self._coast_over_gap(solution, increment)
        elif not solution.alignment and increment[MISSING] != solution.bank[0].motion[MISSING]:
            solution.next_alignment = None  # An IMU has turned up, or has frozen.
            solution.stop(replace(solution.pose(), tilt=None, calibration=None))
        if self.advice and not solution.alignment:
            increment = self._take_advice(solution, increment, measurements)
        note_loss(solution.bank, increment)
        is_slow = increment[SAMPLES] < ALIASING_RATE * (increment[END] - increment[START])
        axis_noise = tuple(map(getitem, AXIS_DENSITIES, solution.axis_levels))
        for belief in solution.bank:
            belief.shaking_shares, belief.axis_noise = solution.shaking_shares, axis_noise
            if is_slow and belief.anchor.tie.is_relative and belief.is_using(Tells.SPEED):
                belief.shaking_shares = SHARES_BESIDE_WHEELS
        if solution.doubts_imu:
            increment = increment.copy()
            increment[GYRO_LOSS:GYRO_WANDER] += DOUBTED_IMU_DENSITY

        updates = self._fuse_measurements(solution, increment, measurements)
        if solution.alignment:
            solution.alignment = solution.alignment.with_increment(increment)
            self._improve_anchor(solution, increment)
            self._align(solution, increment)
            return solution, updates

        self._predict(solution, increment, increment.item(END))
        for belief in solution.bank:
            self._rest.update(belief, increment)
        if not all(belief.at_rest for belief in solution.bank):
            for belief in solution.bank:  # Else a false rest would pass for a wrong heading.
                belief.at_rest = False
        constraint_updates = self._fuse_constraints(solution, increment)
        if mirrors.are_open(solution.bank):
            narrow = partial(heading.narrowed, drives_forward=self._drives_forward)
            solution.bank = bank = mirrors.narrowed(solution.bank, narrow)
            solution.heading_known = mirrors.differ_in_height_alone(bank)
        elif not solution.heading_known:
            self._seek_heading(solution)
        if self.calibration.loaded:
            for belief in solution.bank:
                self.calibration.review(belief)
        if solution.next_alignment:
            self._step_off_earth(solution, increment)
        if self._ranging and not solution.alignment:
            self._seek_place(solution, increment)
        if not solution.alignment:
            self._realign_if_lost(solution, before, bool(measurements))
        if solution.alignment and solution.anchor is not before.anchor:
            self._align(solution, increment)
        return solution, updates if replay else updates + constraint_updates

    def output_states(self, solution: Solution) -> tuple[int, int, int]:
        """The states that place the output in time and on the vehicle: see `fill_state_row`.

        It keeps to the clock of the first position sensor that has been heard.
        """
        if solution.anchor.tie.is_relative:
            return -1, self.layout.base, -1
        placing = [m for m in self._placing if max(m.errors) < len(solution.bank[0].state)]
        heard = (m for m in placing if solution.status[m.name].last_tried > -math.inf)
        model = next(heard, placing[0] if placing else None)
        if model is None:
            return -1, -1, -1
        # A pose with no lever arm is that of base_link, wherever the IMU may be.
        is_base = model.tells in Tells.IN_MAP and not (self._is_imu_placed or any(model.lever))
        return (
            (model.errors.clock, model.errors.arm, -1)
            if is_base
            else (model.errors.clock, -1, model.errors.arm)
        )

    def free_biases(self, solution: Solution) -> None:
        """They may have changed by as much as those of a cheap IMU can be.

        Where nothing tells the heading, a free z bias would only take up the slip of the wheels.
        """
        std = _CONSUMER_BIAS_STD * (self.layout.std[GYRO_BIAS:GYRO_SCALE] > 0)
        for belief in solution.bank:
            std[2] *= belief.anchor.tie is not Tie.FREE or belief.is_using(Tells.REFERENCE)
            belief.inflate(GYRO_BIAS, std)

    def doubt_grade(self, solution: Solution) -> None:
        """An IMU that has misled the filter may have larger biases than its settings say."""
        stated = self.layout.std[GYRO_BIAS:GYRO_SCALE]
        lacking = np.sqrt(np.maximum(_CONSUMER_BIAS_STD**2 - stated**2, 0.0))
        for belief in solution.bank:
            belief.inflate(GYRO_BIAS, lacking * (stated > 0))

    def _goes_on_without_imu(self, solution: Solution, increment: Array) -> bool:
        """A frozen IMU is none, and wheels can do without one."""
        if not (solution.bank and is_long_frozen(increment, solution.bank[0].motion)):
            return False
        wheels = (solution.status[aid.name] for aid in self.aids if aid.tells is Tells.SPEED)
        return any(increment[END] - status.last_tried < SILENT_AFTER for status in wheels)

    def _coast_over_gap(self, solution: Solution, increment: Array) -> Array:
        """Go back to aligning. Returns the increment without the time that it does not cover."""
        pose, gap = solution.pose(), increment.item(GAP)
        if not solution.alignment and gap <= TILT_HOLD_TIME:
            state, motions = solution.bank[0].state, (solution.bank[0].motion, increment)
            mean_rate = sum(true_rate(state, vector_at(motion, RATE))[2] for motion in motions) / 2
            pose = pose.turned(gap * mean_rate, self._behaviour.steers)
        solution.next_alignment = None
        solution.stop(pose)
        increment = increment.copy()
        increment[START] = increment[END]
        return increment

    def _take_advice(
        self, solution: Solution, increment: Array, measurements: Sequence[Measurement]
    ) -> Array:
        for given in measurements:
            if given.stream in self.advice:
                for belief in solution.bank:
                    self.advice[given.stream].adopt(belief, given.row)
        for advice in self.advice.values():
            for belief in solution.bank[1:]:
                advice.before_step(belief, increment)
            increment = advice.before_step(solution.bank[0], increment)
        return increment

    def _fuse_measurements(
        self, solution: Solution, increment: Array, measurements: Sequence[Measurement]
    ) -> list[Update]:
        """Predict to the time of each, and fuse it. While aligning, only keep the newest."""
        updates = []
        for taken in measurements:
            if taken.stream.tells is Tells.INITIAL_POSE:
                self._set_pose(solution, increment, taken)
            elif taken.stream.tells is Tells.DATUM:
                self._set_datum(solution, increment, vector_at(taken.row, 1))
            elif solution.next_alignment and taken.stream.tells in _TO_ALIGN_BY:
                solution.next_alignment = solution.next_alignment.with_measurement(
                    taken.stream, taken.row
                )
            aids = self.by_stream.get(taken.stream, [])
            if aids and aids[0] not in self._present:
                self.add_states_of(aids)
                self._extend(solution)
            for aid in aids:
                if solution.alignment:
                    if aid.tells in Tells.FIX or not solution.idle_status[aid.name].aside_for:
                        data = solution.alignment.with_measurement(taken.stream, taken.row)
                        solution.alignment = data
                elif aid.fits_frame(solution.anchor.tie, taken.row) and aid.is_due(
                    solution.bank[0], taken.t
                ):
                    self._predict(solution, increment, taken.t)
                    advice = self._correcting.get(taken.stream)
                    row = advice.corrected(solution.bank[0], taken.row) if advice else taken.row
                    results = _fuse(aid, solution, row)
                    updates += [] if taken.seen else results
                    if aid.tells is Tells.POSITION:
                        _cover_if_aside(solution, results)
                    continue
                solution.count_skipped(aid.name)
            taken.seen = True
        return updates

    def _fuse_constraints(self, solution: Solution, increment: Array) -> list[Update]:
        updates = []
        for aid in self._constraints:
            if aid.is_due(solution.bank[0], increment.item(END)):
                updates += _fuse(aid, solution, increment)
        return updates

    def _predict(self, solution: Solution, increment: Array, t: float) -> None:
        now, end = solution.bank[0].t, increment.item(END)
        t = end if end - t < SAME_TIME else t
        if t - now < SAME_TIME and not now < t == end:
            return
        if t - now >= increment.item(GAP) > LEAST_CLOCK_STEP:
            allow_clock_step(solution.bank, increment.item(GAP))
        whole = t == end and now == increment[START]
        part = increment if whole else portion(increment, now, t)
        for belief in solution.bank:
            self._propagator.propagate(belief, part)

    def _align(self, solution: Solution, motion: Array) -> None:
        """Start from what was seen. Until that is level, start again at each step.

        A vehicle that only knows where it started cannot wait so long: its way would be lost.
        """
        data, tie = solution.alignment, solution.anchor.tie
        assert data is not None
        solution.bank = self._aligner.start(data, solution.anchor, motion, solution.idle_status)
        if solution.realignments:
            self.doubt_grade(solution)
        solution.heading_known = len(solution.bank) == 1
        solution.is_held_at_start &= tie.is_relative
        if data.is_level or tie.is_relative or motion[MISSING]:
            solution.alignment = None
            solution.next_alignment = None if tie is Tie.EARTH else replace(data, latest={})

    def _step_off_earth(self, solution: Solution, increment: Array) -> None:
        """A step of a vehicle that is not yet placed on the Earth."""
        assert solution.next_alignment is not None
        solution.next_alignment = solution.next_alignment.with_increment(increment)
        if self._feels_earth_rate and not (solution.anchor.tie.is_on_earth or increment[MISSING]):
            walk = EARTH_RATE * math.sqrt((increment[END] - increment[START]) / EARTH_RATE_TIME)
            for belief in solution.bank:
                belief.inflate(GYRO_BIAS, [walk] * 2)
        if solution.is_held_at_start:
            leader = solution.bank[0]
            is_related = leader.clones or leader.own_in_frame
            variance = leader.covariance.diagonal()[VELOCITY:ATTITUDE].min()
            solution.is_held_at_start = variance > MAX_REST_SPEED**2 and not is_related
            if solution.is_held_at_start:
                self._aligner.hold_at_start(leader, solution.next_alignment.duration)
        self._improve_anchor(solution, increment)

    def _improve_anchor(self, solution: Solution, increment: Array) -> None:
        """If what was seen ties the estimate better than before, align again from that."""
        data, anchor = solution.alignment or solution.next_alignment, solution.anchor
        if data is None or anchor.tie is Tie.EARTH:
            return
        seen = self._aligner.seen(data, increment.item(END)) if data.latest else None
        at_datum = anchor.datum is not None and data.duration >= self._datum_wait
        least = Tie.DATUM if at_datum else Tie.FREE
        if max(seen.tie if seen else Tie.FREE, least) > anchor.tie:
            kept = self._kept_pose(solution)
            if least > anchor.tie:
                kept = replace(kept, place_std=as_vector(np.hypot(kept.place_std, DATUM_STD)))
            solution.anchor, pose = anchor.tied(kept, replace(seen or Pose(), t=kept.t), least)
            if seen and seen.place is not None:  # So the levelling goes by the newest fix.
                rough = (ROUGH_POSITION_STD,) * 3
                pose = replace(pose, place_std=rough, velocity=None).completed_by(kept)
            _restart(solution, pose)

    def _kept_pose(self, solution: Solution) -> Pose:
        """What the filter knows that holds in another frame too, and beats a new start."""
        pose = solution.pose()
        if solution.alignment:
            return pose
        assert solution.next_alignment is not None
        pose = self._aligner.carried_over(pose.in_body_axes())
        if not solution.bank[0].is_using(Tells.TRAVEL):
            pose = replace(pose, velocity=None, velocity_std=UNKNOWN_SPEED_STD)
        if pose.tilt_std > MIN_LEVELLING_STD or solution.next_alignment.duration < LEVELLING_TIME:
            pose = replace(pose, tilt=None, calibration=None)
        return pose

    def _set_datum(self, solution: Solution, increment: Array, datum: Vector) -> None:
        if solution.anchor.tie is Tie.EARTH:
            solution.anchor = solution.anchor.at_datum(datum, Pose())[0]
            for belief in solution.bank:
                belief.anchor = solution.anchor
        else:
            solution.anchor, pose = solution.anchor.at_datum(datum, self._kept_pose(solution))
            _restart(solution, pose)

    def _set_pose(self, solution: Solution, increment: Array, given: Measurement) -> None:
        t, anchor = min(max(given.t, increment[START]), increment[END]), solution.anchor
        if solution.alignment is None:
            self._predict(solution, increment, t)
        if solution.alignment or anchor.tie is not Tie.EARTH:
            kept = self._kept_pose(solution)
        else:  # The velocity and the aids' offsets were measured from the pose that is replaced.
            kept = replace(solution.pose(), velocity=None, calibration=None)
        pose = pose_of_record(given.stream, given.row, anchor.origin, self._settings)
        solution.anchor, pose = anchor.tied(kept, replace(pose, t=t))
        _restart(solution, pose)
        assert solution.alignment is not None
        if solution.alignment.is_level:
            motion = increment.copy()
            motion[START] = motion[END] = t
            self._align(solution, motion)

    def _seek_place(self, solution: Solution, increment: Array) -> None:
        pose = search(solution, self._ranging, increment, self._behaviour.stays_level)
        if pose:
            kept = self._kept_pose(solution) if solution.next_alignment else solution.pose()
            solution.anchor, pose = solution.anchor.tied(kept.in_body_axes(), pose)
            solution.stop(pose)

    def _seek_heading(self, solution: Solution) -> None:
        leader = solution.bank[0]
        since = leader.t - HEADING_SENSOR_TIMEOUT
        compass = any(leader.status[aid.name].last_tried > since for aid in self._compasses)
        # At rest with no way to tell the heading, one filter does the work of all.
        waiting = leader.at_rest and not (self._can_gyrocompass or compass)
        if len(solution.bank) == 1:
            if not waiting:
                leader.inflate(POSITION, [self._longest_arm()] * 2)
                solution.bank = heading.spread_out(leader)
        elif waiting and heading.is_undecided(solution.bank):
            solution.bank = [leader]
        else:
            solution.bank = heading.narrowed(solution.bank, self._drives_forward)
            solution.heading_known = len(solution.bank) == 1

    def _longest_arm(self) -> float:
        """How far the IMU may be from where a position is measured."""
        arms = (math.hypot(*m.lever[:2]) for m in self._placing if m.tells in Tells.FIX)
        spreads = (self.layout.std[m.errors.arm] for m in self._placing if m.errors.arm >= 0)
        return max(arms, default=0.0) + 5 * max(spreads, default=0.0)

    def _realign_if_lost(self, solution: Solution, before: Solution, was_measured: bool) -> None:
        """Align again when the filter is past mending."""
        leader = solution.bank[0]
        if not is_finite(leader.state, leader.covariance):
            solution.stop(replace(before.pose(), tilt=None, yaw_std=math.pi, calibration=None))
            solution.realignments += 1
        elif was_measured and self._resets(solution) > self._resets(before):
            if self._was_placed(before, leader.t):
                places = (vector_at(one.bank[0].state, POSITION) for one in (before, solution))
                way = complex(*step_between(*places)[:2])
                way -= complex(*leader.state[VELOCITY : VELOCITY + 2]) * (
                    leader.t - before.bank[0].t
                )
                leader.separation = leader.separation.after_jump(before.bank[0].separation, way)
            recent = (t for t in solution.reset_times if t > leader.t - LOST_WINDOW)
            solution.reset_times = (*recent, leader.t)
            if len(solution.reset_times) >= LOST_RESETS or is_shaken(leader):
                pose = solution.pose()
                solution.stop(pose.lost(LOST_POSITION_STD))
                solution.reset_times = ()
                solution.realignments += 1
            if is_shaken(leader):  # That was no fault of the sensors.
                for name, status in solution.status.items():
                    solution.status[name] = status._replace(resets=before.status[name].resets)

    def _was_placed(self, solution: Solution, t: float) -> bool:
        """Whether a fix was used just before the rejections, so that the estimate was no drift."""
        statuses = (solution.status[aid.name] for aid in self._resetting if aid.tells in Tells.FIX)
        is_sound = not solution.alignment and solution.heading_known
        return is_sound and any(
            t - s.last_used < s.rejected_for + OUTAGE_TIME for s in statuses if s.rejected_for
        )

    def _resets(self, solution: Solution) -> int:
        status = solution.status
        return sum([status[aid.name].resets for aid in self._resetting])


def _restart(solution: Solution, pose: Pose) -> None:
    if solution.alignment:
        solution.alignment = replace(solution.alignment, pose=pose)
    else:
        solution.stop(pose)


def _cover_if_aside(solution: Solution, fixes: list[Update]) -> None:
    """Fixes that are set aside may be right after all."""
    for fix in fixes:
        if fix.is_aside and not fix.used:
            east, north = fix.observation.innovation[:2].tolist()
            solution.doubt = (fix.t, (east, north, 0.0))


def _fuse(aid: Aid, solution: Solution, row: Array) -> list[Update]:
    """Apply to every filter, and return the leader's updates."""
    if len(solution.bank) == 1:
        return [] if aid.tells is solution.bank[0].refined else aid.fuse(solution.bank[0], row)
    updates = [[] if aid.tells is one.refined else aid.fuse(one, row) for one in solution.bank]
    # Likelihoods compare only on the same data. A model that each fits to itself is no datum.
    if all(updates) and aid.tells is not Tells.DYNAMICS:
        for belief, its_own in zip(solution.bank, updates, strict=True):
            belief.log_likelihood += sum(result.log_likelihood for result in its_own)
    return updates[0]
