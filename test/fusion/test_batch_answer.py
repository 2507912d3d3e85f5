"""Correlated noise and a cloned pose, on a problem so linear that least squares gives the answer.

The IMU says that the vehicle stands. Its attitude and biases are known, so the unknowns are the
first position and velocity, and the accelerometer's error in each step.
"""

import numpy as np
import pytest
from scipy.linalg import block_diag

from apbm_nav.config import Findings, Section, Stream, Tells
from apbm_nav.config.imu import GRADES
from apbm_nav.config.records import STATE
from apbm_nav.fusion.aid import Aid
from apbm_nav.fusion.clone import PoseClone, StartChain
from apbm_nav.fusion.geometry import step_to
from apbm_nav.fusion.keyframes import Keyframes
from apbm_nav.fusion.layout import Layout
from apbm_nav.fusion.model import Model
from apbm_nav.fusion.navigator import Behaviour, Measurement, Navigator
from apbm_nav.fusion.observation import Observation
from apbm_nav.fusion.timeline import Timeline
from apbm_nav.geo.earth import earth_rate, gravity, moved, step_between
from apbm_nav.inertial.samples import SampleIntegrator
from apbm_nav.runtime.configuration import make_settings
from apbm_nav.sensors.reference import INITIAL_POSE

pytestmark = pytest.mark.core
PLACE, STEP, STEPS, ACCEL_NOISE = (45.0, 5.0, 0.0), 0.5, 12, 0.05
NOISE = {
    "fix": np.array([[1.0, 0.8, 0.1], [0.8, 1.0, -0.2], [0.1, -0.2, 0.5]]) * 0.1,
    "move": np.array([[1.0, -0.7, 0.0], [-0.7, 1.0, 0.3], [0.0, 0.3, 1.0]]) * 0.002,
}


class Fix(Model):
    tells, axes, unit = Tells.OTHER, ("east", "north", "up"), "m"
    stream = Stream("fix", "", "x y z")

    def observe(self, at, row):
        place = moved(PLACE, tuple(row[1:]))
        return Observation(*step_to(at.state, self.lever, place), NOISE["fix"])


class Move(Fix):
    """Its readings have no jitter, so each counts from the true pose at the one before."""

    stream = Stream("move", "", "x y z")

    def declare(self, layout):
        self.clone = ExactClone("clone", layout, np.zeros(6))

    def follow(self, at, row):
        return [] if at.clone else [StartChain(row)]

    def observe(self, at, row):
        move, _, jacobian = self.clone.motion(at.state, at.clone, self.lever)
        is_first = at.clone.row is row
        return None if is_first else Observation(row[1:] - move, jacobian[:3], NOISE["move"])


class ExactClone(PoseClone):
    def renew(self, belief, model, row, follows):
        super().renew(belief, model, row, follows=False)


def measurements():
    """As (step, aid, values). The first `move` only starts the chain."""
    random = np.random.default_rng(3)
    fixes = [(k, Fix, random.multivariate_normal([0, 0, 0], NOISE["fix"]) / 2) for k in (2, 5, 11)]
    return fixes + [
        (k, Move, random.multivariate_normal([0, 0, 0], NOISE["move"]) / 2)
        for k in (1, 3, 4, 7, 8, 12)
    ]


def least_squares(k):
    """The position at step `k`, and its covariance, from all measurements at once."""

    def position(k):
        reach = np.maximum(k - np.arange(STEPS) - 0.5, 0) * STEP**2
        return np.kron([1.0, k * STEP, *reach], np.eye(3))

    prior = np.repeat([0.5**2, 0.1**2, *[ACCEL_NOISE**2 / STEP] * STEPS], 3)
    rows, values, noises, last = [np.eye(len(prior))], [0 * prior], [np.diag(prior)], None
    for at, aid, measured in measurements():
        if aid is Fix or last:
            rows.append(position(at) - (0 if aid is Fix else position(last)))
            values.append(measured)
            noises.append(NOISE[aid.stream.name])
        last = at if aid is Move else last
    design, weight = np.vstack(rows), np.linalg.inv(block_diag(*noises))
    covariance = np.linalg.inv(design.T @ weight @ design)
    unknowns = covariance @ design.T @ weight @ np.concatenate(values)
    return position(k) @ unknowns, position(k) @ covariance @ position(k).T


def navigated(late_by=0):
    exact = dict.fromkeys(GRADES["consumer"], 0.0) | {"imu.accel_noise": ACCEL_NOISE}
    settings = make_settings(exact | {"stillness.accel": 0.0})
    layout = Layout(settings, stays_level=False)
    aids = [
        Aid(model(Section(settings, model.stream.name, lambda key: f"dvl.{key}")))
        for model in (Fix, Move)
    ]
    navigator = Navigator(settings, Behaviour(steers=False), layout, aids)
    timeline, keyframes = Timeline(navigator, 5.0, Findings()), Keyframes(navigator)
    start = dict(zip(("lat", "lon", "alt"), PLACE, strict=True))
    start |= dict.fromkeys(("t", "ve", "vn", "vu", "roll", "pitch", "yaw"), 0)
    pose = INITIAL_POSE.table(
        **start, std_position=0.5, std_velocity=0.1, std_tilt=1e-8, std_yaw=1e-8
    )[0]
    timeline.add(Measurement(0.0, INITIAL_POSE, pose))
    imu = [(k * STEP, *earth_rate(PLACE), 0, 0, gravity(PLACE)) for k in range(STEPS + 1)]
    for k, increment in enumerate(SampleIntegrator().increments(np.array(imu))):
        for at, aid, values in measurements():
            if k == min(at + late_by * (aid is Move), STEPS):
                timeline.add(Measurement(at * STEP, aid.stream, np.append(at * STEP, values)))
        timeline.advance(increment)
        if not late_by:
            keyframes.follow(timeline.solution)
    return timeline.solution.record(-1), keyframes


def assert_is_the_batch_answer(row):
    position, covariance = least_squares(round(row[0] / STEP))
    assert np.array(step_between(PLACE, tuple(row[1:4]))) == pytest.approx(position, abs=2e-4)
    found = row[STATE.span("cov_00", "cov_88")].reshape(9, 9)[:3, :3]
    assert found == pytest.approx(covariance, abs=2e-5)


def test_the_filter_ends_at_the_batch_answer():
    assert_is_the_batch_answer(navigated()[0])


def test_rewinding_for_late_relative_measurements_changes_nothing():
    np.testing.assert_array_equal(navigated(late_by=3)[0], navigated()[0])


def test_the_smoother_gives_the_batch_answer_at_every_keyframe():
    rows = [row for row, _ in navigated()[1].smoothed()]
    assert len(rows) == 1 + STEPS * STEP
    for row in rows:
        assert_is_the_batch_answer(row)
