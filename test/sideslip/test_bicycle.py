import numpy as np
import pytest
from cars import NOISE, SALOON, driven, steady_turn
from scipy.linalg import expm

from apbm_nav.learning.sideslip import CHASSIS
from apbm_nav.learning.sideslip import bicycle as b

pytestmark = pytest.mark.core
CAR = np.array(SALOON)


def textbook(v, interval):
    """F, the steering's gain, and Q for each noise input, by Van Loan's method in short steps."""
    m, front_length, rear_length, inertia, front, rear = SALOON
    slips = np.array([[-1, -front_length / v], [-1, rear_length / v]])
    effect = np.array([[1 / (m * v)] * 2, [front_length / inertia, -rear_length / inertia]])
    a = effect @ np.diag([front, rear]) @ slips - [[0, 1], [0, 0]]
    transition = expm(a * interval)
    gain = np.linalg.solve(a, (transition - np.eye(2)) @ effect[:, 0] * front)
    noises = []
    for g in (np.array([1.0, 0]), np.array([0, 1.0]), effect[:, 0] / effect[1, 0]):
        block = expm(np.block([[-a, np.outer(g, g)], [np.zeros((2, 2)), a.T]]) * interval / 50)
        short, total = block[2:, 2:].T, np.zeros((2, 2))
        for _ in range(50):
            total = short @ total @ short.T + short @ block[:2, 2:]
        noises.append(total)
    return transition, gain, noises, np.array([front, rear]) @ slips / m


@pytest.mark.parametrize(("speed", "interval"), [(20, 0.01), (1.5, 0.01), (1.5, 1.0), (60, 0.1)])
def test_the_discrete_model_is_the_matrix_exponential(speed, interval):
    rows = CHASSIS.table(t=[0, interval], speed=speed, steering=1.0)
    model = b.discretise(CAR, rows)[0]
    transition, gain, noises, _ = textbook(speed, interval)
    assert model[b.MODEL.span("f00", "f11")] == pytest.approx(transition.ravel(), 5e-3, 2e-3)
    assert model[b.MODEL.span("g0", "g1")] == pytest.approx(gain, 5e-3, 1e-3 * abs(gain).max())
    for name, q in zip(("qa", "qb", "qf"), noises, strict=True):
        found = model[b.MODEL.span(f"{name}00", f"{name}11")]
        assert found == pytest.approx(q[np.triu_indices(2)], abs=5e-3 * q.max())


def test_sequential_updates_equal_the_textbook_filter():
    rows, noise = driven(seconds=1).rows, np.append(NOISE, 2e-3)
    steps = b.filter_steps(b.discretise(CAR, rows), noise, b.first_belief())
    transition, gain, noises, ay_row = textbook(20.0, 0.01)
    h, state, spread = np.array([[0, 1], ay_row]), np.zeros(2), np.diag([0.05**2, 1.0])
    for _, _, steering, rate, ay in rows[1:]:
        state = transition @ state + gain * steering
        spread = transition @ spread @ transition.T + np.tensordot(noise[[0, 1, 4]], noises, 1)
        kalman = spread @ h.T @ np.linalg.inv(h @ spread @ h.T + np.diag(noise[2:4]))
        measured = [rate, ay - SALOON.front_stiffness * steering / SALOON.mass]
        state, spread = state + kalman @ (measured - h @ state), spread - kalman @ h @ spread
    assert steps[-1, b.STATES] == pytest.approx(state, rel=2e-3)
    assert steps[-1, b.STATE_VARIANCES] == pytest.approx(np.diag(spread), rel=1e-2)


def test_a_change_of_speed_keeps_the_lateral_velocity():
    rows = CHASSIS.table(t=[0, 1e-6], speed=[20, 10], steering=0)
    assert b.discretise(CAR, rows)[0, b.MODEL.index("f00")] == pytest.approx(2, rel=1e-4)


def test_with_the_true_noise_and_gentle_turns_the_filter_is_consistent():
    noise = np.array([1e-5, 3e-3, 1e-4, 0.1])
    run = driven(seconds=20, steering=0.005, noise=noise)
    steps = b.filter_steps(b.discretise(CAR, run.rows), run.noise, b.first_belief())[20:]
    nis = np.mean(steps[:, b.INNOVATIONS] ** 2 / steps[:, b.VARIANCES], axis=0)
    nees = np.mean((steps[:, b.STATES] - run.truth[21:]) ** 2 / steps[:, b.STATE_VARIANCES], axis=0)
    assert nis == pytest.approx([1, 1], abs=0.1)
    assert nees == pytest.approx([1, 1], abs=0.3)


def test_a_spike_is_left_out_and_a_lasting_change_is_let_in():
    run = driven(seconds=4)
    run.rows[200, 3] += 2.0
    run.rows[300:, 3] += 0.3
    used = b.filter_steps(b.discretise(CAR, run.rows), run.noise, b.first_belief())[:, b.USED][:, 0]
    assert list(np.flatnonzero(used[:299] == 0)) == [199]
    assert used[310:].all()


def test_the_plant_is_the_linear_model_in_gentle_turns_and_slides_in_hard_ones():
    gentle, hard = (driven("skidpad", 7, steering, noise=np.zeros(4)) for steering in (0.002, 0.15))
    assert gentle.truth[-1] == pytest.approx(steady_turn(20, 0.002), rel=0.01)
    assert 20 * steady_turn(20, 0.15)[1] > 15
    # Load transfer costs a little of the front tyres' 0.9 g.
    assert 0.8 * 9.81 < hard.rows[-1, 4] < 0.88 * 9.81
