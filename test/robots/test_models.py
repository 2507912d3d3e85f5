"""The robots' measurement and motion models, against finite differences and closed forms."""

import numpy as np
import pytest
from navigation import with_all_states
from scipy.spatial.transform import Rotation

from apbm_nav.config.records import INCREMENT
from apbm_nav.fusion.belief import AidStatus, Belief
from apbm_nav.fusion.kalman import update_holding
from apbm_nav.fusion.model import Snapshot
from apbm_nav.geo.earth import step_between
from apbm_nav.inertial import kinematic
from apbm_nav.inertial.increments import END, MISSING, NO_FORCE, NO_IMU, RATE
from apbm_nav.inertial.state import INERTIAL_SIZE, MOTION_SIZE, corrected, error_between
from apbm_nav.runtime.configuration import make_settings

NAN = np.nan
POSE = [1.0, -2.0, 0.3, 0.1, -0.15, 0.7]


def differences(function, state, step=1e-4):
    nudges = np.eye(len(state)) * step
    columns = [function(corrected(state, n)) - function(corrected(state, -n)) for n in nudges]
    return np.transpose(columns) / (2 * step)


def increment(seconds, rate, missing=0):
    row = np.zeros(INCREMENT.width)
    row[END], row[RATE : RATE + 3], row[MISSING] = seconds, rate, missing
    return row


@pytest.mark.parametrize(
    ("kind", "name", "values", "settings"),
    [
        ("pose", "it", POSE, {}),
        ("pose", "it", [1, -2, NAN, NAN, NAN, 0.7], {}),
        ("heading", "it", [0.7], {}),
        ("orientation", "it", POSE[3:], {}),
        ("orientation", "it", POSE[3:], {"sensors.it.absolute": True}),
        ("twist", "it", POSE, {}),
        ("twist", "it_rate", POSE, {}),
        ("wheels", "it", [0.4, NAN, 0.3, 0.2], {"drive": "omni"}),
        ("wheels", "it_turn_rate", [0.4, NAN, 0.3, 0.2], {}),
        ("odometry", "it", POSE, {}),
        ("odometry", "it", [1, -2, NAN, NAN, NAN, 0.7], {}),
        ("odometry", "it", [1, -2, 0.3, NAN, NAN, NAN], {}),
    ],
)
def test_an_aids_jacobian_matches_finite_differences(kind, name, values, settings):
    given = {"sensors.it.kind": kind} | settings
    for key in ("lever_arm", "mounting"):
        if f"sensors.it.{key}" in make_settings(given).schema:
            given[f"sensors.it.{key}"] = [0.5, -0.3, 0.8]
    navigator = with_all_states(make_settings(given))
    aid = next(aid for aid in navigator.aids if aid.name == name)
    row = np.full(aid.stream.width, NAN)
    row[: 1 + len(values)] = 1.0, *values
    random, size = np.random.default_rng(0), navigator.layout.size
    state = random.normal(size=size) * 0.02
    state[:9] = 1e-5, 1e-5, 0.2, 0.4, 0.3, 0.05, 0.1, -0.2, 0.6
    state[navigator.layout.blocks.get("it_mounting_error", slice(0))] = 0.0
    belief = Belief(state, np.eye(size), increment(1.0, [0.1, -0.2, 0.3]), {name: AidStatus()})
    if kind == "odometry":  # It takes a first pose. Then it and the vehicle both turn and move.
        aid.fuse(belief, row)
        turn = Rotation.from_rotvec([0.2, 0.1, 0.5] if abs(row[4]) > 0 else [0, 0, 0.5])
        before = Rotation.from_euler("xyz", np.nan_to_num(row[4:7]))
        row = np.hstack([2.0, row[1:4] + 0.7, (before * turn).as_euler("xyz"), row[7:]]) + 0 * row
        belief.state = belief.state + random.normal(size=size) * 1e-3 * (np.arange(size) > 2)
        belief.state[:3] += 5e-6, -4e-6, 0.3
        belief.state[6:9] = (Rotation.from_rotvec(state[6:9]) * turn).as_rotvec()
    aid.follow(belief, row)
    state = belief.state

    def observe(nudged):
        belief.state = nudged
        return aid.model.observe(Snapshot(belief, aid.model), row)

    expected = -differences(lambda nudged: observe(nudged).innovation, state)
    assert np.abs(expected).max(axis=1).min() > 0.3
    assert observe(state).jacobian == pytest.approx(expected, abs=5e-3)


def advanced(state, step):
    after = state.copy()
    kinematic.advance(after, step)
    return after


@pytest.mark.parametrize("missing", [NO_FORCE, NO_IMU])
def test_the_kinematic_error_model_matches_finite_differences(missing):
    state, step = np.zeros(INERTIAL_SIZE), increment(0.1, [0, 0, 0.5], missing)
    state[3:9], state[[11, 17]] = (1.2, -0.7, 0.0, 0.0, 0.0, 0.6), (-0.3, 0.02)
    after = advanced(state, step)
    expected = differences(lambda x: error_between(after, advanced(x, step))[:MOTION_SIZE], state)
    transition, noise = kinematic.error_model(state, after, step, np.full(6, 1e-6))
    assert transition == pytest.approx(expected, abs=2e-3)
    assert np.linalg.eigvalsh(noise).min() > 0


def test_the_kinematic_model_drives_a_circle_and_levels_out():
    state = np.zeros(INERTIAL_SIZE)
    state[3] = 2.0
    for _ in range(10):
        state = advanced(state, increment(0.1, [0, 0, np.pi / 2], NO_FORCE))
    radius = 2.0 / (np.pi / 2)
    assert step_between((0.0, 0.0, 0.0), tuple(state[:3])) == pytest.approx(
        (radius, radius, 0), abs=1e-5
    )
    assert state[3:9] == pytest.approx([0, 2, 0, 0, 0, np.pi / 2], abs=1e-9)
    state[6:9] = 0.1, 0, 0
    assert advanced(state, increment(10.0, [0, 0, 0], NO_IMU))[6] == pytest.approx(0.1 / np.e)


@pytest.mark.parametrize("held", [[], [1], [0, 4]])
def test_an_update_that_holds_states_has_the_gain_and_the_errors_that_it_claims(held):
    random = np.random.default_rng(1)
    root, jacobian = random.normal(size=(5, 5)), random.normal(size=(2, 5))
    prior, variance = root @ root.T, np.array([0.3, 2.0])
    results = [
        update_holding(prior, jacobian, unit, variance, np.array(held, np.int64))
        for unit in np.eye(2)
    ]
    gain, covariance = np.transpose([error for error, _ in results]), results[0][1]

    # Given the held states, the others' information is their block of the whole information.
    free = np.setdiff1d(range(5), held)
    seen, expected = jacobian[:, free].T / variance, np.zeros((5, 2))
    information = np.linalg.inv(prior)[np.ix_(free, free)] + seen @ jacobian[:, free]
    expected[free] = np.linalg.solve(information, seen)
    assert gain == pytest.approx(expected, abs=1e-9)

    errors = root @ random.normal(size=(5, 100_000))
    noise = np.sqrt(variance)[:, None] * random.normal(size=(2, 100_000))
    left = errors - gain @ (jacobian @ errors + noise)
    assert covariance == pytest.approx(np.cov(left), abs=0.02 * covariance.max())
