"""`apbm-nav import`. What each parameter means is taken from robot_localization's source."""

import json
import math

import pytest

from apbm_nav.cli.main import main
from apbm_nav.runtime.configuration import load_settings
from apbm_nav.sensors import sensors_of
from apbm_nav.tools.importing import translate

pytestmark = pytest.mark.core

ORDER = "x y z roll pitch yaw vx vy vz wx wy wz ax ay az"


def fused(key, topic, components, **options):
    config = [name in components.split() for name in ORDER.split()]
    return {key: topic, f"{key}_config": config} | {f"{key}_{n}": v for n, v in options.items()}


WHEELS = fused("odom0", "wheel/odom", "vx wz")
GYRO = fused("imu0", "imu/raw", "wz")
FIXES = fused("odom1", "odometry/gps", "x y")
IN_MAP = {"world_frame": "map"}


def write(path, **nodes):
    path.write_text(json.dumps({name: {"ros__parameters": one} for name, one in nodes.items()}))
    return path


@pytest.fixture
def imported(tmp_path):
    def run(vehicle="land_vehicle", **nodes):
        result = translate([write(tmp_path / "ekf.yaml", **nodes)], vehicle)
        load_settings(vehicle).overridden(result.settings)  # Raises if we would not take them.
        return result

    return run


def named(result):
    """The kind, topic and components of each sensor that is not a default one."""
    get = result.settings.get
    prefixes = [name.removesuffix("kind") for name in result.settings if name.endswith(".kind")]
    return {(get(f"{one}kind"), get(f"{one}topic"), get(f"{one}use", "")) for one in prefixes}


def dropped(result):
    return {name: reason for reason, names in result.dropped.items() for name in names}


def test_an_indoor_robot_keeps_its_wheels_imu_and_lidar(tmp_path, capsys):
    lidar = fused("odom1", "lidar/odom", "x y yaw vx", differential=True, queue_size=5)
    rest = {"two_d_mode": True, "frequency": 50, "base_link_frame": "/base_footprint"}
    source = write(tmp_path / "ekf.yaml", ekf=WHEELS | GYRO | lidar | rest, amcl={"alpha1": 0.2})
    assert main(["import", str(source), "--vehicle=land_vehicle", "-o", f"{tmp_path}/a.yaml"]) == 0
    settings = load_settings("land_vehicle", tmp_path / "a.yaml").as_dict()
    expected = {
        "topics.wheel_speed": "wheel/odom",
        "topics.imu": "imu/raw",
        "sensors.lidar_odometry.kind": "odometry",
        "sensors.lidar_odometry.topic": "lidar/odom",
        "planar": True,
        "world_frame": "odom",
        "output_rate": 50,
        "frames.base_link": "base_footprint",
        "tf.odom_to_base_link": True,
        "tf.map_to_odom": False,
        "gnss_position.enabled": False,
    }
    assert {name: settings[name] for name in expected} == expected
    for said in (capsys.readouterr().out, (tmp_path / "a.yaml").read_text()):
        assert "odom1_queue_size" in said
        assert "[vx] of odom1 (lidar/odom)" in said
        assert "alpha1" not in said


def test_two_filters_become_one_that_reads_each_sensor_once_and_not_its_own_output(imported):
    chained = fused("odom2", "odometry/filtered/local", "vx wz")
    result = imported(
        local=WHEELS | GYRO,
        earth=WHEELS | GYRO | FIXES | chained | IN_MAP,
        navsat={"zero_altitude": True},
    )
    assert result.settings == {
        "vehicle": "land_vehicle",
        "topics.imu": "imu/raw",
        "topics.wheel_speed": "wheel/odom",
        "tf.odom_to_base_link": True,
        "tf.map_to_odom": True,
        "topics.filtered": "odometry/global",
        "topics.local": "odometry/filtered/local",
    }
    assert "a filter's output" in dropped(result)["odom2 (odometry/filtered/local)"]


@pytest.mark.parametrize(
    ("parameters", "local", "anchor"),
    [
        ({}, True, False),
        ({"publish_tf": False}, False, False),
        (IN_MAP, False, True),
        (FIXES, True, True),
        (fused("pose0", "depth", "z"), True, False),
    ],
)
def test_the_transforms_that_the_filter_published_are_ours(imported, parameters, local, anchor):
    settings = imported(ekf=WHEELS | parameters).settings
    assert (settings["tf.odom_to_base_link"], settings["tf.map_to_odom"]) == (local, anchor)


