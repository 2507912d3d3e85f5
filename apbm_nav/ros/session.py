"""Joining the ROS graph, and what all our nodes have in common: parameters, QoS and stamps."""

import array
from collections import OrderedDict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib import import_module
from typing import Any

import rclpy
from builtin_interfaces.msg import Time
from rcl_interfaces.msg import FloatingPointRange, ParameterDescriptor
from rclpy.exceptions import NameValidationException
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.signals import SignalHandlerOptions
from rclpy.validate_namespace import validate_namespace
from rclpy.validate_topic_name import validate_topic_name

from apbm_nav.config import InputError, Setting, Settings
from apbm_nav.config.files import ROS_OWN
from apbm_nav.config.groups import OUTPUT_TOPICS
from apbm_nav.runtime.configuration import VEHICLES, load_settings
from apbm_nav.sensors import inputs_of
from apbm_nav.sensors.kind import Channel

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
        with further_node(name, namespace) as node:
            yield node
    finally:
        rclpy.try_shutdown()


@contextmanager
def further_node(name: str, namespace: str = "") -> Iterator[Node]:
    """Within `ros_node`, one more node with the same arguments."""
    node = Node(name, namespace=namespace, automatically_declare_parameters_from_overrides=True)
    try:
        yield node
    finally:
        node.destroy_node()


def message_class(type_name: str) -> Any | None:
    """The class of a type such as "sensor_msgs/msg/Imu", if it is installed."""
    package, _, name = type_name.rpartition("/")
    try:
        return getattr(import_module(package.replace("/", ".")), name, None)
    except ImportError:
        return None


def input_topic(channel: Channel, settings: Settings) -> str:
    return channel.named_topic(settings) or channel.topic


def tf_topic(settings: Settings, name: str = "tf") -> str:
    return name if settings.flag("tf.in_namespace") else f"/{name}"


def other_publishers(node: Node, topic: str) -> list[str]:
    """Their nodes' names. A node that was killed lingers in the graph, so ours is no other."""
    topic = node.resolve_topic_name(topic)
    if node.count_publishers(topic) < 2:
        return []
    names = {
        f"{info.node_namespace.rstrip('/')}/{info.node_name}"
        for info in node.get_publishers_info_by_topic(topic)
        if info.node_name != "_NODE_NAME_UNKNOWN_"
    }
    return sorted(names - {node.get_fully_qualified_name()})


def check_names(settings: Settings, namespace: str = "") -> None:
    """Raise InputError for a topic, frame or namespace that ROS would refuse."""
    place = "namespace"
    try:
        validate_namespace("/" + namespace.removeprefix("/"))
        for stream in inputs_of(settings):
            place = f"setting {stream.setting('topic')}"
            validate_topic_name(input_topic(stream, settings))
        taken = {input_topic(s, settings): s.setting("topic") for s in inputs_of(settings)}
        for name in (f"topics.{key}" for key in OUTPUT_TOPICS):
            place = f"setting {name}"
            validate_topic_name(topic := settings.text(name))
            if (other := taken.setdefault(topic, name)) != name and name in settings.given:
                raise InputError(f"settings {other} and {name} both name the topic {topic}")
    except NameValidationException as error:
        raise InputError(f"{place}: {str(error).splitlines()[0].rstrip(':')}") from error
    frames = {settings.text(f"frames.{frame}") for frame in ("map", "odom", "base_link")}
    if len(frames) < 3 or any(frame[:1] in ("", "/") for frame in frames):
        raise InputError("settings frames.* must be three different names, with no leading slash")


_NANOSECONDS = 10**9
_KEPT = 8192


def to_seconds(stamp: Time) -> float:
    return (stamp.sec * _NANOSECONDS + stamp.nanosec) / _NANOSECONDS


def to_stamp(seconds: float) -> Time:
    whole, part = divmod(seconds, 1.0)
    carry, nanosec = divmod(round(part * _NANOSECONDS), _NANOSECONDS)
    return Time(sec=int(whole) + carry, nanosec=nanosec)


class ExactStamps:
    """The IMU's own stamps. A float64 holds a Unix time to 0.2 µs only, and subscribers that pair
    our output with the IMU's messages compare nanoseconds."""

    def __init__(self) -> None:
        self._stamps: OrderedDict[float, Time] = OrderedDict()

    def keep(self, seconds: float, stamp: Time) -> None:
        self._stamps.setdefault(seconds, stamp)
        if len(self._stamps) > _KEPT:
            self._stamps.popitem(last=False)

    def stamp(self, seconds: float) -> Time:
        return self._stamps.get(seconds) or to_stamp(seconds)


def declare_settings(node: Node) -> Settings:
    """The settings that a node from `ros_node` was given, over its vehicle's defaults.

    Each is then declared with its value in force, so that `ros2 param` shows the truth.
    """
    given: dict[str, object] = {}
    for name in node.get_parameters_by_prefix(""):
        if name.split(".")[0] not in ROS_OWN:
            value = node.get_parameter(name).value
            given[name] = list(value) if isinstance(value, array.array) else value
            node.undeclare_parameter(name)
    vehicle = given.get("vehicle", VEHICLES[0])
    settings = load_settings(str(vehicle)).overridden(given)
    check_names(settings)
    for name, value in settings.as_dict().items():
        shown = list(value) if isinstance(value, tuple) else value
        node.declare_parameter(
            name, shown, _descriptor(settings.schema[name], value), ignore_override=True
        )
    return settings


def _descriptor(setting: Setting, value: object) -> ParameterDescriptor:
    descriptor = ParameterDescriptor(
        description=setting.meaning + (f" [{setting.unit}]" if setting.unit else ""),
        additional_constraints=setting.accepts,
        read_only=True,
        dynamic_typing=value is None,  # Reading a typed parameter with no value is an error.
    )
    if setting.kind == "number":
        limits = FloatingPointRange(from_value=float(setting.low), to_value=float(setting.high))
        descriptor.floating_point_range = [limits]
    return descriptor
