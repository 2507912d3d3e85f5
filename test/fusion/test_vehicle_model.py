import numpy as np
import pytest
from navigation import Run, simulated

from apbm_nav.sim import SCENARIOS


def drifts(simulation, outages, settings=()):
    """How far an outage moves the estimate with the model and without, and those two runs."""
    runs = [
        Run(simulation, settings={"vehicle_model.enabled": on, **dict(settings)}, outages=outages)
        for on in (True, False)
    ]
    errors = [[run.error_enu(cut[0], cut[1] - 0.1)[:, :2] for cut in outages] for run in runs]
    return *(np.mean([np.hypot(*(e[-1] - e[0])) for e in each]) for each in errors), *runs


def test_a_quadrotor_learns_the_wind_and_drifts_less():
    outages = [(start, start + 30) for start in (90, 150, 210)]
    on, off, run, _ = drifts(simulated("quadrotor", duration=240.0), outages)
    assert on < 0.85 * off
    assert run.learned("flow") == pytest.approx(SCENARIOS["quadrotor"].flow, abs=1.0)
    assert run.error_over_sigma(210, 240) < 2


def test_a_car_that_slips_is_predicted_better_than_by_zero():
    simulation = simulated("car_slip", duration=160.0)
    on, off, run, _ = drifts(simulation, [(130, 160)], {"wheel_speed.enabled": False})
    assert run.count("vehicle_model", "miss") < run.count("vehicle_model", "miss_without")
    assert on < off


def test_a_mems_auv_drifts_half_as_far_without_bottom_lock():
    outages = [(start, start + 30, 0, 1) for start in (200, 300, 400)]
    on, off, _, plain = drifts(simulated("auv_mems", duration=440.0), outages)
    assert on < off / 2
    # Without the model the estimate drifts through zero, and that must not pass for a stop.
    assert plain.count("dvl", "resets") == 0


def test_drag_holds_a_quadrotor_that_loses_its_fixes_before_the_trials_can_count():
    on, off, run, _ = drifts(simulated("quadrotor", duration=45.0), [(13, 43)])
    assert run.count("vehicle_model", "trials") < 3
    assert on < 0.7 * off
    assert run.error_over_sigma(13, 43) < 2


def test_an_auv_model_that_was_never_taught_is_not_used():
    run = Run(simulated("auv_mems", duration=40.0), outages=[(9, 40), (9, 40, 0, 1)])
    assert run.count("vehicle_model", "in_outages").startswith("not used")
    assert (run.residuals("vehicle_model")[:, 0] < 11).all()
