"""One step of navigation: an increment, and the measurements that fall inside it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from apbm_nav.fusion import heading
from apbm_nav.fusion.advice import advice_kinds
from apbm_nav.fusion.aids import AIDS
from apbm_nav.fusion.aids.aid import Aid, Outcome
from apbm_nav.fusion.alignment import Aligner
from apbm_nav.fusion.belief import AidStatus
from apbm_nav.fusion.geometry import lever_arm
from apbm_nav.fusion.gnss_clock import add_gnss_delay
from apbm_nav.fusion.kalman import is_finite
from apbm_nav.fusion.layout import Layout
from apbm_nav.fusion.pose import SHORT_GAP, Pose, pose_of_record
from apbm_nav.fusion.propagation import Propagator
from apbm_nav.fusion.solution import Solution
from apbm_nav.fusion.stillness import StillnessDetector
from apbm_nav.geo.earth import EARTH_RATE
from apbm_nav.geo.vectors import as_vector, vector_at
from apbm_nav.inertial.increments import END, GAP, MAX_GAP, RATE, START, portion
from apbm_nav.inertial.state import POSITION, true_rate
from apbm_nav.records import INITIAL_POSE, Array, Stream
from apbm_nav.settings import Settings

#: Measurements closer than this, in seconds, to the filter's time need no propagation.
_SAME_TIME = 1e-5
#: This many GNSS resets within so many seconds mean that the attitude is lost, not the position.
_LOST_RESETS, _LOST_WINDOW = 4, 40.0
_GNSS_AIDS = ("gnss_position", "gnss_velocity", "pseudorange")


@dataclass(slots=True)
class Measurement:
    t: float
    stream: Stream
    #: A row, or a table of satellites or of advice.
    row: Array
    #: Whether its outcome has been reported. After a rewind it is applied again, silently.
    seen: bool = False


class Navigator:
    """Holds what is fixed. What changes is in the `Solution`, so any old one can be run again."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self.layout = Layout(settings)
        self.gnss_delay = add_gnss_delay(settings, self.layout)
        self.aids = [aid(settings, self.layout) for aid in AIDS if aid.is_wanted(settings)]
        self.by_stream = {
            aid.stream: [other for other in self.aids if other.stream is aid.stream]
            for aid in self.aids
            if aid.stream
        }
        self._assumptions = [aid for aid in self.aids if not aid.stream]
        wanted = (kind for kind in advice_kinds() if kind.is_wanted(settings))
        self.advice = {kind.stream: kind(settings, self.layout) for kind in wanted}
        self._propagator = Propagator(settings, self.layout)
        self._aligner = Aligner(settings, self.layout, self.aids)
        self._stillness = StillnessDetector(settings)
        has_level_gyros = settings.text("mechanization") == "strapdown"
        self._can_gyrocompass = has_level_gyros and settings.number("imu.gyro_bias") < EARTH_RATE

    def first_solution(self) -> Solution:
        datum = self._settings.datum
        status = {aid.name: AidStatus() for aid in self.aids}
        origin = None if datum is None else as_vector(datum)
        return Solution([], self._aligner.first_evidence(), status, origin)

    def step(
        self, before: Solution, increment: Array, measurements: Sequence[Measurement], replay: bool
    ) -> tuple[Solution, list[Outcome]]:
        """The solution at the end of `increment`, and the outcomes that are news."""
        solution, outcomes = before.copy(), []
        if increment[GAP] > MAX_GAP:
            solution.stop(self._pose_after_gap(solution, increment))
            increment = increment.copy()
            increment[START] = increment[END]
        if self.advice and solution.evidence is None:
            increment = self._take_advice(solution, increment, measurements)
        for measurement in measurements:
            news = self._take(solution, increment, measurement)
            if not measurement.seen:
                outcomes += news
            measurement.seen = True
        if solution.evidence is not None:
            solution.evidence = solution.evidence.with_increment(increment)
            self._align(solution, increment)
            return solution, outcomes

        self._propagate(solution, increment, increment.item(END))
        for belief in solution.bank:
            self._stillness.update(belief, increment)
        for aid in self._assumptions:
            if aid.is_due(solution.bank[0], increment.item(END)):
                news = _apply(aid, solution, increment)
                if not replay:
                    outcomes += news
        if not solution.heading_known:
            self._seek_heading(solution)
        self._watch(solution, before, bool(measurements))
        return solution, outcomes

    def _pose_after_gap(self, solution: Solution, increment: Array) -> Pose:
        pose, gap = solution.pose(), increment.item(GAP)
        if solution.evidence or gap > SHORT_GAP:
            return pose
        leader = solution.bank[0]
        rates = (true_rate(leader.state, vector_at(m, RATE)) for m in (leader.motion, increment))
        angle = gap * sum(rate[2] for rate in rates) / 2
        return pose.turned(angle, steers=self._settings.text("vehicle") != "quadrotor")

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

    def _take(self, solution: Solution, increment: Array, taken: Measurement) -> list[Outcome]:
        if taken.stream is INITIAL_POSE:
            self._set_pose(solution, increment, taken)
            return []
        outcomes = []
        for aid in self.by_stream.get(taken.stream, ()):
            if solution.evidence is not None:
                solution.evidence = solution.evidence.with_measurement(taken.stream, taken.row)
            elif aid.is_due(solution.bank[0], taken.t):
                self._propagate(solution, increment, taken.t)
                outcomes += _apply(aid, solution, taken.row)
                continue
            solution.count_skipped(aid.name)
        return outcomes

    def _propagate(self, solution: Solution, increment: Array, t: float) -> None:
        now, end = solution.bank[0].t, increment.item(END)
        t = end if end - t < _SAME_TIME else t
        if t - now < _SAME_TIME and not now < t == end:
            return
        whole = t == end and now == increment[START]
        part = increment if whole else portion(increment, now, t)
        for belief in solution.bank:
            self._propagator.propagate(belief, part)

    def _align(self, solution: Solution, motion: Array) -> None:
        """Start afresh from the evidence. Until it is level, that is done again at each step."""
        evidence = solution.evidence
        assert evidence is not None
        solution.bank = self._aligner.start(evidence, motion, solution.idle_status)
        if solution.bank:
            solution.origin = solution.origin or self._aligner.first_place(evidence, motion[END])
            solution.heading_known = len(solution.bank) == 1
            solution.evidence = None if evidence.is_level else evidence

    def _set_pose(self, solution: Solution, increment: Array, given: Measurement) -> None:
        t = min(max(given.t, increment[START]), increment[END])
        if solution.evidence is None:
            self._propagate(solution, increment, t)
        pose = pose_of_record(given.row, solution.origin, self._settings)
        if solution.evidence is None:
            # The velocity and the aids' offsets were measured from the pose that is replaced.
            kept = replace(solution.pose(), velocity=None, calibration=None)
            solution.stop(replace(pose, t=t).completed_by(kept))
        else:
            solution.evidence = replace(solution.evidence, pose=replace(pose, t=t))
        assert solution.evidence is not None
        if solution.evidence.is_level:
            motion = increment.copy()
            motion[START] = motion[END] = t
            self._align(solution, motion)

    def _seek_heading(self, solution: Solution) -> None:
        leader = solution.bank[0]
        compass = leader.status.get("magnetometer", AidStatus()).last_tried > leader.t - 5
        # At rest with no way to tell the heading, one filter does the work of all.
        waiting = leader.still and not (self._can_gyrocompass or compass)
        if len(solution.bank) == 1:
            if not waiting:
                leader.widen(POSITION, [math.hypot(*lever_arm(self._settings, "gnss")[:2])] * 2)
                solution.bank = heading.spread_out(leader)
        elif waiting and heading.is_undecided(solution.bank):
            solution.bank = [leader]
        else:
            solution.bank = heading.narrowed(solution.bank, "nonholonomic" in leader.status)
            solution.heading_known = len(solution.bank) == 1

    def _watch(self, solution: Solution, before: Solution, was_measured: bool) -> None:
        """Align again when the filter is past mending."""
        leader = solution.bank[0]
        if not is_finite(leader.state, leader.covariance):
            solution.stop(replace(before.pose(), tilt=None, yaw=None, calibration=None))
            solution.realignments += 1
        elif was_measured and _gnss_resets(solution) > _gnss_resets(before):
            recent = (t for t in solution.gnss_resets if t > leader.t - _LOST_WINDOW)
            solution.gnss_resets = (*recent, leader.t)
            if len(solution.gnss_resets) >= _LOST_RESETS:
                pose = solution.pose()
                solution.stop(Pose(pose.t, pose.place, place_std=(30.0, 30.0, 30.0)))
                solution.gnss_resets = ()
                solution.realignments += 1


def _apply(aid: Aid, solution: Solution, row: Array) -> list[Outcome]:
    """Apply to every filter, and return the leader's outcomes."""
    if len(solution.bank) == 1:
        return aid.apply_all(solution.bank[0], row)
    outcomes = [aid.apply_all(belief, row) for belief in solution.bank]
    if all(outcomes):  # Likelihoods compare only on the same data.
        for belief, its_own in zip(solution.bank, outcomes, strict=True):
            belief.log_likelihood += sum(outcome.log_likelihood for outcome in its_own)
    return outcomes[0]


def _gnss_resets(solution: Solution) -> int:
    status = solution.status
    return sum([status[name].resets for name in _GNSS_AIDS if name in status])
