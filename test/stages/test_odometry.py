import numpy as np
import pymap3d
import pytest
from navigation import Run, simulated
from scipy.spatial.transform import Rotation

from apbm_nav.config.records import ESTIMATE, ODOMETRY
from apbm_nav.runtime.odometry import RateLimit, to_odometry

ORIGIN = (48.7, 12.0, 0.0)  # 107 km from the drive.


@pytest.fixture(scope="module")
def drive():
    settings = dict(
        zip(("datum.latitude", "datum.longitude", "datum.altitude"), ORIGIN, strict=True)
    )
    estimates = Run(simulated("land_vehicle"), settings=settings, outages=[(40, 60)]).on_earth
    return estimates, to_odometry(estimates)


def test_the_pose_is_cartesian_in_the_map_and_the_twist_is_in_the_body(drive):
    estimates, odometry = drive
    points = odometry[:, ODOMETRY.span("x", "z")]
    assert points == pytest.approx(
        np.transpose(pymap3d.geodetic2enu(*estimates[:, 1:4].T, *ORIGIN)), abs=1e-6
    )
    twist = odometry[5501, ODOMETRY.span("vx", "vz")]
    in_map = Rotation.from_quat(odometry[5501, ODOMETRY.span("qx", "qw")]).apply(twist)
    velocity = pymap3d.enu2uvw(*estimates[5501, 4:7], *estimates[5501, 1:3])
    assert in_map == pytest.approx(pymap3d.uvw2enu(*velocity, *ORIGIN[:2]))
    assert twist[0] > 5
    assert np.abs(twist[1:]).max() < 0.2


def test_covariances_are_symmetric_positive_and_turned_with_their_frames(drive):
    estimates, odometry = drive
    for name in ("pose", "twist", "local_pose"):
        matrices = odometry[::50, ODOMETRY.span(f"{name}_00", f"{name}_55")].reshape(-1, 6, 6)
        np.testing.assert_array_equal(matrices, matrices.transpose(0, 2, 1))
        assert np.linalg.eigvalsh(matrices).min() > 0
    covariance = estimates[5500, ESTIMATE.span("cov_00", "cov_88")].reshape(9, 9)
    forward = Rotation.from_euler("xyz", estimates[5500, 7:10]).apply([1, 0, 0])
    expected = forward @ covariance[3:6, 3:6] @ forward
    assert odometry[5500, ODOMETRY.index("twist_00")] == pytest.approx(expected)


def test_the_local_pose_follows_its_own_twist_and_never_jumps(drive):
    _, odometry = drive
    attitude = Rotation.from_quat(odometry[:, ODOMETRY.span("local_qx", "local_qw")])
    steps = np.diff(odometry[:, ODOMETRY.span("local_x", "local_z")], axis=0)
    velocity = attitude.apply(odometry[:, ODOMETRY.span("vx", "vz")])
    assert np.abs(steps - 0.01 * velocity[:-1]).max() < 1e-3
    assert np.abs((attitude[1:] * attitude[:-1].inv()).as_rotvec()[:, 2]).max() < 0.01


def test_planar_is_the_shadow_of_a_vehicle_that_climbs_a_slope_in_a_turn():
    attitude = Rotation.from_euler("xyz", [0.2, -0.3, 1.0])
    heading = Rotation.from_euler("z", 1.0)
    estimate = np.zeros((1, ESTIMATE.width))
    for first, last, values in (
        ("lat", "alt", [48.0, 11.0, 530.0]),
        ("origin_lat", "origin_alt", [48.0, 11.0, 500.0]),
        ("qx", "qw", attitude.as_quat()),
        ("ve", "vu", heading.apply([2.0, 0.0, 0.6])),
        ("rate_x", "rate_z", attitude.inv().apply([0.1, 0.0, 0.5])),
        ("accel_x", "accel_z", attitude.inv().apply(heading.apply([0.0, 1.0, 0.3]))),
        ("local_x", "local_z", [4.0, 5.0, 6.0]),
        ("cov_00", "cov_88", (np.eye(9) + 0.1).ravel()),
    ):
        estimate[0, ESTIMATE.span(first, last)] = values
    (row,) = to_odometry(estimate, planar=True)
    expected = [0, 0, 0, *heading.as_quat(), 2, 0, 0, 0, 0, 0.5, 0, 1, 0, 4, 5, 0]
    assert row[ODOMETRY.span("x", "local_z")] == pytest.approx(expected, abs=1e-6)
    assert row[ODOMETRY.span("local_qx", "local_qw")] == pytest.approx(heading.as_quat())
    covariance = row[ODOMETRY.span("pose_00", "pose_55")].reshape(6, 6)
    assert covariance[2:5] == pytest.approx(1e-6 * np.eye(6)[2:5])
    assert covariance[0, [0, 1, 5]] == pytest.approx([1.1, 0.1, 0.1])


def test_a_rate_limit_holds_across_tables_and_across_a_clock_that_restarts():
    limit, t = RateLimit(20.0), np.tile(np.arange(100, 200) / 100, 2)[:, None]
    passed = np.concatenate([limit.passed(part) for part in np.array_split(t, 31)])
    assert passed.ravel() == pytest.approx(np.tile(np.arange(20, 40) / 20, 2))
