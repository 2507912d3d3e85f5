import numpy as np
import pytest
from bags import message, static_transforms, xyz
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

from apbm_nav.runtime.configuration import make_settings
from apbm_nav.sensors import inputs_of
from apbm_nav.sensors.dvl import DVL
from apbm_nav.sensors.gnss.channels import GNSS_POSITION, GNSS_VELOCITY, SATELLITES
from apbm_nav.sensors.imu import IMU
from apbm_nav.sensors.messages import decode_rows
from apbm_nav.sensors.placement import mounting_from_transforms
from apbm_nav.sensors.reference import INITIAL_POSE
from apbm_nav.sensors.wheels import WHEEL_SPEED

NAN = np.nan
V = xyz([1, 2, 3])
UNKNOWN = [NAN] * 3


def row(stream, kind=0, **fields):
    type_name = list(stream.messages)[kind]
    return decode_rows(stream, type_name, message("", type_name, 12.5, **fields).built())[0]


def diagonal(*variances):
    return np.diag(variances).ravel()


def test_every_type_of_every_input_gives_a_full_row_that_opens_with_its_stamp():
    for stream in {*inputs_of(make_settings()), INITIAL_POSE} - {SATELLITES}:
        for kind in range(len(stream.messages)):
            assert (len(row(stream, kind)), row(stream, kind)[0]) == (stream.width, 12.5)


@pytest.mark.parametrize(
    ("variances", "kind", "stds"),
    [((4, 9, 16), 2, [2, 3, 4]), ((4, 9, 16), 0, UNKNOWN), ((4, 9, 0), 1, [2, 3, NAN])],
)
def test_a_fix_keeps_its_status_and_only_known_variances(variances, kind, stds):
    fix = {"latitude": 48.0, "longitude": 11.0, "altitude": NAN, "status": {"status": -2}}
    fix |= {"position_covariance": diagonal(*variances), "position_covariance_type": kind}
    assert_allclose(row(GNSS_POSITION, **fix), [12.5, 48, 11, NAN, *stds, -2])


@pytest.mark.parametrize(("first", "stds"), [(4, [2, 3, 4]), (-1, UNKNOWN), (0, [NAN, 3, 4])])
def test_a_twists_covariance_of_zero_or_minus_one_is_unknown(first, stds):
    twist = {"twist": {"linear": V}, "covariance": diagonal(first, 9, 16, 1, 1, 1)}
    assert_allclose(row(DVL, twist=twist)[1:], [1, 2, 3, *stds])
    assert_allclose(row(WHEEL_SPEED, twist=twist)[1:3], [1, stds[0]])


def test_gnss_velocity_can_be_a_plain_twist():
    assert_allclose(row(GNSS_VELOCITY, 1, twist={"linear": V})[1:], [1, 2, 3, *UNKNOWN])


@pytest.mark.parametrize(
    ("kind", "fields", "expected"),
    [
        (1, {"num_good_beams": 3, "velocity_covar": diagonal(4, 4, 9)}, [1, 2, 3, 2, 2, 3]),
        (1, {"num_good_beams": 2}, UNKNOWN * 2),
        (1, {"num_good_beams": 0, "velocity": {}}, UNKNOWN * 2),
        (1, {"num_good_beams": 4, "velocity_mode": 2}, UNKNOWN * 2),
        (2, {"velocity_valid": True, "fom": 0.5}, [1, 2, 3, 0.5, 0.5, 0.5]),
        (2, {"velocity_valid": False}, UNKNOWN * 2),
    ],
)
def test_a_dvl_without_bottom_lock_gives_no_velocity(kind, fields, expected):
    assert_allclose(row(DVL, kind, **{"velocity": V, **fields})[1:], expected)


@pytest.mark.parametrize(
    ("z", "angles", "expected"),
    [
        (0, [0, 0, 2], {"yaw": 2}),
        (5, [0.1, -0.2, 2], {"z": 5, "roll": 0.1, "pitch": -0.2, "yaw": 2}),
    ],
)
def test_an_initial_pose_claims_no_height_or_tilt_that_rviz_left_at_zero(z, angles, expected):
    orientation = xyz(Rotation.from_euler("xyz", angles).as_quat())
    pose = {"pose": {"position": xyz([1, 2, z]), "orientation": orientation}}
    pose["covariance"] = diagonal(0.25, 0.25, 0, 0, 0, 0.04)
    wanted = INITIAL_POSE.table(t=12.5, x=1, y=2, std_position=0.5, std_yaw=0.2, **expected)
    assert_allclose(row(INITIAL_POSE, pose=pose), wanted[0])


def test_transforms_are_chained_up_and_down_the_tree():
    quarter = Rotation.from_euler("z", np.pi / 2).as_quat()
    links = static_transforms(
        ("footprint", "base_link", (0, 0, 0.5), (0, 0, 0, 1)),
        ("/footprint", "mast", (1, 0, 2), quarter),
        ("mast", "imu", (3, 0, 0), Rotation.from_euler("x", 0.3).as_quat()),
        ("a", "b", (0, 0, 0), quarter),
        ("b", "a", (0, 0, 0), quarter),
    ).built()
    pose = mounting_from_transforms(links.transforms, "base_link", "/imu")
    assert_allclose(pose, [(0.3, 0, np.pi / 2), (1, 3, 1.5)], atol=1e-12)
    assert mounting_from_transforms(links.transforms, "base_link", "a") is None


@pytest.mark.parametrize("pitch", [np.pi / 2, -np.pi / 2])
def test_a_sensor_that_points_straight_up_or_down_keeps_its_rotation(pitch):
    turn = Rotation.from_euler("xyz", [0.4, pitch, 1.5])
    links = static_transforms(("base_link", "dvl", (0, 0, 0), turn.as_quat())).built()
    angles, _ = mounting_from_transforms(links.transforms, "base_link", "dvl")
    assert_allclose(Rotation.from_euler("xyz", angles).as_matrix(), turn.as_matrix(), atol=1e-7)


@pytest.mark.parametrize(("x", "force"), [(0.0, UNKNOWN), (0.1, [0.1, 0, 0])])
def test_an_imu_lacks_a_part_that_is_zero_and_marked_absent(x, force):
    absent = diagonal(-1, 0, 0)
    imu = {"linear_acceleration": {"x": x}, "linear_acceleration_covariance": absent}
    assert_allclose(row(IMU, orientation_covariance=absent, **imu), [12.5, 0, 0, 0, *force])
