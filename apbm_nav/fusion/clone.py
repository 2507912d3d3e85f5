"""A past pose that stays in the state, so that a measurement can relate two moments.

This is stochastic cloning (Roumeliotis and Burdick, ICRA 2002). The pose as it was estimated then
is kept beside the state. Six states hold the corrections to it, δp and φ as in `inertial.state`.
Cloning is a linear change of the errors, so rewinding and the smoother need nothing more.
"""

from typing import Any, NamedTuple

import numpy as np

from apbm_nav.compiled import compiled
from apbm_nav.config import Array
from apbm_nav.fusion.belief import Belief, ClonedPose
from apbm_nav.fusion.layout import Layout
from apbm_nav.fusion.model import Model, Snapshot
from apbm_nav.fusion.view import chained, view
from apbm_nav.geo.earth import moved, step_between
from apbm_nav.geo.rotation import (
    Quaternion,
    from_rotation_vector,
    inverse,
    multiply,
    rotate,
    to_matrix,
)
from apbm_nav.geo.vectors import AXES, Vector, add, cross, put_column, scaled, subtract, vector_at
from apbm_nav.inertial.state import (
    ATTITUDE,
    MOTION_SIZE,
    POSITION,
    VELOCITY,
    attitude_of,
    error_between,
)

_POSE_ERRORS = [*range(POSITION, VELOCITY), *range(ATTITUDE, MOTION_SIZE)]


class PoseClone:
    """`jitter` is the σ of one reading, for each of the six."""

    def __init__(self, name: str, layout: Layout, jitter: Array) -> None:
        self.states, self._jitter = layout.add(name, np.zeros(6), in_world=True), jitter

    def attitude(self, state: Array, held: ClonedPose) -> Quaternion:
        """The attitude of then, as it is known now."""
        turn = from_rotation_vector(vector_at(state, self.states.start + 3))
        return multiply(turn, held.attitude)

    def motion(
        self, state: Array, held: ClonedPose, lever: Vector
    ) -> tuple[Array, Quaternion, Array]:
        """How a point on the vehicle has moved and turned since, in the body axes of then.

        The Jacobian's rows are the move, then the angle by which the true turn is further on.
        """
        return _motion(state, self.states.start, held.place, held.attitude, lever)

    def renew(self, belief: Belief, model: Model[Any], row: Array, follows: bool) -> None:
        """Clone the pose as the sensor sees it.

        If it `follows`, the clone goes where the sensor has the vehicle, so that the jitter of one
        reading is not taken for drift. Else the chain starts again from the estimate.
        """
        state, errors = belief.state, model.errors[:]
        seen, chain = view(state, belief.motion, belief.recent, errors, belief.at_rest)
        at = Snapshot(belief, model, seen)
        offset, jacobian = error_between(state, seen)[_POSE_ERRORS], chain[_POSE_ERRORS]
        if follows and at.clone and (left := model.observe(at, row)):
            to_world = np.kron(np.eye(2), to_matrix(self.attitude(seen, at.clone)))
            to_world[:3, 3:] = np.cross(
                rotate(attitude_of(seen), model.lever), to_world[3:, 3:].T
            ).T
            to_world = to_world[:, list(left.axes)]
            offset = offset + to_world @ left.innovation
            jacobian = jacobian - chained(to_world @ left.jacobian, chain)
        place = moved(vector_at(state, POSITION), vector_at(offset, 0))
        attitude = multiply(from_rotation_vector(vector_at(offset, 3)), attitude_of(state))
        change = np.eye(len(state))
        change[self.states] = jacobian
        belief.transform(change)
        belief.state = state.copy()
        belief.state[self.states] = 0.0
        belief.clones = {**belief.clones, model.name: ClonedPose(belief.t, place, attitude, row)}
        if not follows:
            belief.inflate(self.states.start, self._jitter * at.noise_scale)


class StartChain(NamedTuple):
    """A `Change`: this row cannot be related to the last one, so later ones count from it."""

    row: Array

    def apply(self, belief: Belief, model: Model[Any]) -> None:
        assert model.clone
        model.clone.renew(belief, model, self.row, follows=False)


@compiled
def _motion(
    state: Array, first: int, place: Vector, attitude: Quaternion, lever: Vector
) -> tuple[Array, Quaternion, Array]:
    then = multiply(from_rotation_vector(vector_at(state, first + 3)), attitude)
    now, back = attitude_of(state), inverse(then)
    arm = rotate(now, lever)
    reach = add(
        step_between(moved(place, vector_at(state, first)), vector_at(state, POSITION)), arm
    )
    jacobian = np.zeros((6, len(state)))
    for i in range(3):
        axis = rotate(back, AXES[i])
        put_column(jacobian, 0, POSITION + i, axis)
        put_column(jacobian, 0, first + i, scaled(axis, -1.0))
        put_column(jacobian, 0, ATTITUDE + i, rotate(back, cross(AXES[i], arm)))
        put_column(jacobian, 0, first + 3 + i, rotate(back, cross(reach, AXES[i])))
        put_column(jacobian, 3, ATTITUDE + i, axis)
        put_column(jacobian, 3, first + 3 + i, scaled(axis, -1.0))
    return np.array(subtract(rotate(back, reach), lever)), multiply(back, now), jacobian
