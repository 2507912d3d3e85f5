"""The offset between the clock of the fixes and that of the IMU.

A tenth of a second is common, and in a turn it looks like a large tilt. So it is a state: a fix
stamped t tells where the vehicle was at t − delay by the IMU's clock. Nothing tells which of the
two clocks is the true one. The position that we put out keeps to the clock of the fixes.
"""

import numpy as np

from apbm_nav.compiled import compiled
from apbm_nav.fusion.geometry import acceleration_with_jacobian, world_velocity
from apbm_nav.fusion.layout import Layout
from apbm_nav.geo.earth import moved
from apbm_nav.geo.vectors import AXES, Vector, cross, put_column, put_vector, scaled, vector_at
from apbm_nav.inertial.state import ATTITUDE, MOTION_SIZE, POSITION, VELOCITY
from apbm_nav.records import Array
from apbm_nav.settings import Settings

#: The clocks drift apart too: by this share of the first uncertainty, per √s.
_DRIFT = 0.02


def add_gnss_delay(settings: Settings, layout: Layout) -> int:
    """The index of the delay, which every aid that listens to the receiver shares."""
    std = settings.number("gnss.delay_error")
    return layout.add("gnss_delay", std, walk=_DRIFT * std).start


def add_velocity_lag(settings: Settings, layout: Layout) -> int:
    """A receiver smooths its velocity, which so lags even its own position."""
    return layout.add("gnss_velocity_lag", settings.number("gnss.delay_error")).start


@compiled
def antenna_velocity(
    state: Array, motion: Array, lever: Vector, delay: int, lag: int, still: bool
) -> tuple[Array, Array]:
    """The ENU velocity as the receiver would report it now, and its Jacobian."""
    velocity, jacobian = world_velocity(state, motion, lever)
    if not still:
        gaining, its_jacobian = acceleration_with_jacobian(state, motion, True)
        age = state[delay] + state[lag]
        for i in range(3):
            velocity[i] -= age * gaining[i]
            for column in range(len(state)):
                jacobian[i, column] -= age * its_jacobian[i, column]
            jacobian[i, delay] = jacobian[i, lag] = -gaining[i]
    return velocity, jacobian


@compiled
def way_back(state: Array, delay: int) -> tuple[Array, Array]:
    """The ENU step to where the vehicle was one delay ago, and its Jacobian."""
    velocity = vector_at(state, VELOCITY)
    step = scaled(velocity, -state[delay])
    jacobian = np.zeros((3, len(state)))
    put_column(jacobian, 0, delay, scaled(velocity, -1.0))
    for i in range(3):
        jacobian[i, VELOCITY + i] = -state[delay]
        put_column(jacobian, 0, ATTITUDE + i, cross(AXES[i], step))
    return np.array(step), jacobian


@compiled
def on_gnss_clock(state: Array, covariance: Array, delay: int) -> tuple[Array, Array]:
    """The state with its position as of one delay ago, and the covariance of its motion."""
    step, jacobian = way_back(state, delay)
    shifted, change = state.copy(), np.eye(MOTION_SIZE, len(state))
    put_vector(shifted, POSITION, moved(vector_at(state, POSITION), vector_at(step, 0)))
    for column in range(VELOCITY, len(state)):
        for i in range(3):
            change[POSITION + i, column] = jacobian[i, column]
    return shifted, change @ covariance @ change.T
