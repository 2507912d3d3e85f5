import numpy as np
import pytest
from navigation import Run, simulated

from apbm_nav.sim import SCENARIOS


def on_and_off(simulation, outages, settings=()):
    """The mean outage error with the model and without, and the run with it."""
    runs = [
        Run(simulation, settings={"vehicle_model.enabled": on, **dict(settings)}, outages=outages)
        for on in (True, False)
    ]
    on, off = (np.mean([run.rms_error(*cut[:2]) for cut in outages]) for run in runs)
    return on, off, runs[0]


def test_a_quadrotor_learns_the_wind_and_drifts_less():
    simulation = simulated("quadrotor", duration=200.0)
    on, off, run = on_and_off(simulation, [(80, 100), (130, 150), (180, 200)])
    assert on < 0.9 * off
    assert run.learned("flow") == pytest.approx(SCENARIOS["quadrotor"].flow, abs=1.0)
    assert run.error_over_sigma(180, 200) < 2


def test_a_car_that_slips_is_predicted_better_than_by_zero():
    simulation = simulated("car_slip", duration=160.0)
    on, off, run = on_and_off(simulation, [(130, 160)], {"wheel_speed.enabled": False})
    assert run.count("vehicle_model", "miss") < run.count("vehicle_model", "miss_without")
    assert on < off


def test_a_mems_auv_drifts_half_as_far_without_bottom_lock():
    simulation = simulated("auv_mems", duration=440.0)
    outages = [(start, start + 30, 0, 1) for start in (200, 300, 400)]
    runs = [
        Run(simulation, settings={"vehicle_model.enabled": on}, outages=outages)
        for on in (True, False)
    ]
    errors = [[run.error_enu(*cut[:2])[:, :2] for cut in outages] for run in runs]
    on, off = (np.mean([np.hypot(*(e[-1] - e[0])) for e in each]) for each in errors)
    assert on < off / 2
    # Without the model the estimate drifts through zero, and that must not pass for a stop.
    assert runs[1].count("dvl", "resets") == 0


def test_a_model_that_was_never_taught_is_not_used():
    simulation = simulated("quadrotor")
    runs = [
        Run(simulation, settings={"vehicle_model.enabled": on}, outages=[(9, 70)])
        for on in (True, False)
    ]
    assert runs[0].count("vehicle_model", "in_outages").startswith("not used")
    assert runs[0].worst_error() == pytest.approx(runs[1].worst_error(), rel=0.05)
