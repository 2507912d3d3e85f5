import numpy as np
import pytest
from navigation import Run, simulated, true_pose, without
from scipy.spatial.transform import Rotation

from apbm_nav.config.records import ESTIMATE
from apbm_nav.sensors.dvl import DVL
from apbm_nav.sensors.gnss.channels import GNSS_POSITION, GNSS_VELOCITY
from apbm_nav.sensors.height import HEIGHT, PRESSURE
from apbm_nav.sensors.imu import IMU
from apbm_nav.sensors.magnetometer import MAGNETOMETER
from apbm_nav.sensors.reference import INITIAL_POSE
from apbm_nav.sensors.wheels import WHEEL_SPEED
from apbm_nav.sim import Dvl, Gnss, Height, WheelSpeed

METRE = 1 / 111_200  # Of latitude.


def edited(simulation, stream, start=0.0, end=np.inf):
    """Copies of the tables, and a view of the rows of `stream` between two times."""
    log = simulation[1]
    rows = log.tables[stream].copy()
    first, last = rows[:, 0].searchsorted(log.reference[0, 0] + np.array([start, end]))
    return log.tables | {stream: rows}, rows[first:last]


# A long step blurs the turn rate, and an arm that is being learned would take that up.
@pytest.mark.parametrize("step", [0.0, 0.2])
def test_lever_arms_and_mountings_leave_no_error_with_perfect_sensors(step):
    arms = {"imu": (0.8, -0.3, 0.4), "gnss": (-1.0, 0.5, 1.2), "dvl": (1.5, 0.2, -0.6)}
    simulation = simulated(
        "auv",
        grade=None,
        rest=0.0,
        agility=3.0,
        imu_lever_arm=arms["imu"],
        gnss=Gnss(lever_arm=arms["gnss"]),
        dvl=Dvl(lever_arm=arms["dvl"]),
        height=Height(lever_arm=(2.0, 0.0, 0.3)),
    )
    tables = {stream: rows.copy() for stream, rows in simulation[1].tables.items()}
    # Learned noise would trust perfect sensors until the least error of the model shows.
    settings = {
        "step_size.seconds": step,
        "noise.policy": "fixed",
        "dvl.lever_arm_error": (0, 0, 0),
    }
    settings |= {f"{name}.lever_arm": arm for name, arm in arms.items()}
    settings["height.lever_arm"] = (2.0, 0.0, 0.3)
    for stream, angles in {
        IMU: (1.57, 0, 0.3),
        DVL: (3.14, 0, 0.78),
        MAGNETOMETER: (0, 1, 2),
    }.items():
        settings[f"{stream.name}.mounting"] = angles
        for first in (1, 4) if stream is IMU else (1,):
            vectors = tables[stream][:, first : first + 3]
            vectors[:] = Rotation.from_euler("xyz", angles).inv().apply(vectors)
    run = Run(simulation, tables | {INITIAL_POSE: true_pose(simulation[1])}, settings)
    assert np.abs(run.error_enu()).max() < 0.05
    assert run.count("magnetometer", "mean_nis") < 0.01


def test_the_biases_and_the_speed_scale_are_learned():
    simulation = simulated("land_vehicle", duration=200.0, wheel_speed=WheelSpeed(scale_error=0.0))
    tables, speeds = edited(simulation, WHEEL_SPEED)
    speeds[:, 1] *= 1.04
    run = Run(simulation, tables)
    assert run.learned("speed_scale") == pytest.approx(0.04, abs=0.003)
    assert run.learned("gyro_bias") == pytest.approx(
        simulation[1].true_errors["gyro_bias"], abs=1.5e-3
    )


def test_an_imu_that_sits_askew_in_the_car_is_found_out():
    simulation = simulated("land_vehicle", duration=200.0)
    run = Run(simulation, settings={"imu.mounting": (0.0, 0.03, 0.05)})
    assert run.learned("travel_slopes") == pytest.approx([0.05, -0.03], abs=0.006)


