"""Sensors that /tf_static does not place."""

import numpy as np
import pytest
from bags import imu_messages, message, static_transforms, write_bag, xyz

from apbm_nav.io.logs import open_log
from apbm_nav.runtime.configuration import make_settings
from apbm_nav.sensors.imu import IMU

AT_REST = imu_messages(IMU.table(t=[1e3, 1e3 + 0.01], gx=0, gy=0, gz=0, ax=0, ay=0, az=9.8))
LINKS = static_transforms(
    ("base_link", "imu_link", (0, 0, 0), (0, 0, 0, 1)),
    ("base_link", "mast", (1, 0, 2), (0, 0, 0, 1)),
)


def test_a_fix_with_no_frame_is_named_with_the_setting_that_places_it(tmp_path):
    fix = message("/fix", "sensor_msgs/msg/NavSatFix", 1e3, "", latitude=48.0)
    bag = write_bag(tmp_path, "ros1", [LINKS, fix, *AT_REST])
    (warning,) = open_log(bag, make_settings()).findings.warnings.values()
    assert "empty frame_id" in warning
    assert "gnss.frame" in warning
    log = open_log(bag, make_settings({"gnss.frame": "mast"}))
    assert (log.implied_settings, log.findings.warnings) == ({"gnss.lever_arm": (1, 0, 2)}, {})


@pytest.mark.parametrize(
    ("links", "given", "expected"),
    [([], {}, (np.pi, 0, 0)), ([LINKS], {}, None), ([], {"dvl.mounting": [0, 0, 1]}, None)],
)
def test_a_marine_dvl_has_z_down_unless_it_is_placed(tmp_path, links, given, expected):
    ping = message("/dvl", "marine_acoustic_msgs/msg/Dvl", 1e3, "mast", velocity=xyz([1, 2, 3]))
    log = open_log(write_bag(tmp_path, "ros1", [*links, ping, *AT_REST]), make_settings(given))
    assert log.implied_settings.get("dvl.mounting") == expected