@pytest.mark.parametrize(
    ("parameters", "expected"),
    [
        (fused("pose0", "amcl_pose", "x y yaw") | IN_MAP, ("pose", "amcl_pose", "x y yaw")),
        (fused("pose0", "p", "x y", differential=True) | IN_MAP, ("odometry", "p", "x y")),
        (fused("pose0", "p", "x y", relative=True) | IN_MAP, ("odometry", "p", "x y")),
        (fused("odom1", "zed/odom", "x y yaw") | IN_MAP, ("odometry", "zed/odom", "x y yaw")),
        (fused("odom1", "o", "x y z") | {"two_d_mode": True}, ("odometry", "o", "x y")),
        (fused("pose0", "depth", "z"), ("pose", "depth", "z")),
        (fused("twist0", "flow", "x vx vy"), ("twist", "flow", "vx vy")),
        (fused("imu1", "gyro2", "wz"), ("twist", "gyro2", "wz")),
        (fused("imu1", "gnss/heading", "yaw"), ("heading", "gnss/heading", "")),
        (fused("imu0", "imu", "roll pitch yaw wx wy wz ax ay"), ("orientation", "imu", "yaw")),
        (fused("imu0", "imu", "yaw wz", differential=True), None),
        (fused("odom1", "odometry/filtered", "x y"), None),
        (fused("odom2", "after/a/gap", "x y"), None),
    ],
)
def test_an_input_becomes_the_kind_that_it_is(imported, parameters, expected):
    assert named(imported(ekf=WHEELS | GYRO | parameters)) == ({expected} if expected else set())


def test_wheels_give_only_what_was_trusted_unless_nothing_else_tells_a_turn(imported):
    speed = fused("odom0", "odom", "vx")
    assert imported(ekf=speed | GYRO).settings["wheel_speed.use"] == "speed lateral"
    alone = imported(ekf=speed).settings
    assert "wheel_speed.use" not in alone
    assert alone["imu.enabled"] is False


def test_under_water_a_velocity_is_the_dvl(imported):
    settings = imported("auv", ekf=GYRO | fused("twist0", "nortek", "vx vy vz")).settings
    assert settings["topics.dvl"] == "nortek"


def test_under_water_an_odometry_may_be_the_dvl_and_a_lone_z_is_the_depth(imported):
    velocity, depth = fused("odom0", "a50", "x y vx vy vz"), fused("pose0", "bar30", "z")
    result = imported("auv", ekf=GYRO | velocity | depth | fused("pose1", "rov/usbl/pose", "x y"))
    assert (result.settings["topics.dvl"], result.settings["topics.height"]) == ("a50", "bar30")
    assert named(result) == {("pose", "rov/usbl/pose", "x y")}
    assert "sensors.usbl_pose.kind" in result.settings
    for topic in ("a50", "bar30", "rov/usbl/pose"):
        assert f"({topic}) is taken" in " ".join(result.to_check)


@pytest.mark.parametrize(("more", "frame"), [({}, "odom"), (FIXES, "odom"), (IN_MAP, "map")])
def test_the_output_stays_in_its_frame_and_still_follows_the_fixes(imported, more, frame):
    settings = load_settings("land_vehicle").overridden(imported(ekf=WHEELS | more).settings)
    assert settings.text(f"frames.{settings.text('world_frame')}") == frame
    assert (settings.text("world_frame") == "map") == bool(more)


def test_an_imu_whose_driver_removes_gravity_is_pointed_out(imported):
    for is_raw in (True, False):
        imu = fused("imu0", "imu", "wz ax ay az", remove_gravitational_acceleration=is_raw)
        assert ("gravity" in " ".join(imported(ekf=imu).to_check)) is not is_raw


@pytest.mark.parametrize(("offset", "is_absolute"), [(0.0, True), (math.pi / 2, False)])
def test_yaw_offset_is_no_mounting_but_says_where_a_yaw_counts_from(imported, offset, is_absolute):
    ekf = WHEELS | FIXES | fused("imu0", "imu", "yaw wz") | IN_MAP
    settings = imported(ekf=ekf, navsat={"yaw_offset": offset}).settings
    assert settings.get("sensors.imu_orientation.absolute", False) is is_absolute
    assert not [name for name in settings if name.endswith(("mounting", "declination"))]


