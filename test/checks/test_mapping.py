"""The settings that map a sensor's axes, signs and scale."""

import numpy as np
import pytest

from apbm_nav.config import Findings, InputError
from apbm_nav.runtime.configuration import make_settings
from apbm_nav.runtime.intake import Intake
from apbm_nav.sensors.dvl import DVL
from apbm_nav.sensors.gnss.channels import GNSS_VELOCITY
from apbm_nav.sensors.imu import IMU


def cleaned(channel, rows, settings):
    return Intake(make_settings(settings), Findings()).clean(channel, np.array(rows, float))[1]


def test_the_gyro_and_the_accelerometer_are_mapped_apart_and_before_the_mounting():
    settings = {
        "imu.gyro_axes": "x y -z",
        "imu.gyro_scale": 0.5,
        "imu.accel_axes": "Y, +x, z",
        "imu.mounting": [0, 0, np.pi / 2],
    }
    rows = cleaned(IMU, [[7, 1, 2, 3, 4, 5, 6]], settings)
    assert rows[0] == pytest.approx([7, -1, 0.5, -1.5, -4, 5, 6])


def test_stated_errors_follow_their_axes_and_stay_positive():
    settings = {"sensors.aft.kind": "dvl", "sensors.aft.axes": "y x -z", "sensors.aft.scale": -2}
    rows = cleaned(DVL.of("aft"), [[7, 1, 2, 3, 0.1, 0.2, 0.3]], settings)
    assert rows[0] == pytest.approx([7, -4, -2, 6, 0.4, 0.2, 0.6])


@pytest.mark.parametrize("axes", ["x y", "x x z", "x y --z", "east north up", 3, ["x", "y", "z"]])
def test_axes_that_are_no_order_of_x_y_z_are_refused_with_an_example(axes):
    with pytest.raises(InputError, match="such as `y -x z`"):
        make_settings({"dvl.axes": axes})


def test_a_vertical_velocity_is_absent_until_it_is_other_than_zero():
    rows = GNSS_VELOCITY.table(t=[1, 2, 3, 4], ve=5, vn=5, vu=[0, 0, 0.1, 0])
    np.testing.assert_array_equal(cleaned(GNSS_VELOCITY, rows, {})[:, 3], [np.nan, np.nan, 0.1, 0])
