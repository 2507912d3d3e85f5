import shlex
from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from trips import dead_reckoning, robot, table, track_of, wrapped

from apbm_nav.cli.main import main
from apbm_nav.config import InputError
from apbm_nav.sim import ROBOTS, SCENARIOS, Heading, MapPose, Odometry, Orientation, Twist


def motion(log):
    """Forward speed, side speed and turn rate, from the reference."""
    t, east, north, yaw = log.reference[:, [0, 4, 5, 9]].T
    velocity = (east + 1j * north) * np.exp(-1j * yaw)
    return velocity.real, velocity.imag, np.gradient(np.unwrap(yaw), t)


@pytest.mark.parametrize("drive", ["differential", "skid", "omni"])
def test_a_robot_is_slow_and_reverses_stops_and_turns_on_the_spot(drive):
    forward, left, rate = motion(robot(drive=drive, grade=None, duration=120))
    stands = np.hypot(forward, left) < 0.02
    assert 0.25 < forward.max() < 0.35
    assert -0.35 < forward.min() < -0.25
    assert (stands & (np.abs(rate) > 0.4)).any()
    assert (stands & (rate == 0))[100:].any()
    low, high = {"differential": (0, 1e-9), "skid": (0.01, 0.04), "omni": (0.25, 0.35)}[drive]
    assert low <= np.abs(left).max() < high


def test_perfect_sensors_read_the_reference():
    arm = (0.4, -0.2, 0.3)
    sensors = {
        "amcl": MapPose(lever_arm=arm),
        "lidar": Odometry(lever_arm=arm),
        "flow": Twist(lever_arm=arm),
        "antennas": Heading(),
        "ahrs": Orientation(drift=None),
    }
    log = robot(grade=None, sensors=sensors, reference_rate=20.0)
    truth = track_of(log.reference, log.reference[0, 1:4])
    truth.place += complex(*arm[:2]) * np.exp(1j * truth.yaw)
    for name, column in (("antennas", 1), ("ahrs", 3), ("amcl", 6)):
        rows = table(log, name)[1]
        assert wrapped(rows[:, column] - truth.at(rows[:, 0]).yaw) == pytest.approx(0, abs=1e-3)
    t, x, y, z = table(log, "amcl")[1][:, :4].T
    assert x + 1j * y == pytest.approx(truth.at(t).place, abs=1e-3)
    assert z == pytest.approx(arm[2], abs=1e-3)
    t, x, y = table(log, "lidar")[1][:, :3].T
    assert x + 1j * y == pytest.approx(truth.at(t).from_start().place, abs=1e-3)
    t, vx, vy, *_, rate = table(log, "flow")[1][:, :7].T
    path = dead_reckoning(t, vx + 1j * vy, rate).place
    assert path == pytest.approx(truth.at(t).from_start().place, abs=0.06)


def test_skidding_wheels_read_a_faster_turn_than_the_gyro():
    log = robot("robot_skid", grade=None)
    imu, wheels = table(log, "imu")[1], table(log, "wheel_speed")[1]
    assert wheels[:, 3].max() == pytest.approx(1.4 * imu[:, 3].max(), rel=1e-3)


def test_an_odometry_drifts_with_the_root_of_the_way():
    lidar = Odometry(std=0, angle_std=0, drift=0.05, angle_drift=0, scale_error=0)
    log = robot(sensors={"lidar": lidar}, duration=130)  # Its tables come in three blocks.
    t, x, y, _, *angles = table(log, "lidar")[1][:, :7].T
    truth = track_of(log.reference, log.reference[0, 1:4]).at(t).from_start()
    drift, way = np.diff(x + 1j * y - truth.place), np.abs(np.diff(truth.place)).sum()
    assert np.sum(np.abs(drift) ** 2) / 2 == pytest.approx(0.05**2 * way, rel=0.15)
    turns = Rotation.from_euler("xyz", np.transpose(angles)).as_rotvec()[:, 2]
    assert wrapped(turns - truth.yaw) == pytest.approx(0, abs=2e-3)


@pytest.mark.parametrize(
    ("scenario", "change", "words"),
    [
        (ROBOTS["robot"], {"drive": "legs"}, "drive must be"),
        (ROBOTS["robot"], {"imu": "half"}, "imu must be"),
        (SCENARIOS["auv"], {"drive": "skid"}, "on wheels"),
    ],
)
def test_a_robot_that_cannot_be_is_refused(scenario, change, words):
    with pytest.raises(InputError, match=words):
        replace(scenario, **change)


@pytest.mark.parametrize("name", ROBOTS)
def test_each_robots_folder_runs_with_the_printed_command(name, tmp_path, capsys):
    assert main(["simulate", name, "--duration", "8", "--imu-rate", "20", "-o", str(tmp_path)]) == 0
    assert main(shlex.split(capsys.readouterr().out.splitlines()[-1])[1:]) == 0
    rows = np.genfromtxt(tmp_path / "result" / "trajectory.csv", delimiter=",", skip_header=1)
    assert rows[0, 0] <= 1000.2
    assert rows[-1, 0] > 1007.5
    assert np.hypot(*rows[-1, 4:6]) == pytest.approx(0.3, abs=0.1)
