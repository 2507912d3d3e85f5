import numpy as np
import pytest
from navigation import Run, simulated, without

from apbm_nav.config.records import ESTIMATE
from apbm_nav.fusion.kalman import Trace, update
from apbm_nav.sensors.imu import IMU


@pytest.mark.core
def test_a_trace_gives_the_batch_least_squares_answer_for_the_first_state():
    random = np.random.default_rng(0)
    first = covariance = np.diag([4.0, 1.0, 0.25])
    estimate, flow, trace = np.zeros(3), np.eye(3), Trace.starting(0.0, 3)
    information, evidence = np.linalg.inv(first), np.zeros(3)
    for _ in range(6):
        change = np.eye(3) + 0.3 * random.normal(size=(3, 3))
        jacobian, measured, variance = random.normal(size=(2, 3)), random.normal(size=2), np.ones(2)
        estimate, covariance, flow = (
            change @ estimate,
            change @ covariance @ change.T,
            change @ flow,
        )
        innovation = measured - jacobian @ estimate
        trace = trace.after_change(change)
        trace = trace.after_update(covariance, jacobian, innovation, variance, 1.0)
        error, covariance, *_ = update(covariance, jacobian, innovation, variance, np.inf)
        estimate = estimate + error
        information += (jacobian @ flow).T @ (jacobian @ flow)
        evidence += (jacobian @ flow).T @ measured
    assert first @ trace.adjoint == pytest.approx(np.linalg.solve(information, evidence))
    assert first - first @ trace.information @ first == pytest.approx(np.linalg.inv(information))


@pytest.mark.parametrize(
    "settings",
    [
        {"wheel_speed.enabled": False},
        {"mechanization": "riss2d"},
        {"mechanization": "riss3d", "gnss.coupling": "tight"},
    ],
    ids=["strapdown", "riss2d", "riss3d tight"],
)
def test_the_smoother_closes_an_outage_from_both_ends(settings):
    simulation = simulated("land_vehicle", duration=110.0)
    run = Run(simulation, settings=settings, outages=[(45, 95)], smooth=True)
    smoothed = run.smoothed()
    assert np.array_equal(smoothed.estimates[:, 0], run.estimates[:, 0])
    # The receiver's own error, of up to 3 m, lasts too long to be smoothed away.
    assert smoothed.worst_error(94, 95) < max(run.worst_error(94, 95) / 2, 3.0)
    assert smoothed.variance(0, 94)[0] < run.variance(0, 94)[0] / 2
    assert smoothed.error_over_sigma(20) < 2.5
    assert np.abs(np.diff(smoothed.error_enu(30)[:, :2], axis=0)).max() < 0.2
    # The heading is found only once the car moves, yet it held from the start.
    yaw_std = np.sqrt(smoothed.variance(8, 3, 7))
    assert (np.abs(smoothed.attitude_error(3, 7)[:, 2]) < 3 * yaw_std).all()
    assert yaw_std.max() < 0.4


def test_smoothing_changes_no_causal_row_and_survives_a_gap_and_a_loop():
    simulation = simulated("land_vehicle")
    start = simulation[1].reference[0, 0]
    tables = without(simulation[1].tables, IMU, start + 30, start + 36)
    looped = {stream: [rows, rows] for stream, rows in tables.items()}
    run = Run(simulation, looped, smooth=True)
    assert np.array_equal(run.estimates, Run(simulation, looped).estimates)
    smoothed = run.smoothed().estimates
    assert np.array_equal(smoothed[:, 0], run.estimates[:, 0])
    assert np.isfinite(smoothed[:, : ESTIMATE.index("std_u") + 1]).all()