def test_a_late_receiver_clock_is_measured():
    simulation = simulated("land_vehicle", duration=200.0, gnss=Gnss(std=0.02), wheel_speed=None)
    tables = {stream: rows.copy() for stream, rows in simulation[1].tables.items()}
    tables[GNSS_POSITION][:, 0] += 0.1
    tables[GNSS_VELOCITY][:, 0] += 0.1
    assert Run(simulation, tables).learned("gnss_delay") == pytest.approx(0.1, abs=0.02)


@pytest.mark.parametrize("metres", [50, 800])
def test_isolated_false_fixes_are_rejected_even_as_the_first_after_an_outage(metres):
    simulation = simulated("quadrotor", duration=130.0)
    tables, fixes = edited(simulation, GNSS_POSITION, 100.001)
    fixes[::20, 1] += metres * METRE
    run = Run(simulation, tables, outages=[(20, 100)])
    assert np.sqrt(run.variance(1, 99.9)[0]) > 10  # The gate alone would let 50 m through.
    assert run.count("gnss_position", "rejected") in range(len(fixes[::20]), len(fixes[::20]) + 2)
    assert run.worst_error(101) < 8


def test_good_fixes_far_from_a_confident_estimate_win_within_ten_seconds():
    simulation = simulated("land_vehicle")
    tables, fixes = edited(simulation, GNSS_POSITION, 0, 40)
    fixes[:, 1] += 300 * METRE
    run = Run(simulation, tables)
    assert run.worst_error(40.5, 42) > 250
    assert run.worst_error(50) < 8
    assert run.count("gnss_position", "resets") == 1
    assert "gnss_position disagreed" in run.warnings
    local = run.estimates[:, ESTIMATE.span("local_x", "local_z")]
    assert np.linalg.norm(np.diff(local, axis=0), axis=1).max() < 0.25


def test_a_wrong_initial_heading_is_given_up():
    simulation = simulated("quadrotor", duration=120.0, magnetometer=None)
    run = Run(simulation, settings={"initial.yaw": 3.5, "initial.yaw_std": 0.001})
    assert abs(run.attitude_error(119)[-1, 2]) < 0.15
    assert run.worst_error(110) < 8
    assert run.status["gnss_velocity"].message == "in use"


def test_a_receivers_velocity_that_points_backward_is_set_aside_and_the_heading_kept():
    simulation = simulated("quadrotor")
    tables, velocities = edited(simulation, GNSS_VELOCITY, 30)
    velocities[:, 1:3] *= -1
    run = Run(simulation, tables)
    assert "gnss_velocity was set aside" in run.warnings
    assert run.count("filter", "realignments") == 0
    assert run.worst_error(30) < 8


def test_fixes_without_altitude_give_the_horizontal_position():
    simulation = simulated("land_vehicle")
    tables, fixes = edited(simulation, GNSS_POSITION)
    fixes[:, 3] = np.nan
    run = Run(simulation, tables)
    assert run.worst_error(20) < 8
    assert np.isfinite(run.estimates).all()


