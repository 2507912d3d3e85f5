import importlib.util
import os
import re
import shutil
import signal
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import yaml
from bags import imu_messages, message, static_transforms, write_bag
from short_drive import write_drive

from apbm_nav.config import InputError
from apbm_nav.config.files import OUR_SECTIONS, parameter_file_text
from apbm_nav.ros import COMPOSED
from apbm_nav.runtime.configuration import VEHICLES, load_settings
from apbm_nav.runtime.wiring import NODE_NAMES, running_nodes

ROOT = Path(__file__).parents[2]

needs_launch = pytest.mark.skipif(
    not (importlib.util.find_spec("launch_ros") and shutil.which("ros2")),
    reason="needs the real ros2 launch and launch_ros, which no wheel has",
)


def recording(folder):
    """A robot at rest with its IMU upside down, and the outputs of an earlier run beside it."""
    rows = np.zeros((400, 7))
    rows[:, 0], rows[:, 6] = 1.7e9 + np.arange(400) / 50, -9.81
    mounting = static_transforms(("base_link", "imu_link", (0, 0, 0), (1, 0, 0, 0)))
    old_tf = replace(static_transforms(("old", "base_link", (9, 9, 9), (0, 0, 0, 1))), topic="/tf")
    old_pose = message("/odometry/filtered", "nav_msgs/msg/Odometry", 1.7e9, "old")
    samples = imu_messages(rows, "/xsens")
    return write_bag(folder, "mcap", [samples[0], mounting, old_tf, old_pose, *samples[1:]])


def launch(graph, vehicle, *arguments):
    path = ROOT / "launch" / f"{vehicle}.launch.py"
    return graph.start("ros2", "launch", "--noninteractive", path, *arguments)


@pytest.fixture
def plan():
    """What a launch file starts, for the arguments that differ from their defaults."""
    pytest.importorskip("rclpy", reason="needs ROS 2, or the extra [ros]")
    from apbm_nav.ros import plan

    defaults = {name: default for name, default, _, _ in plan.ARGUMENTS}
    return lambda vehicle, **given: plan.plan(
        vehicle, defaults | {k: str(v) for k, v in given.items()}
    )


def test_each_node_has_an_executable_and_each_vehicle_a_launch_file():
    for name in (*NODE_NAMES, COMPOSED):
        script = ROOT / "scripts" / "nodes" / name
        assert name in (*OUR_SECTIONS, COMPOSED)
        assert os.access(script, os.X_OK)
        assert f'main("{name}")' in script.read_text()
    for vehicle in VEHICLES:
        assert f'("{vehicle}")' in (ROOT / "launch" / f"{vehicle}.launch.py").read_text()


def test_the_rviz_layout_uses_relative_topics_and_so_follows_a_namespace():
    layout = yaml.safe_load((ROOT / "config" / "apbm_nav.rviz").read_text())
    manager = layout["Visualization Manager"]
    assert {"Hide Left Dock", "Hide Right Dock"} <= layout["Window Geometry"].keys()
    parts = manager["Displays"] + manager["Tools"]
    topics = {part["Topic"]["Value"] for part in parts if "Topic" in part}
    assert topics == {
        "odometry/filtered",
        "path",
        "initialpose",
        "tracker/odometry",
        "tracker/prediction",
    }


def test_each_launch_file_plans_its_vehicles_nodes_and_nothing_else(plan):
    for vehicle, learned in (("land_vehicle", ["pci"]), ("quadrotor", []), ("auv", [])):
        planned = plan(vehicle)
        assert planned.executables == ["ins", "aiding", *learned, "step_size", "noise", "tracker"]
        assert planned.parameters["vehicle"] == vehicle
        assert (planned.parameters["use_sim_time"], planned.player, planned.rviz) == (False, [], [])


def test_a_robot_under_a_pushed_namespace_gets_its_own_section_frames_and_tf(plan, tmp_path):
    config = tmp_path / "fleet.yaml"
    own = "frames.map: {0}_map, frames.base_link: {0}/base, tf.in_namespace: true"
    section = "/fleet/{0}/**: {{ros__parameters: {{" + own + "}}}}\n"
    config.write_text(section.format("r1") + section.format("r2"))
    planned = plan("auv", config=config, namespace="r1", ros_namespace="/fleet", rviz="True")
    assert planned.parameters["frames.map"] == "r1_map"
    manager = yaml.safe_load(Path(planned.rviz[1]).read_text())["Visualization Manager"]
    assert manager["Global Options"]["Fixed Frame"] == "r1_map"
    assert manager["Views"]["Current"]["Target Frame"] == "r1/base"
    assert planned.rviz[2:5] == ["--ros-args", "-r", "/tf:=tf"]


def test_a_later_config_file_overrides_an_earlier_one(plan, tmp_path):
    robot, learned, odd = (tmp_path / name for name in ("robot.yaml", "learned.yaml", "a,b.yaml"))
    robot.write_text("frames: {map: first, odom: wheels}")
    for path in (learned, odd):
        path.write_text('{frames.map: second, calibration.gnss_delay: "0.12 +- 0.01"}')
    parameters = plan("auv", config=f"{robot},{learned}").parameters
    assert (parameters["frames.map"], parameters["frames.odom"]) == ("second", "wheels")
    assert parameters["calibration.gnss_delay"] == "0.12 +- 0.01"
    assert plan("auv", config=odd).parameters["frames.map"] == "second"
    with pytest.raises(InputError, match=r"absent\.yaml"):
        plan("auv", config=f"{robot},{tmp_path}/absent.yaml")


