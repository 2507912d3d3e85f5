import pytest

pytest.importorskip("rclpy", reason="needs ROS 2, or the extra [ros]")

from sensor_msgs.msg import Imu
from std_msgs.msg import Int32

from apbm_nav.config import Level
from apbm_nav.ros import sensors
from apbm_nav.ros.inbox import Inbox
from apbm_nav.ros.session import SENSOR_QOS
from apbm_nav.runtime.configuration import load_settings
from apbm_nav.sensors.imu import IMU


@pytest.mark.live
def test_a_long_backlog_on_two_topics_is_kept_whole_and_in_order(graph):
    inbox = Inbox(graph.node)
    topics = ("even", "odd")
    for topic in topics:
        inbox.subscribe(topic, Int32, topic, SENSOR_QOS)
    for number in range(6000):
        graph.publisher(Int32, topics[number % 2]).publish(Int32(data=number))
    taken = []
    graph.until(lambda: taken.extend(inbox.take(0.01)) or (taken and taken[-1][1].data == 5999))
    assert [(key, m.data) for key, m in taken] == [(topics[n % 2], n) for n in range(6000)]


@pytest.mark.live
def test_a_sensor_is_called_silent_only_after_a_look_for_its_messages(graph, monkeypatch):
    monkeypatch.setattr(sensors, "_SILENCE", 0.0)
    inbox = Inbox(graph.node)
    heard = sensors.Sensors(graph.node, inbox, load_settings("auv"), "ins")
    heard.follow((IMU,))
    graph.publisher(Imu, "imu/data").publish(Imu())
    taken = []
    graph.until(lambda: taken.extend(inbox.take(0.01)) or taken)
    assert heard.read(*taken[0])
    assert heard.status().level is Level.OK
    assert not inbox.take(0.01)
    assert heard.status().level is Level.ERROR
