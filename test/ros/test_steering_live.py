import math

import pytest

pytest.importorskip("rclpy", reason="needs ROS 2, or the extra [ros]")
pytestmark = pytest.mark.live


def test_a_robot_docks_by_the_nodes_and_no_sample_is_lost(graph, monkeypatch):
    pytest.importorskip("mujoco")
    from bodies import Robot
    from steering import Loop
    from steering_live import through_nodes

    monkeypatch.setenv("ROS_DOMAIN_ID", str(graph.node.context.get_domain_id()))
    body = Robot(0, "differential")
    body.settings |= dict(one.split("=") for one in graph.navigator_only)
    with through_nodes(body, rate=10) as nodes:
        loop = Loop(body, nodes)
        loop.hold((0, 0), 1.5)
        loop.hold((0.03, 0), 6, lambda now: now.local.position[0] >= 0.1)
        assert body.truth.position[0] == pytest.approx(0.1, abs=0.015)
        assert nodes.answers == nodes.samples


def test_composed_nodes_all_change_to_the_type_that_a_sensor_has(graph):
    from nav_msgs.msg import Odometry

    given = [*graph.navigator_only, "sensors.depth.kind=pose", "sensors.depth.use=z"]
    up = graph.apbm_nav("up", "--vehicle=auv", "--composed", *(f"--set={one}" for one in given))
    up.wait_for("ready: ")
    publisher = graph.publisher(Odometry, "depth")
    graph.until(lambda: publisher.get_subscription_count() == 2)
    assert "incompatible" not in up.output


def test_the_order_of_a_backlog_bears_a_sender_whose_clock_is_ahead():
    from apbm_nav.ros.inbox import in_order

    ours, ahead = [(t, "a", t) for t in (1, 3, 5)], [(t + 100, "b", t) for t in (2, 4, 6)]
    assert [message for *_, message in in_order([ours, ahead], now=6)] == [1, 2, 3, 4, 5, 6]


def test_the_increments_of_a_slow_simulator_have_not_stopped():
    from apbm_nav.ros.pacing import Pulse

    pulse = Pulse()
    assert not pulse.has_stopped(math.inf)
    for now in (0.0, 3.0, 6.0):
        pulse.beat(now)
    assert [pulse.has_stopped(now) for now in (9.0, 20.0)] == [False, True]
