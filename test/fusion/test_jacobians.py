from itertools import pairwise

import numpy as np
import pytest
from navigation import with_all_states
from scipy.spatial.transform import Rotation

from apbm_nav.config import Tells
from apbm_nav.config.records import INCREMENT, Tie
from apbm_nav.fusion.anchor import Anchor
from apbm_nav.fusion.belief import Belief, ClonedPose
from apbm_nav.fusion.clone import PoseClone
from apbm_nav.fusion.geometry import acceleration, as_output
from apbm_nav.fusion.status import AidStatus
from apbm_nav.fusion.view import NO_MOTION, Errors, remembered, view
from apbm_nav.geo.vectors import vector_at
from apbm_nav.inertial.increments import RATE
from apbm_nav.inertial.state import attitude_of, corrected, error_between, true_rate
from apbm_nav.runtime.assembly import build_aids
from apbm_nav.runtime.configuration import make_settings
from apbm_nav.sensors import KINDS

pytestmark = pytest.mark.core
from apbm_nav.learning.vibration.model import speed_jacobian

EVERYTHING = {name: True for name in make_settings().schema if name.endswith(".enabled")} | {
    f"sensors.another_{kind}.kind": kind for kind in KINDS if KINDS[kind].models
}
EVERYTHING |= {f"sensors.{name}.places": "205 30 -20 4" for name in ("ranges", "another_range")}
CASES = [
    *(
        (aid.name, "land_vehicle", coupling)
        for coupling in ("loose", "tight")
        for aid in build_aids(make_settings(EVERYTHING | {"gnss.coupling": coupling}))
        if coupling == "loose" or aid.tells in Tells.RANGE | Tells.RANGE_RATE
        if aid.name != "vibration_speed"  # It compares a whole window, and is tested below.
    ),
    ("vehicle_model", "quadrotor", "loose"),
    ("vehicle_model", "auv", "loose"),
    ("flight", "fixed_wing", "loose"),
]
SEEN_ASKEW = [
    (aid.name, "land_vehicle", "loose")
    for aid in with_all_states(make_settings(EVERYTHING)).aids
    if aid.model.errors != Errors() and aid.name.startswith("another")
]


def set_up(vehicle="land_vehicle", coupling="loose"):
    random = np.random.default_rng(2)
    schema = make_settings(EVERYTHING).schema
    given = {n: list(random.uniform(-1, 1, 3)) for n, s in schema.items() if s.kind == "vector"}
    given |= EVERYTHING | {"vehicle": vehicle, "gnss.coupling": coupling}
    navigator = with_all_states(make_settings(given))
    spread = np.minimum(navigator.layout.std, 1.0)
    state = random.normal(size=len(spread)) * spread
    state[:9] = [45.00001, 5.00001, 1, 8, 5, 0.5, 0.1, -0.2, 0.6]
    for name, block in navigator.layout.blocks.items():
        if name.endswith("_flow_error"):  # A height's Jacobian leaves out its slope with the speed.
            state[block] = 0.0
    motion = np.zeros(INCREMENT.width)
    motion[0], motion[1] = 100.0, 99.0
    motion[INCREMENT.span("rate_x", "force_z")] = [0.1, -0.2, 0.3, 1.0, 2.0, 9.0]
    return (
        navigator,
        state,
        motion,
        np.where(spread > 0, spread, [1.0] * 6 + [0.01] * (len(spread) - 6)),
    )


def steady_states(state, motion, t):
    """Velocity and attitude at a column of times from now, if the vehicle keeps up `motion`."""
    attitude = Rotation.from_rotvec(state[6:9])
    rate = attitude.apply(true_rate(state, vector_at(motion, RATE)))
    push = attitude.apply(acceleration(state, motion))
    turned = Rotation.from_rotvec(rate * t) * attitude
    return np.hstack([state[:3] + 0 * t, state[3:6] + push * t, turned.as_rotvec()])


def recent_motion(state, motion):
    """What the filter would remember of the second that led to `state`."""
    recent = NO_MOTION
    for before, after in pairwise(steady_states(state, motion, np.linspace([-1.0], [0.0], 11))):
        recent = remembered(recent, before, after, 0.1)
    return recent


def differences(function, state, sizes):
    nudges = np.diag(sizes * 1e-2)
    columns = [function(corrected(state, n)) - function(corrected(state, -n)) for n in nudges]
    return np.array(columns).T / (2e-2 * sizes)


def row_for(aid, state):
    """The stream's example, with the angles of `state`: their errors are linear only when small."""
    if aid.tells is Tells.MAP_POSITION:
        return np.array([100.0, 205, 36.0, np.nan])
    row = np.append(100.0, np.array(aid.stream.example, ndmin=2)[-1])
    angles = Rotation.from_rotvec(state[6:9]).as_euler("xyz")
    for column, angle in zip(("roll", "pitch", "yaw"), angles, strict=True):
        if column in aid.stream.columns:
            row[aid.stream.index(column)] = angle
    if "range" in aid.name:  # A moving satellite of another system.
        row[[1, -1]] = 205, 500
    return row


