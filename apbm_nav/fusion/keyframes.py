"""Keeps the filter's state about once a second, and smooths those states from last to first.

The backward pass is the modified Bryson-Frazier form, which gives the same answer as Rauch, Tung
and Striebel's but inverts no covariance, so a cloned pose may make that singular. It is eq. 4.44 of
Durbin and Koopman, Time Series Analysis by State Space Methods (2nd ed., 2012), whose r and N are
λ and Λ here. Both are zero at the end, and Φ, adjoint and information are those of the `Trace`:

    smoothed error = P·λ        λ ← Φᵀ·λ + adjoint
    smoothed P = P − P·Λ·P      Λ ← Φᵀ·Λ·Φ + information
"""

from collections.abc import Iterator

import numpy as np

from apbm_nav.config import Array
from apbm_nav.config.records import STATE
from apbm_nav.config.spool import Spool
from apbm_nav.fusion.kalman import Trace
from apbm_nav.fusion.navigator import Navigator
from apbm_nav.fusion.solution import Solution, fill_state_row
from apbm_nav.fusion.thresholds import KEYFRAME_SPACING, KEYFRAME_SPACING_WITHOUT_IMU
from apbm_nav.geo.earth import step_between
from apbm_nav.geo.rotation import from_rotation_vector, multiply, to_rotation_vector, turn_between
from apbm_nav.geo.vectors import put_vector, vector_at
from apbm_nav.inertial.increments import MAX_GAP, MISSING, ROTATION
from apbm_nav.inertial.state import ATTITUDE, MOTION_SIZE, VELOCITY, YAW, attitude_of, corrected

#: σ. About this much of a step between two chains is closed at most.
_GROSS_STEP = 10.0
_HEADING_KNOWN = STATE.index("heading_known")
_YAW_VARIANCE = STATE.index(f"cov_{YAW}{YAW}")
_FRAME = [*range(STATE.index("origin_lat"), STATE.index("origin_alt") + 1), STATE.index("tie")]
_COVARIANCE = STATE.span("cov_00", "cov_88")


def _joined(last: Array, covariance: Array, first: Array) -> tuple[Array, Array]:
    """λ and Λ at the end of a chain, which takes the next one's first position as a fix."""
    adjoint, information = np.zeros(len(covariance)), np.zeros(covariance.shape)
    if (last[_FRAME] == first[_FRAME]).all():
        way = last[1 + VELOCITY : 1 + ATTITUDE] * (first[0] - last[0])
        step = step_between(vector_at(last, 1), vector_at(first, 1)) - way
        spread = covariance[:3, :3] + first[_COVARIANCE].reshape(MOTION_SIZE, -1)[:3, :3]
        # A step that the chain cannot explain must not bend its attitude and its biases.
        weight = np.linalg.inv(spread + np.outer(step, step) / _GROSS_STEP**2)
        adjoint[:3], information[:3, :3] = weight @ step, weight
    return adjoint, information


