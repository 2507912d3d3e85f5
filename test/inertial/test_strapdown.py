import numpy as np
import pytest
from navigation import simulated
from scipy.integrate import solve_ivp
from scipy.spatial.transform import Rotation

from apbm_nav.geo import earth
from apbm_nav.geo.vectors import as_vector
from apbm_nav.inertial import increments as inc
from apbm_nav.inertial.samples import SampleIntegrator
from apbm_nav.inertial.state import INERTIAL_SIZE, corrected, error_between
from apbm_nav.inertial.strapdown import advance, error_model
from apbm_nav.sensors.imu import IMU


def increments_of(imu, step):
    return inc.merge(SampleIntegrator().increments(imu), np.zeros(inc.WIDTH), step)[1:]


def state_of(reference_row):
    state = np.zeros(INERTIAL_SIZE)
    state[:6] = reference_row[1:7]
    state[6:9] = Rotation.from_euler("xyz", reference_row[7:10]).as_rotvec()
    return state


def navigated(state, increments):
    state = state.copy()
    for increment in increments:
        advance(state, increment)
    return state


@pytest.mark.parametrize("step", [0.0, 0.1, 0.5])
@pytest.mark.parametrize("vehicle", ["land_vehicle", "quadrotor"])
def test_mechanization_agrees_with_pyins_on_perfect_sensors(vehicle, step):
    pyins = pytest.importorskip("pyins")
    pandas = pytest.importorskip("pandas")
    _, log = simulated(vehicle, grade=None)
    imu, first = log.tables[IMU], log.reference[0]
    increments = increments_of(imu, step)
    ours = navigated(state_of(first), increments)

    # pyins is north-east-down and forward-right-down, in degrees.
    imu = imu[imu[:, 0] <= increments[-1, 0]]
    signals = imu[:, 1:] * [1, -1, -1, 1, -1, -1] * (imu[1, 0] - imu[0, 0])
    table = pandas.DataFrame(signals, imu[:, 0], pyins.util.GYRO_COLS + pyins.util.ACCEL_COLS)
    angles = np.degrees([first[7], -first[8], np.pi / 2 - first[9]])
    start = [*first[1:4], first[5], first[4], -first[6], *angles]
    integrator = pyins.strapdown.Integrator(
        pandas.Series(start, pyins.util.TRAJECTORY_COLS, name=first[0])
    )
    integrator.integrate(pyins.strapdown.compute_increments_from_imu(table, "increment"))
    end = integrator.get_pva()
    theirs = [0, end.lat, end.lon, end.alt, end.VE, end.VN, -end.VD]
    theirs += list(np.radians([end.roll, -end.pitch, 90 - end.heading]))
    error = np.abs(error_between(ours, state_of(np.array(theirs))))
    assert error[:3].max() < 0.02
    assert error[3:6].max() < 1e-3
    assert error[6:9].max() < 1e-6


def test_a_still_imu_swings_with_the_schuler_period():
    place = (0.0, 0.0, 0.0)  # On the equator the Earth's rate does not turn the swing.
    t = np.arange(0.0, 5400.0, 0.5)
    imu = np.column_stack(
        [t, np.tile([*earth.earth_rate(place), 0, 0, earth.gravity(place)], (len(t), 1))]
    )
    state = np.zeros(INERTIAL_SIZE)
    state[4] = 0.1
    north = []
    for increment in increments_of(imu, 0.0):
        advance(state, increment)
        state[2] = state[5] = 0  # The vertical channel is unstable by itself.
        north.append(state[0])
    period = t[1:][np.flatnonzero(np.diff(np.sign(north)) > 0)[0]]
    meridian_radius = 6335439.0
    assert period == pytest.approx(2 * np.pi * np.sqrt(meridian_radius / 9.7803), rel=0.002)


@pytest.mark.core
def test_coning_and_sculling_with_uneven_stamps_match_an_ode_solver():
    w = 2 * np.pi * 5

    def signals(t):
        return np.array([np.cos(w * t), np.sin(w * t), 0, 4 * np.sin(w * t), 0, 3 * np.cos(w * t)])

    def integrals(t):
        sine, cosine = np.sin(w * t) / w, np.cos(w * t) / w
        return np.array([sine, -cosine, 0 * t, -4 * cosine, 0 * t, 3 * sine])

    def derivative(t, y):
        (x, z, u), force = signals(t)[:3], signals(t)[3:]
        matrix = y[:9].reshape(3, 3)
        turning = matrix @ [[0, -u, z], [u, 0, -x], [-z, x, 0]]
        return [*turning.ravel(), *(matrix @ force), *y[9:12]]

    t = np.cumsum(np.random.default_rng(0).uniform(0.006, 0.014, 90))
    means = np.diff(integrals(np.append(0, t))) / np.diff(np.append(0, t))
    current = np.zeros(inc.WIDTH)
    inc.merge(SampleIntegrator().increments(np.column_stack([t, means.T])), current, 1.0)
    start = [*np.eye(3).ravel(), *[0] * 6]
    exact = solve_ivp(derivative, (t[0], t[-1]), start, rtol=1e-10, atol=1e-12).y[:, -1]

    # Without the two corrections, the errors are 3e-4 rad and 1e-3 m/s.
    rotation = Rotation.from_matrix(exact[:9].reshape(3, 3)).as_rotvec()
    assert current[inc.ROTATION :][:3] == pytest.approx(rotation, abs=2e-5)
    assert current[inc.DELTA_VELOCITY :][:3] == pytest.approx(exact[9:12], abs=1e-4)
    assert current[inc.DELTA_POSITION :][:3] == pytest.approx(exact[12:], abs=1e-4)


