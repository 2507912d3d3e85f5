import numpy as np
import pytest

from apbm_nav.fusion.aids import AIDS
from apbm_nav.fusion.belief import AidStatus, Belief
from apbm_nav.fusion.gnss_clock import on_gnss_clock
from apbm_nav.fusion.navigator import Navigator
from apbm_nav.fusion.vehicle.bodies import SIGNALS
from apbm_nav.inertial.state import corrected, error_between
from apbm_nav.records import INCREMENT
from apbm_nav.settings import SCHEMA, Settings

pytestmark = pytest.mark.core

ROWS = {
    "gnss_position": [48.00001, 11.00001, 501, 1, 1, 2, 0],
    "gnss_velocity": [8, 5, 0.5, 0.1, 0.1, 0.1],
    "dvl": [9, 0, 0, 0.1, 0.1, 0.1],
    "wheel_speed": [9, 0.1],
    "height": [500],
    "magnetometer": [1e-5, 2e-5, -4e-5],
    "pseudorange": [205, 2e7, 100, 1.5e7, 8e6, 2e7, 1000, -2000, 500],
    "range_rate": [205, 2e7, 100, 1.5e7, 8e6, 2e7, 1000, -2000, 500],
}
CASES = [
    *((aid.name, "land_vehicle") for aid in AIDS),
    ("vehicle_model", "quadrotor"),
    ("vehicle_model", "auv"),
]


def set_up(vehicle="land_vehicle", coupling="loose"):
    random = np.random.default_rng(2)
    given = {f"{aid.name}.enabled": True for aid in AIDS}
    given |= {n: list(random.uniform(-1, 1, 3)) for n, s in SCHEMA.items() if s.kind == "vector"}
    navigator = Navigator(Settings(given | {"vehicle": vehicle, "gnss.coupling": coupling}))
    spread = np.minimum(navigator.layout.std, 1.0)
    state = random.normal(size=len(spread)) * spread
    state[:9] = [48, 11, 500, 8, 5, 0.5, 0.1, -0.2, 0.6]
    motion = np.zeros(INCREMENT.width)
    motion[0], motion[1] = 100.0, 99.0
    motion[INCREMENT.span("rate_x", "force_z")] = [0.1, -0.2, 0.3, 1.0, 2.0, 9.0]
    return (
        navigator,
        state,
        motion,
        np.where(spread > 0, spread, [1.0] * 6 + [0.01] * (len(spread) - 6)),
    )


def differences(function, state, sizes):
    nudges = np.diag(sizes * 1e-2)
    columns = [function(corrected(state, n)) - function(corrected(state, -n)) for n in nudges]
    return np.array(columns).T / (2e-2 * sizes)


@pytest.mark.parametrize(("name", "vehicle"), CASES)
def test_each_aids_jacobian_matches_finite_differences(name, vehicle):
    navigator, state, motion, sizes = set_up(vehicle, "tight" if "range" in name else "loose")
    aid = next(aid for aid in navigator.aids if aid.name == name)
    row = np.array([100.0, *ROWS[name]]) if aid.stream else motion

    def observe(state):
        belief = Belief(state, np.eye(len(state)) * 1e-4, motion, {name: AidStatus()})
        belief.still = name.startswith("zero")
        belief.memory["vehicle_signals"] = np.linspace(-0.3, 0.4, SIGNALS)
        aid.prepare(belief, row)
        return aid.observe(belief, row)

    expected = -differences(lambda nudged: observe(nudged).innovation, state, sizes) * sizes
    actual = observe(state).jacobian * sizes
    # The line of sight turns with the position, by too little to be worth a term.
    slack = 1e-3 if "range" in name else 1e-5
    assert actual == pytest.approx(expected, rel=1e-3, abs=slack * np.abs(expected).max())


def test_the_shift_to_the_gnss_clock_carries_the_covariance_along():
    navigator, state, _, sizes = set_up()
    covariance = np.diag(sizes**2)
    shifted, actual = on_gnss_clock(state, covariance, navigator.gnss_delay)

    def shift(nudged):
        return error_between(shifted, on_gnss_clock(nudged, covariance, navigator.gnss_delay)[0])[
            :9
        ]

    jacobian = differences(shift, state, sizes)
    assert actual == pytest.approx(jacobian @ covariance @ jacobian.T, abs=1e-5)