class Keyframes:
    """A chain breaks where the filter aligns again, or the heading bank changes its leader."""

    def __init__(self, navigator: Navigator) -> None:
        self._navigator = navigator
        #: A STATE row, whether it is linked, its last turn and its three output states; then the
        #: state, the covariance and the trace. There is a spool for each size that the state has
        #: had.
        self._spools: dict[int, Spool] = {}
        self._last_kept = np.nan
        #: The solution of the step before, unless that was kept.
        self._previous: Solution | None = None

    def follow(self, solution: Solution) -> None:
        trace = solution.bank[0].trace if solution.bank else None
        linked = trace is not None and trace.since == self._last_kept
        if not linked:
            self.finish()
        self._previous = solution if solution.bank else None
        has_no_imu = solution.bank and solution.bank[0].motion[MISSING]
        spacing = KEYFRAME_SPACING_WITHOUT_IMU if has_no_imu else KEYFRAME_SPACING
        if solution.bank and not (linked and solution.bank[0].t - self._last_kept < spacing):
            self._keep(solution, linked)
            solution.bank[0].trace = Trace.starting(self._last_kept, len(solution.bank[0].state))

    def finish(self) -> None:
        if self._previous:
            self._keep(self._previous, True)

    def _keep(self, solution: Solution, linked: bool) -> None:
        leader, size = solution.bank[0], len(solution.bank[0].state)
        trace = (linked and leader.trace) or Trace.starting(leader.t, size)
        parts = (
            leader.state,
            trace.adjoint,
            leader.covariance,
            trace.transition,
            trace.information,
        )
        output = self._navigator.output_states(solution)
        head = [*solution.record(*output), linked, leader.motion[ROTATION + 2], *output]
        row = np.concatenate([head, *(part.ravel() for part in parts)])
        if size not in self._spools:
            self._spools[size] = Spool(len(row))
        self._spools[size].append(row[None])
        self._last_kept, self._previous = leader.t, None

    def smoothed(self) -> Iterator[tuple[Array, bool]]:
        """Each STATE row from first to last, and whether it is linked to the one before."""
        self.finish()
        backward = Spool(STATE.width + 1, (row[None] for row in self._backward()))
        for index in reversed(range(len(backward))):
            row = backward.rows(index, index + 1)[0]
            yield row[:-1], bool(row[-1])

    def _last_to_first(self) -> Iterator[tuple[int, Array]]:
        for size, spool in reversed(self._spools.items()):
            for index in reversed(range(len(spool))):
                yield size, spool.rows(index, index + 1)[0]

    def _backward(self) -> Iterator[Array]:
        size = self._navigator.layout.size
        adjoint, information = np.zeros(size), np.zeros((size, size))
        later, later_linked, later_turn = np.full(STATE.width, np.nan), False, 0.0
        swing: float | None = None
        for size, kept in self._last_to_first():
            adjoint, information = adjoint[:size], information[:size, :size]
            row, (linked, turn, *output), vectors, matrices = np.split(
                kept, np.cumsum([STATE.width, 5, 2 * size])
            )
            state, own_adjoint = vectors.reshape(2, size)
            covariance, transition, own_information = matrices.reshape(3, size, size)
            if not later_linked and 0 < later[0] - row[0] <= MAX_GAP:
                adjoint, information = _joined(row, covariance, later)
            state = corrected(state, covariance @ adjoint)
            covariance = covariance - covariance @ information @ covariance
            if not later_linked:
                # Before the heading was found the yaw was a guess: swing it round to join up.
                joins = later[_HEADING_KNOWN] == 1 and 0 < later[0] - row[0] <= MAX_GAP
                swing = turn_between(attitude_of(state), attitude_of(later[1:])) - later_turn
                swing = swing if joins and not row[_HEADING_KNOWN] else None
            if swing is not None:
                swung = multiply(from_rotation_vector((0.0, 0.0, swing)), attitude_of(state))
                put_vector(state, ATTITUDE, to_rotation_vector(swung))
                row[_HEADING_KNOWN] = 1
            if row[_HEADING_KNOWN] or later_linked:
                row = self._row(row, state, covariance, output, later if later_linked else None)
            yield np.append(row, linked)
            later, later_linked, later_turn = row, bool(linked), turn
            adjoint = (transition.T @ adjoint + own_adjoint) * linked
            information = (transition.T @ information @ transition + own_information) * linked

    def _row(
        self,
        causal: Array,
        state: Array,
        covariance: Array,
        output: list[float],
        later: Array | None,
    ) -> Array:
        """`causal` with the smoothed values. The filter's stands if rounding has spoilt them."""
        row = causal.copy()
        fill_state_row(row, state, covariance, *map(int, output))
        if later is not None and later[_HEADING_KNOWN]:
            row[_HEADING_KNOWN] = 1
        if not row[_HEADING_KNOWN]:
            row[_YAW_VARIANCE] = causal[_YAW_VARIANCE]
        sound = np.isfinite(row).all() and covariance.diagonal()[: YAW + 1].min() > 0
        return row if sound else causal
