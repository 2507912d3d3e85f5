"""A past pose that stays in the state, so that a measurement can relate two moments.

This is stochastic cloning (Roumeliotis and Burdick, ICRA 2002). The pose as it was estimated then
is kept beside the state. Six states hold the corrections to it, δp and φ as in `inertial.state`.
Cloning is a linear change of the errors, so rewinding and the smoother need nothing more.
"""

from typing import NamedTuple

import numpy as np

from apbm_nav.compiled import compiled
from apbm_nav.config import Array
from apbm_nav.fusion.belief import Belief, Layout
from apbm_nav.geo.earth import moved, step_between
from apbm_nav.geo.rotation import Quaternion, from_rotation_vector, inverse, multiply, rotate
from apbm_nav.geo.vectors import AXES, Vector, add, cross, put_column, scaled, subtract, vector_at
from apbm_nav.inertial.state import ATTITUDE, MOTION_SIZE, POSITION, VELOCITY, attitude_of


class ClonedPose(NamedTuple):
    t: float
    place: Vector
    attitude: Quaternion
    #: What the sensor read at that moment.
    row: Array


class PoseClone:
    def __init__(self, name: str, layout: Layout) -> None:
        self.name = name
        self.states = layout.add(name, np.zeros(6), in_world=True)

    def held(self, belief: Belief) -> ClonedPose | None:
        """None until `take`, and again once the filter has aligned or turned."""
        return belief.clones.get(self.name)

    def take(self, belief: Belief, row: Array, offset: tuple[Array, Array] | None = None) -> None:
        """Replace the clone by the present pose, or by one that is an `offset` from it.

        That is a small step and turn in ENU, with its Jacobian.
        """
        change = np.eye(len(belief.state))
        change[self.states] = change[[*range(POSITION, VELOCITY), *range(ATTITUDE, MOTION_SIZE)]]
        place, attitude = vector_at(belief.state, POSITION), attitude_of(belief.state)
        if offset:
            change[self.states] += offset[1]
            place = moved(place, vector_at(offset[0], 0))
            attitude = multiply(from_rotation_vector(vector_at(offset[0], 3)), attitude)
        belief.transform(change)
        belief.state = belief.state.copy()
        belief.state[self.states] = 0.0
        belief.clones = {**belief.clones, self.name: ClonedPose(belief.t, place, attitude, row)}

    def attitude(self, belief: Belief) -> Quaternion:
        """The attitude of then, as it is known now."""
        turn = from_rotation_vector(vector_at(belief.state, self.states.start + 3))
        return multiply(turn, belief.clones[self.name].attitude)

    def motion(self, belief: Belief, lever: Vector) -> tuple[Array, Quaternion, Array]:
        """How a point on the vehicle has moved and turned since, in the body axes of then.

        The Jacobian's rows are the move, then the angle by which the true turn is further on.
        """
        held = belief.clones[self.name]
        return _motion(belief.state, self.states.start, held.place, held.attitude, lever)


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
