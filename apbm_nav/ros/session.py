"""Joining and leaving the ROS graph, and what all our topics have in common."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib import import_module
from typing import Any

import rclpy
from rclpy.exceptions import NameValidationException
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.signals import SignalHandlerOptions
from rclpy.validate_namespace import validate_namespace
from rclpy.validate_topic_name import validate_topic_name

from apbm_nav.errors import InputError
from apbm_nav.records import SENSORS, Stream
from apbm_nav.settings import Settings

#: Deep, so that a node that is held up for some seconds catches up and loses nothing.
DEPTH = 4000
#: A best-effort subscriber matches publishers of either reliability.
SENSOR_QOS = QoSProfile(depth=DEPTH, reliability=ReliabilityPolicy.BEST_EFFORT)
RELIABLE_QOS = QoSProfile(depth=DEPTH, reliability=ReliabilityPolicy.RELIABLE)
LATCHED_QOS = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)

TF_MESSAGE = "tf2_msgs/msg/TFMessage"


@contextmanager
def ros_node(name: str, arguments: Sequence[str] = (), namespace: str = "") -> Iterator[Node]:
    """A node with every parameter declared that `arguments` give. Signals are left to Python."""
    try:
        rclpy.init(args=list(arguments), signal_handler_options=SignalHandlerOptions.NO)
    except RuntimeError as error:
        raise InputError(f"ROS cannot start: {' '.join(str(error).split())}") from error
    try:
        node = Node(name, namespace=namespace, automatically_declare_parameters_from_overrides=True)
        try:
            yield node
        finally:
            node.destroy_node()
    finally:
        rclpy.try_shutdown()


def message_class(type_name: str) -> Any | None:
    """The class of a type such as "sensor_msgs/msg/Imu", if it is installed."""
    package, _, name = type_name.rpartition("/")
    try:
        return getattr(import_module(package.replace("/", ".")), name, None)
    except ImportError:
        return None


def input_topic(stream: Stream, settings: Settings) -> str:
    return (settings.text(f"topics.{stream.name}") if stream in SENSORS else "") or stream.topic


def check_names(settings: Settings, namespace: str = "") -> None:
    """Raise InputError for a topic, frame or namespace that ROS would refuse."""
    place = "namespace"
    try:
        validate_namespace("/" + namespace.removeprefix("/"))
        for stream in SENSORS:
            place = f"setting topics.{stream.name}"
            validate_topic_name(input_topic(stream, settings))
    except NameValidationException as error:
        raise InputError(f"{place}: {str(error).splitlines()[0].rstrip(':')}") from error
    frames = {settings.text(f"frames.{frame}") for frame in ("map", "odom", "base_link")}
    if len(frames) < 3 or any(frame[:1] in ("", "/") for frame in frames):
        raise InputError("settings frames.* must be three different names, with no leading slash")
