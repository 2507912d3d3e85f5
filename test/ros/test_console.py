"""What the nodes say, and where."""

import time
from itertools import groupby

import pytest

from apbm_nav.config import Findings, Level, Status
from apbm_nav.ros.console import Console


class Log(list):
    info = warning = error = list.append


def spoken(history, labels=None):
    """The lines for one status, which has each (level, message) for so many seconds."""
    log, now = Log(), 0.0
    console = Console(log, labels or {}, [Status("fix", *history[0][1:])])
    for seconds, *status in history:
        for _ in range(4 * seconds):
            console.update([Status("fix", *status)], now := now + 0.25)
    return log


def test_a_sensor_is_said_to_be_lost_and_back_however_its_count_of_seconds_grows():
    silent = [(1, Level.WARN, f"silent for {seconds} s") for seconds in range(3, 30)]
    history = [(5, Level.OK, "no data"), (5, Level.OK, "in use"), *silent, (5, Level.OK, "in use")]
    assert spoken(history) == ["fix: silent for 4 s", "fix: in use"]
    assert spoken(history, {"fix": "fix on /gps"}) == [
        "fix on /gps: in use",
        "fix on /gps: silent for 4 s",
        "fix on /gps: in use",
    ]


def test_waiting_at_the_start_is_said_only_with_a_label_and_its_end_always():
    history = [(5, Level.WARN, "waiting"), (1, Level.WARN, "levelling"), (5, Level.OK, "aligned")]
    assert spoken(history) == ["fix: aligned"]
    assert spoken(history, {"fix": "filter"}) == ["filter: waiting", "filter: aligned"]


def test_a_status_that_flaps_gets_few_lines_and_the_last_is_true():
    flapping = [(2, Level.OK, "in use"), (2, Level.WARN, "rejected")] * 25
    lines = spoken([*flapping, (60, Level.ERROR, "dead")])
    assert len(lines) == 9
    assert lines[-1] == "fix: dead"


def test_each_new_state_is_said_at_once_and_each_warning_once():
    log, findings = Log(), Findings()
    console = Console(log, {"trust": "navigation"}, [])
    for state, reason in (("good", "on GNSS"), ("good", "on wheels"), ("lost", "no sensor")):
        findings.warn("cause", f"Mend it, {reason}.")
        console.warn(findings)
        console.update([Status("trust", Level.OK, reason, {"state": state})], 0.0)
    assert log == ["Mend it, on GNSS.", "navigation: good: on GNSS", "navigation: lost: no sensor"]


@pytest.mark.live
def test_the_console_tells_the_story_of_a_robot_whose_sensors_come_and_go(graph):
    from sensor_msgs.msg import NavSatFix

    up = graph.up("initial.yaw=0")
    graph.node.create_publisher(NavSatFix, "fix", 1)
    up.wait_for("Nothing has come on /imu/data")
    stamps = []
    for latitude, line in (
        (None, "set topics.gnss_position. Topics of its type: /fix."),
        (48.0, "gnss_position on /gps/fix: in use"),
        (48.0, "filter: aligned"),
        (None, "gnss_position on /gps/fix: silent"),
    ):
        stamps += graph.park(len(stamps) / 50, lambda: line in up.output, latitude)  # noqa: B023
    up.wait_for("Nothing has come on /imu/data for ", times=2)
    assert len(up.lines) < 25


@pytest.mark.live
def test_a_late_reader_of_the_navigation_state_gets_the_present_one_only(graph):
    from diagnostic_msgs.msg import DiagnosticStatus
    from rclpy.qos import DurabilityPolicy, QoSProfile

    from apbm_nav.ros.diagnostics import Diagnostics

    def trust(state):
        return [Status("trust", Level.OK, "", {"state": state})]

    def reader():
        states, latched = [], QoSProfile(depth=9, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        graph.node.create_subscription(
            DiagnosticStatus,
            "navigation_state",
            lambda m: states.append(m.values[0].value),
            latched,
        )
        return states

    aiding, ins, early = Diagnostics(graph.node), Diagnostics(graph.node), reader()
    for state in ("starting", "good"):
        aiding.publish_state(trust(state))
        graph.until(lambda: state in early)  # noqa: B023
    ins.publish_state(trust("lost"))
    graph.until(lambda: "lost" in early)
    aiding.publish_state(trust("good"))
    ins.publish_state([])
    graph.until(lambda: aiding.publish_state(trust("good")) or early[-1] == "good")
    late = reader()
    graph.until(lambda: late)
    assert [state for state, _ in groupby(early)] == ["starting", "good", "lost", "good"]
    assert set(late) == {"good"}


@pytest.mark.live
def test_a_bag_of_the_topics_between_our_nodes_is_ignored(graph):
    from sensor_msgs.msg import NavSatFix, PointCloud2

    from apbm_nav.config.records import STATE
    from apbm_nav.ros.codec import pack, unpack

    up = graph.up()
    fixes, states = (
        graph.collect(NavSatFix, "gps/filtered"),
        graph.collect(PointCloud2, STATE.topic),
    )
    stamps = graph.park(0, lambda: len(states) > 5)
    elsewhere = unpack(STATE, states[-1]).copy()
    elsewhere[:, 1] = 50.0
    recorded = pack(STATE, elsewhere)
    # Of a later epoch than the nodes', and made a minute ago.
    recorded.header.frame_id = f"7 {time.time_ns() - 60 * 10**9}"
    graph.publisher(PointCloud2, STATE.topic).publish(recorded)
    count = len(fixes)
    graph.park(
        len(stamps) / 50, lambda: "A bag is playing" in up.output and len(fixes) > count + 20
    )
    assert max(fix.latitude for fix in fixes) < 48.001
    assert "Starting afresh" not in up.output
