"""Messages of the kinds twist, odometry, pose, heading and orientation, as the aids get them."""

import numpy as np
import pytest
from bags import message, xyz
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

from apbm_nav.config import Findings
from apbm_nav.runtime.configuration import make_settings
from apbm_nav.sensors import KINDS
from apbm_nav.sensors.messages import decode_rows

NAN = np.nan
POINT, ANGLES, STDS = [1.0, -2.0, 3.0], [0.1, -0.2, 2.5], [0.1, 0.2, 0.3, 0.01, 0.02, 0.03]
QUATERNION = Rotation.from_euler("xyz", ANGLES).as_quat()
POSE = {"position": xyz(POINT), "orientation": xyz(QUATERNION)}
TWIST = {"linear": xyz(POINT), "angular": xyz(ANGLES)}
BOTH, NONE = [*POINT, *ANGLES], [NAN] * 3


def covariance(stds, shared=0.0):
    matrix = np.diag(np.square(stds))
    matrix[0, 1] = matrix[1, 0] = shared
    return matrix.ravel()


WITH_POSE = {"pose": {"pose": POSE, "covariance": covariance(STDS, 0.01)}}
WITH_TWIST = {"twist": {"twist": TWIST, "covariance": covariance(STDS)}}
IMU = {
    "orientation": xyz(QUATERNION),
    "orientation_covariance": covariance(STDS[3:]),
    "angular_velocity": xyz(POINT),
    "angular_velocity_covariance": covariance(STDS[:3]),
}
CASES = [
    ("twist", "TwistWithCovarianceStamped", WITH_TWIST, BOTH + STDS),
    ("twist", "Odometry", WITH_TWIST | WITH_POSE, BOTH + STDS),
    ("twist", "TwistStamped", {"twist": TWIST}, BOTH + NONE * 2),
    ("twist", "Imu", IMU, NONE + POINT + NONE + STDS[:3]),
    ("odometry", "Odometry", WITH_TWIST | WITH_POSE, BOTH + STDS),
    ("odometry", "PoseWithCovarianceStamped", WITH_POSE, BOTH + STDS),
    ("odometry", "PoseStamped", {"pose": POSE}, BOTH + NONE * 2),
    ("pose", "PoseWithCovarianceStamped", WITH_POSE, [*BOTH, *STDS, 0.5]),
    ("pose", "Odometry", WITH_TWIST | WITH_POSE, [*BOTH, *STDS, 0.5]),
    ("pose", "PoseStamped", {"pose": POSE}, BOTH + [NAN] * 7),
    ("pose", "PointStamped", {"point": xyz(POINT)}, POINT + [NAN] * 10),
    ("heading", "Imu", IMU, [2.5, 0.03]),
    ("heading", "QuaternionStamped", {"quaternion": xyz(QUATERNION)}, [2.5, NAN]),
    ("orientation", "Imu", IMU, ANGLES + STDS[3:]),
    ("wheels", "Odometry", WITH_TWIST, [1.0, 0.1, 2.5, -2.0]),
    ("wheels", "TwistWithCovarianceStamped", WITH_TWIST, [1.0, 0.1, 2.5, -2.0]),
]


class Reader:
    def __init__(self, kind, short_type="", **settings):
        self.channel, self.findings = KINDS[kind].sensor("it").channel(), Findings()
        self.type = next(name for name in self.channel.messages if name.endswith(short_type))
        given = {f"sensors.it.{key}": value for key, value in (settings | {"kind": kind}).items()}
        self._cleaner = self.channel.cleaner(self.channel, make_settings(given), self.findings)

    def message(self, **fields):
        return message("", self.type, 12.5, **fields).built()

    def read(self, built):
        rows = self._cleaner.clean(np.array(decode_rows(self.channel, self.type, built)))
        return rows[:, 1:].ravel()


def read(kind, short_type, fields, **settings):
    reader = Reader(kind, f"/{short_type}", **settings)
    return reader.read(reader.message(**fields))


def test_no_type_is_left_out_here():
    for kind in {case[0] for case in CASES}:
        types = {name.rpartition("/")[2] for name in KINDS[kind].channels[0].messages}
        assert types == {case[1] for case in CASES if case[0] == kind}


@pytest.mark.parametrize(("kind", "short_type", "fields", "expected"), CASES)
def test_each_type_is_decoded_and_its_row_survives_the_usual_type(
    kind, short_type, fields, expected
):
    assert_allclose(read(kind, short_type, fields), expected, atol=1e-12)
    usual = Reader(kind)
    built = usual.message()
    usual.channel.encode(built, [0.5] * len(expected))  # An earlier row must leave no trace.
    usual.channel.encode(built, expected)
    assert_allclose(usual.read(built), expected, atol=1e-12)


@pytest.mark.parametrize("length", [1e-3, 0.9, -7.0, 0.0, NAN])
def test_a_quaternion_of_any_length_will_do_and_one_of_zero_is_no_attitude(length):
    quaternion, angles = xyz(QUATERNION * length), ANGLES if abs(length) > 0 else NONE
    for kind in ("pose", "odometry"):
        row = read(kind, "PoseStamped", {"pose": POSE | {"orientation": quaternion}})
        assert_allclose(row[:6], POINT + angles)
    for kind, expected in (("heading", angles[2:]), ("orientation", angles)):
        reader = Reader(kind)
        row = reader.read(reader.message(orientation=quaternion))
        assert_allclose(row[: len(expected)], expected if abs(length) > 0 else [])
        assert bool(reader.findings.dropped) == (not abs(length) > 0)


@pytest.mark.parametrize(
    ("matrix", "expected", "is_named"),
    [
        (np.zeros(36), BOTH + [NAN] * 7, False),
        (-covariance(STDS), BOTH + [NAN] * 7, False),
        (np.full(36, NAN), BOTH + [NAN] * 7, False),
        (covariance(STDS, 5.0), [*BOTH, *STDS, NAN], True),
        (covariance([1, 1, 1e3, 1e150, np.inf, 1]), [1, -2, *NONE, 2.5, 1, 1, *NONE, 1, 0], False),
    ],
)
def test_a_covariance_that_cannot_be_is_unknown_and_a_huge_one_marks_what_is_absent(
    matrix, expected, is_named
):
    reader = Reader("pose")
    assert_allclose(
        reader.read(reader.message(pose={"pose": POSE, "covariance": matrix})), expected
    )
    assert ("not positive definite" in str(reader.findings.warnings)) == is_named


def test_use_keeps_only_the_named_components():
    row = read("pose", "PoseStamped", {"pose": POSE}, use="x y yaw")
    assert_allclose(row[:6], [1, -2, *NONE, 2.5])


def test_a_planar_pose_claims_no_height_and_no_tilt():
    flat = {"position": xyz([1, 2, 0]), "orientation": xyz([0, 0, np.sin(1), np.cos(1)])}
    assert_allclose(read("pose", "PoseStamped", {"pose": flat})[:6], [1, 2, *NONE, 2])


@pytest.mark.parametrize("mounting", [(0.0, 0.0, 2.0), (np.pi, 0.0, 0.0), (0.3, -1.0, 0.5)])
def test_a_mounted_sensors_attitude_becomes_the_vehicles(mounting):
    own = Rotation.from_euler("xyz", ANGLES) * Rotation.from_euler("xyz", mounting)
    row = read("orientation", "Imu", {"orientation": xyz(own.as_quat())}, mounting=mounting)
    assert_allclose(row[:3], ANGLES)
