import numpy as np
import pytest
from navigation import Run, simulated
from scipy.spatial.transform import Rotation

from apbm_nav.config import InputError
from apbm_nav.config.records import INCREMENT
from apbm_nav.geo.earth import EARTH_RATE, gravity, step_between
from apbm_nav.inertial import riss
from apbm_nav.inertial.state import corrected, error_between
from apbm_nav.runtime.configuration import make_settings
from apbm_nav.sensors.imu import IMU
from apbm_nav.sensors.wheels import WHEEL_SPEED

PLACE = (45.0, 5.0, 100.0)
FORMS = ["riss2d", "riss3d"]


def state_of(speed, angles):
    attitude = Rotation.from_euler("xyz", angles)
    return np.concatenate(
        [PLACE, attitude.apply([speed, 0, 0]), attitude.as_rotvec(), np.zeros(12)]
    )


def increment_of(dt, yaw_rate, force):
    row = np.zeros(INCREMENT.width)
    row[0] = dt
    row[INCREMENT.span("rate_z", "force_y")] = [yaw_rate + EARTH_RATE * np.sqrt(0.5), *force]
    return row


@pytest.mark.core
@pytest.mark.parametrize("planar", [True, False])
def test_a_level_turn_is_a_circle_with_no_roll(planar):
    state, speed, rate = state_of(10, (0, 0, 0)), 10.0, np.pi / 10
    for _ in range(100):
        riss.advance(state, increment_of(0.1, rate, (0, speed * rate)), planar)
    assert step_between(PLACE, tuple(state[:3])) == pytest.approx(
        (0, 2 * speed / rate, 0), abs=0.01
    )
    assert Rotation.from_rotvec(state[6:9]).as_euler("xyz")[:2] == pytest.approx([0, 0], abs=1e-5)


@pytest.mark.core
def test_a_steady_climb_on_a_cambered_road_gains_height_and_finds_the_camber():
    pitch, roll = -0.1, 0.05
    force = Rotation.from_euler("xyz", (roll, pitch, 0)).inv().apply([0, 0, gravity(PLACE)])
    state = state_of(10, (0, pitch, 0))
    for _ in range(100):
        riss.advance(state, increment_of(0.1, 0, force[:2]), False)
    assert state[2] - PLACE[2] == pytest.approx(100 * np.sin(0.1), abs=0.01)
    assert Rotation.from_rotvec(state[6:9]).as_euler("xyz")[0] == pytest.approx(roll, abs=1e-4)


@pytest.mark.core
@pytest.mark.parametrize("planar", [True, False])
def test_the_error_model_matches_finite_differences(planar):
    before = state_of(12, (0, 0, 0.7) if planar else (0.05, -0.1, 0.7))
    before[9:] = np.random.default_rng(0).normal(0, 0.01, 12)
    increment = increment_of(0.1, 0.2, (1.5, 2.0))

    def advanced(error):
        state = corrected(before, error)
        riss.advance(state, increment, planar)
        return state

    after = advanced(np.zeros(21))
    columns = [
        error_between(after, advanced(nudge)) - error_between(after, advanced(-nudge))
        for nudge in np.eye(21) * 1e-3
    ]
    transition = riss.error_model(before, after, increment, np.zeros(6), planar)[0]
    assert transition == pytest.approx(np.array(columns).T[:9] / 2e-3, abs=1e-3)


@pytest.mark.parametrize("form", FORMS)
def test_an_outage_is_bridged_honestly_from_the_reduced_sensors_alone(form):
    simulation = simulated("land_vehicle", duration=110.0)
    tables, settings = simulation[1].tables, {"mechanization": form}
    reduced = tables[IMU].copy()
    reduced[:, [IMU.index(c) for c in IMU.columns[1:] if c not in riss.SENSED[form]]] = np.nan
    run = Run(simulation, tables | {IMU: reduced}, settings, outages=[(80, 110)])
    assert run.rms_error(80, 110) < 6
    assert 0.2 < run.error_over_sigma(30, 110) < 2
    assert not run.warnings
    whole = Run(simulation, tables, settings, outages=[(80, 110)])
    assert np.array_equal(run.estimates, whole.estimates)


def test_riss_without_a_speed_is_an_error_that_names_it():
    simulation = simulated("land_vehicle")
    tables = {s: rows for s, rows in simulation[1].tables.items() if s is not WHEEL_SPEED}
    with pytest.raises(InputError, match=r"riss3d needs wheel speed.*speed\.csv"):
        Run(simulation, tables, {"mechanization": "riss3d"})
    with pytest.raises(InputError, match=r"wheel_speed\.enabled"):
        make_settings({"mechanization": "riss2d", "wheel_speed.enabled": False})
