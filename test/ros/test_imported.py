"""The nodes start with what `apbm-nav import` makes of real robots' files."""

import signal

import pytest
import yaml

from apbm_nav.cli.main import main

pytestmark = pytest.mark.live

ROBOTS = ("clearpath_a200", "dual_ekf", "every_option", "husarion_gps", "linorobot2", "nav2_gps")


@pytest.mark.parametrize("robot", ROBOTS)
def test_the_nodes_start_and_read_the_robots_topics(data, graph, tmp_path, robot):
    source, config = data / "robot_localization" / f"{robot}.yaml", tmp_path / "robot.yaml"
    assert main(["import", str(source), "--vehicle=land_vehicle", "-o", str(config)]) == 0
    options = [f"--config={config}", *(f"--set={one}" for one in graph.navigator_only)]
    nodes = graph.apbm_nav("up", "--vehicle=land_vehicle", *options).wait_for("ready: ")
    written = yaml.safe_load(config.read_text())["/**"]["ros__parameters"]
    topics = {name: topic for name, topic in written.items() if "topic" in name}
    outputs = [topics.pop(name) for name in ("topics.filtered", "topics.local") if name in topics]
    assert topics
    graph.until(lambda: all(map(graph.node.count_subscribers, topics.values())))
    graph.until(lambda: all(map(graph.node.count_publishers, outputs)))
    assert nodes.finish(signal.SIGINT) == 0, nodes.output
    assert "Traceback" not in nodes.output
