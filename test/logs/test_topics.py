import pytest

from apbm_nav.config import Findings, InputError
from apbm_nav.io.logs.bags.topics import Topic, choose_topics
from apbm_nav.runtime.configuration import make_settings
from apbm_nav.sensors import inputs_of

IMU, FIX = Topic("sensor_msgs/msg/Imu"), Topic("sensor_msgs/msg/NavSatFix")
ODOMETRY, MAG = Topic("nav_msgs/msg/Odometry"), Topic("sensor_msgs/msg/MagneticField")
TWIST = Topic("geometry_msgs/msg/TwistWithCovarianceStamped")
PLAIN_TWIST = Topic("geometry_msgs/msg/TwistStamped")
AUV = {"vehicle": "auv"}


def choose(topics, given, findings=None):
    settings = make_settings(given)
    chosen = choose_topics(
        {"/xsens": IMU, **topics}, settings, findings or Findings(), inputs_of(settings)
    )
    return {stream.name: name for stream, name in chosen.items() if name != "/xsens"}


@pytest.mark.parametrize(
    ("topics", "given", "expected"),
    [
        ({"/imu/data": IMU}, {}, {"imu": "/imu/data"}),
        ({"/robot/imu/data": IMU}, {}, {"imu": "/robot/imu/data"}),
        ({"/imu/data": IMU, "/b": IMU}, {"topics.imu": "b"}, {"imu": "/b"}),
        ({"/fix": FIX, "/gps/filtered": FIX}, {}, {"gnss_position": "/fix"}),
        ({"/odom": ODOMETRY, "/odometry/filtered": ODOMETRY}, {}, {"wheel_speed": "/odom"}),
        ({"/odometry/gps": ODOMETRY, "/odometry/local": ODOMETRY}, {}, {}),
        ({"/cmd_vel": PLAIN_TWIST, "/vel": PLAIN_TWIST}, {}, {"gnss_velocity": "/vel"}),
        (
            {"/ublox/fix_velocity": TWIST, "/dvl/twist": TWIST},
            AUV,
            {"gnss_velocity": "/ublox/fix_velocity", "dvl": "/dvl/twist"},
        ),
        ({"/a50": Topic("dvl_msgs/msg/DVL"), "/dvl/twist": TWIST}, AUV, {"dvl": "/a50"}),
        ({"/v": TWIST}, AUV, {"dvl": "/v"}),
        ({"/v": TWIST, "/p": FIX}, {}, {"gnss_position": "/p", "gnss_velocity": "/v"}),
        ({"/v": Topic(TWIST.type_name, "base_link"), "/p": FIX}, {}, {"gnss_position": "/p"}),
        (
            {"/v": TWIST, "/p": FIX},
            {**AUV, "topics.dvl": "/v"},
            {"gnss_position": "/p", "dvl": "/v"},
        ),
        ({"/a": MAG, "/b": MAG}, {"magnetometer.enabled": False}, {}),
    ],
)
def test_a_topic_is_chosen_by_setting_then_name_then_type(topics, given, expected):
    assert choose(topics, given) == expected


@pytest.mark.parametrize(
    ("topics", "given", "message"),
    [
        ({"/b": IMU}, {}, "/b, /xsens.*topics.imu"),
        ({"/a": FIX, "/b": FIX}, {}, "/a, /b.*topics.gnss_position"),
        ({"/v": TWIST, "/p": FIX}, AUV, "topics.dvl or topics.gnss_velocity"),
        ({}, {"topics.imu": "/gone"}, "/gone has no messages.*/xsens"),
        ({"/p": FIX}, {"topics.imu": "/p"}, "is sensor_msgs/msg/NavSatFix, not"),
        ({"/xsens": Topic("std_msgs/msg/String")}, {}, "no topic has sensor_msgs/msg/Imu"),
    ],
)
def test_where_the_user_has_to_choose_the_error_says_how(topics, given, message):
    with pytest.raises(InputError, match=message):
        choose(topics, given)


def test_passing_over_the_only_topic_of_a_type_is_said():
    findings = Findings()
    choose({"/odometry/filtered": ODOMETRY}, {}, findings)
    (warning,) = findings.warnings.values()
    assert "/odometry/filtered" in warning
    assert "topics.wheel_speed" in warning


def test_the_outputs_in_a_recording_of_our_own_nodes_draw_no_warning():
    ours = {f"/r1/{name}": ODOMETRY for name in ("odometry/filtered", "tracker/odometry")}
    ours |= {"/r1/gps/filtered": FIX, "/r1/apbm_nav/state": Topic("sensor_msgs/msg/PointCloud2")}
    assert choose(ours, {}, findings := Findings()) == {}
    assert not findings.warnings