def test_the_third_number_of_the_datum_turns_the_map_and_is_no_altitude(imported):
    navsat = {"datum": [55.9, -3.2, 0.5], "magnetic_declination_radians": math.pi / 6 - 0.5}
    result = imported(ekf=WHEELS | FIXES, navsat=navsat | {"wait_for_datum": True})
    placing = {n: v for n, v in result.settings.items() if n.startswith(("datum", "initial"))}
    assert placing == {"datum.latitude": 55.9, "datum.longitude": -3.2}
    assert "30.0 degrees counter-clockwise from east" in " ".join(result.to_check)
    unread = imported(ekf=WHEELS | FIXES, navsat=navsat)
    assert "datum.latitude" not in unread.settings
    assert "wait_for_datum is false" in dropped(unread)["datum"]


def test_the_files_of_ros_1_give_the_same_whether_flat_or_under_the_nodes_names(imported, tmp_path):
    nodes = {"ekf": WHEELS | GYRO | FIXES | IN_MAP, "navsat": {"yaw_offset": 1.5707963}}
    expected = imported(**nodes).settings
    nodes["navsat"]["yaw_offset"] = "deg(90)"
    files = {
        tmp_path / f"{name}1.yaml": values for name, values in (nodes | {"all": nodes}).items()
    }
    for path, values in files.items():
        path.write_text(json.dumps(values))
    *flat, nested = files
    assert translate(flat, "land_vehicle").settings == expected
    assert translate([nested], "land_vehicle").settings == expected


def test_the_namespace_picks_one_robot_of_a_fleet(tmp_path):
    fleet = {"/**": {"frequency": 20}, "/r1/ekf": WHEELS, "/r2/ekf": fused("odom0", "odom", "vx")}
    settings = translate([write(tmp_path / "all.yaml", **fleet)], "land_vehicle", "r2").settings
    assert (settings["topics.wheel_speed"], settings["output_rate"]) == ("odom", 20)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ({"amcl": {"ros__parameters": {"odom_frame_id": "odom"}}}, "no parameter file of robot_l"),
        ({"/**": {"ros__parameters": {"planar": True}}}, "no parameter file of robot_l"),
        (None, "no parameter file of robot_localization"),
        ("t,x,y", "no parameter file"),
        ({"yaw_offset": 0.0}, "only navsat_transform"),
        ({"odom0": "odom"}, "no input is fused"),
        (WHEELS | {"odom0_config": [True] * 14}, "odom0_config has 14 entries"),
        (WHEELS | {"odom0_config": ["flase"] * 15}, "must be true or false, not 'flase'"),
        (WHEELS | {"odom0": "$(arg robot)/odom"}, "which a launch file fills in"),
        (WHEELS | {"odom0": "wheel odom"}, "no name of a ROS 2 topic"),
        (WHEELS | {"frequency": "fast"}, "frequency must be a number"),
        ({"a": WHEELS, "b": {"wait_for_datum": True, "datum": [95, 0, 0]}}, "datum.latitude must"),
        ({"a": WHEELS, "b": {"wait_for_datum": True, "datum": [45, 0]}}, "list of 3 numbers"),
    ],
)
def test_a_bad_file_gets_one_message_and_nothing_is_written(tmp_path, capsys, content, cause):
    source, output = tmp_path / "ekf.yaml", tmp_path / "out.yaml"
    source.write_text(json.dumps(content))
    assert main(["import", str(source), "--vehicle=land_vehicle", "-o", str(output)]) == 2
    (message,) = capsys.readouterr().err.splitlines()
    assert cause in message
    assert str(source) in message
    assert not output.exists()


def test_the_file_that_is_imported_is_never_overwritten(tmp_path):
    before = (source := write(tmp_path / "ekf.yaml", ekf=WHEELS)).read_text()
    assert main(["import", str(source), "--vehicle=land_vehicle", "-o", str(source)]) == 2
    assert source.read_text() == before


@pytest.mark.parametrize(
    ("robot", "wheels", "kinds"),
    [
        ("clearpath_a200", "platform/odom", ""),
        ("dual_ekf", "odometry/wheel", ""),
        ("every_option", "example/odom", "odometry orientation pose twist twist"),
        ("husarion_gps", "odometry/wheels", "orientation"),
        ("linorobot2", "odom/unfiltered", ""),
        ("nav2_gps", "odom", "orientation"),
    ],
)
def test_all_of_a_real_robots_file_is_understood(data, robot, wheels, kinds):
    result = translate([data / "robot_localization" / f"{robot}.yaml"], "land_vehicle")
    settings = load_settings("land_vehicle").overridden(result.settings)
    assert settings.text("topics.wheel_speed") == wheels
    assert (
        sorted(one.kind.name for one in sensors_of(settings) if not one.is_default) == kinds.split()
    )
    assert not [reason for reason in result.dropped if "no such parameter" in reason]