@pytest.mark.core
def test_portions_add_up_to_the_whole_and_pass_through_the_true_path():
    _, log = simulated("quadrotor", grade=None, duration=6.0, rest=0.0)
    imu = log.tables[IMU]
    whole = increments_of(imu, 0.3)[10]
    inside = imu[(imu[:, 0] >= whole[inc.START]) & (imu[:, 0] <= whole[inc.END])]
    middle = inside[12, 0]
    state = state_of(log.reference[30])
    parts = [inc.portion(whole, whole[inc.START], middle), inc.portion(whole, middle, whole[0])]
    assert np.abs(error_between(navigated(state, parts), navigated(state, [whole]))).max() < 1e-6
    exact = navigated(state, increments_of(inside[:13], 0.0))
    assert np.abs(error_between(navigated(state, parts[:1]), exact)).max() < 2e-3


@pytest.mark.core
def test_a_long_increment_takes_out_biases_as_single_samples_do():
    _, log = simulated("quadrotor", grade=None, duration=6.0, rest=0.0)
    imu = log.tables[IMU].copy()
    bias, scale = np.array([0.01, -0.02, 0.01, 0.2, -0.1, 0.3]), np.linspace(-0.02, 0.02, 6)
    imu[:, 1:] = imu[:, 1:] * (1 + scale) + bias
    clean = state_of(log.reference[0])
    increments = increments_of(imu, 0.2)
    exact = navigated(clean, increments_of(log.tables[IMU], 0.2))
    error = error_between(navigated(np.array([*clean[:9], *bias, *scale]), increments), exact)
    assert np.abs(error[:9]).max() < 2e-3


@pytest.mark.core
def test_the_transition_matrix_matches_finite_differences():
    t = np.arange(3) * 0.01
    increment = increments_of(IMU.table(t=t, gx=0.1, gy=-0.2, gz=0.3, ax=1, ay=-2, az=9), 0.0)[1]
    state = np.array([60, 10, 100, 20, -15, 2, 0.3, -0.2, 1.0, *np.linspace(-0.02, 0.02, 12)])
    after = navigated(state, [increment])
    transition, _ = error_model(state, after, increment, np.zeros(6))
    for index in range(INERTIAL_SIZE):
        size = 100.0 if index < 3 else 0.1 if index < 6 else 1e-4
        nudge = np.eye(INERTIAL_SIZE)[index] * size
        ends = [
            error_between(after, navigated(corrected(state, s * nudge), [increment]))
            for s in (1, -1)
        ]
        column = (ends[0] - ends[1])[:9] / (2 * size)
        # Tight enough below the position rows to see the Earth's rate, at 7e-7 a step.
        assert transition[:3, index] == pytest.approx(column[:3], rel=1e-3, abs=2e-5)
        assert transition[3:, index] == pytest.approx(
            column[3:], rel=1e-4, abs=1e-7 if index < 9 else 3e-5
        )


def test_blocks_of_any_size_give_the_same_increments():
    imu = simulated("land_vehicle")[1].tables[IMU][:2000]
    integrator, current = SampleIntegrator(), np.zeros(inc.WIDTH)
    pieces = [inc.merge(integrator.increments(b), current, 0.1) for b in np.array_split(imu, 317)]
    whole = increments_of(imu, 0.1)
    np.testing.assert_array_equal(np.concatenate(pieces)[1:], whole)
    assert np.median(whole[:, inc.SAMPLES]) == 10
    assert as_vector(whole[5, inc.RATE :][:3]) == pytest.approx(
        imu[(imu[:, 0] > whole[5, 1]) & (imu[:, 0] <= whole[5, 0]), 1:4].mean(axis=0)
    )


def test_a_jump_that_the_next_sample_bears_out_loses_none_of_its_velocity():
    imu = np.zeros((50, IMU.width))
    imu[:, 0], imu[20:23, 4] = np.arange(50) / 100, [200.0, 100.0, 20.0]
    integrator = SampleIntegrator()
    assert integrator.increments(imu)[:, inc.FORCE].sum() == 320
    assert integrator.spikes == 0
