import numpy as np
import pymap3d
import pytest
from navigation import Run, simulated, true_pose, without

from apbm_nav.config.records import ESTIMATE, Tie
from apbm_nav.sensors.dvl import DVL
from apbm_nav.sensors.gnss.channels import GNSS_POSITION
from apbm_nav.sensors.imu import IMU
from apbm_nav.sensors.reference import INITIAL_POSE
from apbm_nav.sim import Gnss

YAW = 8
DATUM = {"datum.latitude": 43.0, "datum.longitude": 7.5}
NO_VELOCITY = Gnss(velocity_std=None)
STARTS = {
    "car at rest": ("land_vehicle", {}),
    "car in motion": ("land_vehicle", {"rest": 0.0}),
    "car in reverse": ("land_vehicle", {"reverse_start": True}),
    "car with fixes alone": ("land_vehicle", {"gnss": NO_VELOCITY, "wheel_speed": None}),
    "moving car, fixes alone": (
        "land_vehicle",
        {"gnss": NO_VELOCITY, "wheel_speed": None, "rest": 0.0},
    ),
    "quadrotor": ("quadrotor", {}),
    "quadrotor in flight": ("quadrotor", {"rest": 0.0}),
    "quadrotor without compass": ("quadrotor", {"magnetometer": None}),
    "auv": ("auv", {}),
}


@pytest.mark.parametrize("yaw", [0.4, -2.0, 3.0])
@pytest.mark.parametrize("start", STARTS)
def test_the_heading_is_found_and_its_variance_covers_the_error_throughout(start, yaw):
    vehicle, changes = STARTS[start]
    run = Run(simulated(vehicle, yaw=yaw, **changes))
    assert run.status["filter"].message == "aligned"
    assert np.abs(run.attitude_error(65)).max() < 0.08
    assert run.worst_error(30) < 8
    assert (np.abs(run.attitude_error()[:, 2]) < 4.5 * np.sqrt(run.variance(YAW))).all()
    assert not run.warnings


def test_a_car_at_rest_declares_no_heading_but_is_level():
    run = Run(simulated("land_vehicle", rest=200.0, duration=180.0, imu_rate=50.0))
    assert not run.state_column("heading_known")[run.state_column("tie") == Tie.EARTH].any()
    assert run.variance(YAW).min() > 1
    ours, truth = run.paired(10)
    assert np.abs(ours[:, 7:9] - truth[:, 7:9]).max() < 0.07  # Three σ of the accelerometer's bias.


@pytest.mark.parametrize("rest", [0.0, 200.0])
def test_a_good_gyro_finds_north_from_a_datum_alone(rest):
    changes = {"gnss": None, "magnetometer": None, "duration": 200.0, "imu_rate": 20.0}
    run = Run(simulated("auv", yaw=2.2, rest=rest, vibration=None, **changes), settings=DATUM)
    assert run.state_column("heading_known")[-1]
    assert abs(run.attitude_error(199)[-1, 2]) < min(0.05, 4 * np.sqrt(run.variance(YAW)[-1]))


def test_without_a_fix_or_a_datum_it_navigates_off_the_earth_and_says_so():
    run = Run(simulated("auv", gnss=None, duration=10.0))
    assert len(run.estimates) == len(run.log.tables[IMU])
    assert len(run.on_earth) == 0
    assert "with no fix" in run.status["filter"].message


def test_the_first_fix_replaces_a_datum_that_is_only_the_origin():
    simulation = simulated("land_vehicle")
    tables = without(simulation[1].tables, GNSS_POSITION, 0, simulation[1].reference[50, 0])
    run = Run(simulation, tables, {"datum.latitude": 48.3, "datum.longitude": 11.5})
    assert run.worst_error(6.5) < 8
    assert run.count("gnss_position", "resets") == 0


@pytest.mark.core
def test_with_a_given_pose_and_perfect_sensors_the_track_is_exact():
    simulation = simulated(
        "auv", grade=None, gnss=None, magnetometer=None, rest=0.0, duration=8.0, imu_rate=20.0
    )
    log = simulation[1]
    run = Run(simulation, log.tables | {INITIAL_POSE: true_pose(log)})
    assert len(run.estimates) == len(log.tables[IMU])
    assert run.count("dvl", "used") >= len(log.tables[DVL]) - 1
    assert run.worst_error() < 0.005


def test_initial_yaw_starts_a_vehicle_that_cannot_find_north():
    simulation = simulated("land_vehicle", gnss=None, origin=(43.0, 7.5, 0.0))
    run = Run(simulation, settings=DATUM | {"initial.yaw": 0.6, "initial.yaw_std": 0.01})
    assert run.state_column("heading_known").all()
    assert run.worst_error() < 0.05 * 70 * np.hypot(*simulation[1].reference[:, 4:6].T).mean()


def test_a_pose_in_the_map_frame_moves_a_running_filter_but_not_the_local_pose():
    simulation = simulated("land_vehicle", gnss=None, rest=100.0, duration=20.0)
    log = simulation[1]
    pose = INITIAL_POSE.table(t=log.reference[100, 0], x=30, y=-40, yaw=1.0)
    run = Run(simulation, log.tables | {INITIAL_POSE: pose}, DATUM)
    last = run.estimates[-1]
    assert pymap3d.geodetic2enu(*last[1:4], 43.0, 7.5, 0.0)[:2] == pytest.approx((30, -40), abs=0.3)
    assert last[ESTIMATE.index("yaw")] == pytest.approx(1.0, abs=0.02)
    assert np.abs(last[ESTIMATE.span("local_x", "local_y")]).max() < 0.5