def test_rosbag2_plays_a_bags_sensors_alone_and_only_where_it_can(plan, tmp_path, monkeypatch):
    bag, said = recording(tmp_path), {}
    monkeypatch.setattr("apbm_nav.ros.plan._ros2_bag", lambda verb, _: said[verb])
    info = "Storage id:  mcap\nROS Distro:  jazzy\nDuration:  {}s\n"
    said |= {"info": info.format(7.98), "list": "mcap\nsqlite3\n"}
    planned = plan("land_vehicle", bag=bag, namespace="r1")
    assert planned.player[:4] == ["ros2", "bag", "play", str(bag)]
    assert planned.player[-3:] == ["--topics", "/xsens", "/tf_static"]
    assert planned.parameters["topics.imu"] == "/xsens"
    for duration, plugins in ((7.98, "sqlite3"), (1700000007.98, "mcap")):
        said |= {"info": info.format(duration), "list": plugins}
        assert plan("land_vehicle", bag=bag).player[1:4] == ["-m", "apbm_nav", "play"]


@pytest.mark.parametrize(
    ("given", "words"),
    [({"bag": "x", "simulate": "true"}, "not both"), ({"namespace": "1 2"}, "namespace")],
)
def test_a_plan_that_cannot_work_is_refused(plan, given, words):
    with pytest.raises(InputError, match=words):
        plan("auv", **given)


@pytest.mark.live
@pytest.mark.parametrize(("source", "composed"), [("bag", "false"), ("simulate", "true")])
def test_the_planned_processes_navigate_and_publish_tf(
    graph, interfaces, plan, tmp_path, source, composed
):
    from nav_msgs.msg import Odometry
    from tf2_msgs.msg import TFMessage

    data = {source: write_drive(tmp_path / "log") if source == "bag" else "true"}
    planned = plan("land_vehicle", namespace="r1", composed=composed, **data)
    assert planned.parameters["use_sim_time"] is True
    (parameters := tmp_path / "parameters.yaml").write_text(parameter_file_text(planned.parameters))
    arguments = ["--ros-args", "-r", "__ns:=/r1", "--params-file", parameters]
    scripts = [ROOT / "scripts" / "nodes" / name for name in planned.executables]
    processes = [graph.start(sys.executable, script, *arguments) for script in scripts]
    assert len(processes) == (1 if composed == "true" else 6)
    for process in processes:
        process.wait_for("Listening")
    fused, tf = graph.collect(Odometry, "/r1/odometry/filtered"), graph.collect(TFMessage, "/tf")
    tracks = graph.collect(Odometry, "/r1/tracker/odometry")
    graph.start(*planned.player)
    graph.until(lambda: len(fused) > 10 and tf and tracks)

    assert {link.child_frame_id for link in tf[-1].transforms} == {"odom", "base_link"}
    names = {"ins", "aiding", "pci", "step_size", "noise", "tracker"}
    graph.until(
        lambda: names <= {n for n, ns in graph.node.get_node_names_and_namespaces() if ns == "/r1"}
    )
    for process in processes:
        assert process.finish(signal.SIGINT) == 0
        assert "Traceback" not in process.output
        assert "skipped" not in process.output


@needs_launch
@pytest.mark.live
@pytest.mark.parametrize(
    ("vehicle", "source"), [("land_vehicle", "bag"), ("quadrotor", "simulate"), ("auv", "simulate")]
)
def test_a_launch_file_navigates_under_a_namespace_and_stops_cleanly(
    graph, tmp_path, vehicle, source
):
    from nav_msgs.msg import Odometry

    config = tmp_path / "robot.yaml"
    config.write_text("frames: {map: world}\ngnss: {lever_arm: [0, 0.01, 0]}\ntopics: {imu: raw}")
    data = f"bag:={write_drive(tmp_path / 'log')}" if source == "bag" else "simulate:=true"
    composed = vehicle == "auv"
    options = "namespace:=robot1", f"config:={config}", f"composed:={composed}"
    process = launch(graph, vehicle, data, *options)
    process.wait_for("Listening", 1 if composed else len(running_nodes(load_settings(vehicle))))
    fused = graph.collect(Odometry, "/robot1/odometry/filtered")
    graph.until(lambda: len(fused) > 10)
    assert fused[-1].header.frame_id == "world"
    assert process.finish(signal.SIGINT) == 0
    assert "Traceback" not in process.output
    assert "has died" not in process.output


@needs_launch
@pytest.mark.skipif(not importlib.util.find_spec("ros2bag"), reason="needs the real rosbag2")
@pytest.mark.live
def test_rosbag2_plays_a_recording_from_its_start_and_without_its_old_outputs(graph, tmp_path):
    from nav_msgs.msg import Odometry
    from tf2_msgs.msg import TFMessage

    process = launch(graph, "land_vehicle", f"bag:={recording(tmp_path)}")
    fused, tf = graph.collect(Odometry, "/odometry/filtered"), graph.collect(TFMessage, "/tf")
    graph.until(lambda: re.search(r"\[player-\d+\]: process has", process.output))
    assert "rosbag2_player" in process.output
    assert "Nothing has come on /xsens for the sensor" not in process.output
    assert "incompatible QoS" not in process.output
    assert len(fused) > 380
    assert {pose.header.frame_id for pose in fused} == {"map"}
    assert {link.header.frame_id for one in tf for link in one.transforms} == {"map", "odom"}
    assert abs(fused[-1].pose.pose.orientation.w) > 0.999


@needs_launch
@pytest.mark.live
def test_a_bad_setting_stops_the_launch_before_any_node_starts(graph, tmp_path):
    config = tmp_path / "robot.yaml"
    config.write_text("imu: {grad: tactical}")
    process = launch(graph, "auv", f"config:={config}")
    assert process.finish() != 0
    assert "did you mean imu.grade" in process.output
    assert "process started" not in process.output