def jacobians(aid, state, motion, sizes):
    """What `compare` gives, and finite differences, in units of each state's size."""
    row = row_for(aid, state) if aid.stream else motion
    first = Belief(state, np.eye(len(state)) * 1e-4, motion, {aid.name: AidStatus()})
    first.anchor = Anchor((45.0, 5.0, 0.0), Tie.EARTH)
    first.at_rest = aid.name.startswith("zero")
    first.used_at[Tells.POSITION.value] = first.t
    if aid.name == "alike_gyros":  # Nothing tells the heading, and the level gyros are good.
        first.anchor, first.state = Anchor(), state * ~np.isin(range(len(state)), [9, 10])
        first.covariance = first.covariance * 1e-4
    if aid.tells is Tells.RELATIVE_POSE:  # The first row only starts the chain.
        aid.fuse(first, row)
        row = row + 0.5 * np.eye(len(row))[1]
    aid.follow(first, row)
    state = first.state

    def observe(state):
        belief = first.copy()
        belief.state, belief.recent = state, recent_motion(state, motion)
        return aid.compare(belief, row)

    expected = -differences(lambda nudged: observe(nudged).innovation, state, sizes)
    return observe(state).jacobian * sizes, expected * sizes


def error_states(aid):
    """Where its sensor's delays, lever arm and mounting are in the state."""
    blocks = zip(aid.model.errors, (1, 1, 3, 3), strict=True)
    return [first + i for first, count in blocks if first >= 0 for i in range(count)]


@pytest.mark.parametrize(("name", "vehicle", "coupling"), CASES)
def test_each_aids_jacobian_matches_finite_differences(name, vehicle, coupling):
    navigator, state, motion, sizes = set_up(vehicle, coupling)
    aid = next(aid for aid in navigator.aids if aid.name == name)
    state[error_states(aid)] = 0.0
    actual, expected = jacobians(aid, state, motion, sizes)
    # The line of sight turns with the position, and a step's mean velocity with the gyro's bias,
    # by too little to be worth a term.
    slack = 1e-3 if "range" in name or name in ("nonholonomic", "vehicle_model") else 1e-5
    assert actual == pytest.approx(expected, rel=1e-3, abs=slack * np.abs(expected).max())


def test_the_speed_of_a_window_of_vibration_answers_to_the_state_as_its_jacobian_says():
    _, state, motion, sizes = set_up()
    state[9:12] = motion[RATE : RATE + 3] = 0.0  # It does not turn.

    def speed_before(state):
        then = steady_states(state, motion, np.array([[-2.0]]))[0]
        return Rotation.from_rotvec(state[6:9]).inv().apply(then[3:6])[:1]

    actual = speed_jacobian(state, motion, 2.0) * sizes
    expected = differences(speed_before, state, sizes) * sizes
    assert actual[:, :9] == pytest.approx(expected[:, :9], abs=0.02 * np.abs(expected).max())


@pytest.mark.parametrize(("name", "vehicle", "coupling"), SEEN_ASKEW)
def test_it_holds_to_first_order_for_a_sensor_that_is_late_aside_and_turned(
    name, vehicle, coupling
):
    navigator, state, motion, sizes = set_up(vehicle, coupling)
    aid = next(aid for aid in navigator.aids if aid.name == name)
    state[error_states(aid)] *= 0.3
    actual, expected = jacobians(aid, state, motion, sizes)
    # Products of two errors are left out, such as the delay times the gyro's bias.
    assert actual == pytest.approx(expected, rel=1e-3, abs=0.03 * np.abs(expected).max())


@pytest.mark.parametrize("delay", [-0.1, 0.04, 0.33])
def test_a_late_sensor_sees_the_state_of_that_long_ago(delay):
    _, state, motion, _ = set_up()
    state[-1], errors = delay, Errors(clock=len(state) - 1)
    seen, _ = view(state, motion, recent_motion(state, motion), errors[:], False)
    then = steady_states(state, motion, np.array([[-delay]]))[0]
    assert seen[3:9] == pytest.approx(then[3:9], abs=1e-9)
    way = -delay * (state[3:6] + then[3:6]) / 2
    assert error_between(state, seen)[:3] == pytest.approx(way, abs=1e-5)


def test_the_shift_to_the_gnss_clock_carries_the_covariance_along():
    navigator, state, _, sizes = set_up()
    covariance = np.diag(sizes**2)
    shifted, actual = as_output(state, covariance, navigator.aids[0].model.errors.clock, -1)

    def shift(nudged):
        return error_between(
            shifted, as_output(nudged, covariance, navigator.aids[0].model.errors.clock, -1)[0]
        )[:9]

    jacobian = differences(shift, state, sizes)
    assert actual == pytest.approx(jacobian @ covariance @ jacobian.T, abs=1e-5)


def test_the_motion_since_a_clone_matches_finite_differences():
    navigator, state, motion, sizes = set_up()
    clone = PoseClone("clone", navigator.layout, np.zeros(6))
    held = ClonedPose(0.0, vector_at(state, 0), attitude_of(state), motion)
    state, sizes = np.append(state, np.zeros(6)), np.append(sizes, [1.0] * 3 + [0.01] * 3)
    state[:9] += [1e-5, -2e-5, 0.3, 0, 0, 0, 0.1, 0.1, 0.4]

    def since(state):
        return clone.motion(state, held, (0.5, -0.3, 0.2))

    def change(nudged):
        (move, turn, _), (_, usual, _) = since(nudged), since(state)
        return np.append(
            move, (Rotation.from_quat(turn) * Rotation.from_quat(usual).inv()).as_rotvec()
        )

    assert since(state)[2] == pytest.approx(differences(change, state, sizes), abs=1e-4)
