"""Monte Carlo: is the error as large as the filter says?"""

from dataclasses import replace

import numpy as np
import pytest
from navigation import Run
from scipy.spatial.transform import Rotation
from scipy.stats import chi2

from apbm_nav.config.records import ESTIMATE
from apbm_nav.inertial.state import error_between
from apbm_nav.sim import SCENARIOS, simulate

RUNS = 25
#: The simulator's own figures. The defaults allow for faults that it does not have.
MATCHED = {
    "gnss.delay_error": 0.0,
    "gnss_position.lasting_share": 0.9,
    "gnss_position.wander": 0.0,
    "dvl.mounting_error": 0.0,
    "nonholonomic.enabled": False,
    "magnetometer.enabled": False,
    "zero_velocity.enabled": False,
    "wheel_speed.std": 0.1,
    **{f"imu.{s}_vibration_{k}": 0.0 for s in ("gyro", "accel") for k in ("share", "drift")},
}


def motion_errors(vehicle, settings, times, runs=RUNS):
    """Per run and time: the error of position, velocity and attitude, and its covariance."""
    scenario = replace(SCENARIOS[vehicle], duration=90.0, rest=5.0, imu_rate=50.0, vibration=None)
    errors, covariances = [], []
    for seed in range(runs):
        run = Run((scenario, simulate(scenario, seed)), settings=settings, outages=[(65, 90)])
        for time in times:
            ours, truth = (rows[0] for rows in run.paired(time))
            states = [
                np.append(row[1:7], Rotation.from_euler("xyz", row[7:10]).as_rotvec())
                for row in (ours, truth)
            ]
            errors.append(error_between(*states))
            covariances.append(ours[ESTIMATE.span("cov_00", "cov_88")])
    return np.reshape(errors, (runs, -1, 9)), np.reshape(covariances, (runs, -1, 9, 9))


@pytest.mark.parametrize("vehicle", SCENARIOS)
def test_nees_is_within_its_chi_square_bounds_with_gnss_and_in_an_outage(vehicle):
    errors, covariances = motion_errors(vehicle, MATCHED, times=(60, 89))
    nees = (errors * np.linalg.solve(covariances, errors[..., None])[..., 0]).sum(axis=(0, 2))
    low, high = chi2.ppf([0.005, 0.995], 9 * RUNS)
    assert all(low < total < high for total in nees), nees / RUNS


@pytest.mark.parametrize("vehicle", ["land_vehicle", "quadrotor"])
def test_with_the_defaults_the_outage_error_is_about_its_sigma(vehicle):
    errors, covariances = motion_errors(vehicle, {}, times=(75, 89), runs=12)
    ratios = errors[..., :2] ** 2 / covariances[..., [0, 1], [0, 1]]
    assert 0.5 < np.sqrt(ratios.mean()) < 2