def test_rtk_and_plain_fixes_in_turn_are_each_weighted_by_their_own_accuracy():
    simulation = simulated("land_vehicle", gnss=Gnss(std=0.02))
    tables, fixes = edited(simulation, GNSS_POSITION)
    plain = (fixes[:, 0] // 4) % 2 == 0
    fixes[plain] = simulated("land_vehicle", gnss=Gnss(std=3.0))[1].tables[GNSS_POSITION][plain]
    run = Run(simulation, tables)
    assert run.worst_error(40) < 2
    assert run.count("gnss_position", "rejected") == 0


def test_an_unsigned_speed_serves_in_reverse():
    simulation = simulated("land_vehicle", reverse_start=True)
    tables, speeds = edited(simulation, WHEEL_SPEED)
    assert speeds[:, 1].min() < -1
    speeds[:, 1] = np.abs(speeds[:, 1])
    run = Run(simulation, tables)
    assert run.count("wheel_speed", "rejected") < 5
    assert np.abs(run.attitude_error(60)).max() < 0.05


@pytest.mark.parametrize("factor", [0.0, 2.0])
def test_locked_or_spinning_wheels_are_rejected(factor):
    simulation = simulated("land_vehicle")
    tables, speeds = edited(simulation, WHEEL_SPEED, 45, 48)
    speeds[:, 1] *= factor
    run = Run(simulation, tables, outages=[(44, 54)])
    residuals = run.residuals("wheel_speed")
    used = residuals[residuals[:, -1] == 1, 0]
    assert not ((used > 45) & (used < 48)).any()
    assert (used > 60).sum() == (tables[WHEEL_SPEED][:, 0] > run.start + 60).sum()
    assert not run.warnings
    assert run.worst_error(44) < 8


@pytest.mark.parametrize("reading", [0.0, np.nan])
def test_a_dvl_without_bottom_lock_is_not_a_stop(reading):
    simulation = simulated("auv")
    tables, velocities = edited(simulation, DVL, 40, 60)
    velocities[:, 1:4] = reading
    run = Run(simulation, tables)
    ours, truth = run.paired(40)
    assert np.abs(ours[:, 4:7] - truth[:, 4:7]).max() < 0.2
    assert run.dropped["dvl"] >= len(velocities)
    assert "no bottom lock" in run.warnings


def test_a_disturbed_magnetometer_is_rejected_and_the_heading_holds():
    simulation = simulated("quadrotor")
    tables, fields = edited(simulation, MAGNETOMETER, 45, 60)
    fields[:, 1:3] += 2.5e-5
    run = Run(simulation, tables)
    assert run.count("magnetometer", "rejected") >= len(fields) // 2 - 1
    assert np.abs(run.attitude_error(45)[:, 2]).max() < 0.08


@pytest.mark.parametrize(
    ("vehicle", "pressure"),
    [
        ("quadrotor", lambda height: 101325 * (1 - 0.0065 * height / 288.15) ** 5.25588),
        ("auv", lambda height: 101325 - 1025 * 9.80665 * height),
    ],
)
def test_pressure_gives_the_same_track_as_the_height_that_it_stands_for(vehicle, pressure):
    simulation = simulated(vehicle)
    tables = dict(simulation[1].tables)
    t, height = tables.pop(HEIGHT).T
    tables[PRESSURE] = PRESSURE.table(t=t, pressure=pressure(height))
    by_pressure, by_height = Run(simulation, tables), Run(simulation)
    assert by_pressure.estimates[:, 3] == pytest.approx(by_height.estimates[:, 3], abs=0.01)


def test_a_barometer_whose_zero_jumps_comes_back():
    simulation = simulated("quadrotor", duration=120.0)
    tables, heights = edited(simulation, HEIGHT, 30)
    heights[:, 1] += 40
    run = Run(simulation, tables)
    assert run.count("height", "set_aside") == run.count("height", "resets") == 1
    assert run.status["height"].message == "in use"
    assert np.abs(run.error_enu(30)[:, 2]).max() < 12


def test_rest_is_detected_and_a_smooth_cruise_is_not_taken_for_it():
    simulation = simulated("land_vehicle", duration=240.0, wheel_speed=None, vibration=None)
    run = Run(simulation, outages=[(60, 100)])
    reference = simulation[1].reference
    speed = np.interp(run.state_column("t"), reference[:, 0], np.hypot(*reference[:, 4:6].T))
    still = run.state_column("at_rest") == 1
    assert speed[still].max() < 0.2
    assert still[speed == 0].mean() > 0.6


def test_a_silent_sensor_is_reported():
    simulation = simulated("land_vehicle")
    run = Run(
        simulation,
        without(simulation[1].tables, WHEEL_SPEED, simulation[1].reference[500, 0], np.inf),
    )
    assert run.status["wheel_speed"].message == "silent for 20 s"


@pytest.mark.parametrize("origin", [(-0.0005, 179.9995, 0.0), (85.0, -6.0005, 0.0)])
def test_the_equator_the_date_line_and_high_latitudes_cause_no_jump(origin):
    run = Run(simulated("land_vehicle", origin=origin), outages=[(50, 60)])
    assert run.worst_error(20) < 8
    assert np.abs(np.diff(run.error_enu(30), axis=0)).max() < 1.5
