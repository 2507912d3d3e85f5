"""Settings as ROS parameters."""

import array

from rcl_interfaces.msg import FloatingPointRange, ParameterDescriptor
from rclpy.node import Node

from apbm_nav.ros.session import check_names
from apbm_nav.settings import SCHEMA, Setting, Settings, load_settings
from apbm_nav.settings.files import ROS_OWN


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
    vehicle = given.get("vehicle", SCHEMA["vehicle"].default)
    settings = load_settings(str(vehicle)).overridden(given)
    check_names(settings)
    for name, value in settings.as_dict().items():
        shown = list(value) if isinstance(value, tuple) else value
        node.declare_parameter(name, shown, _descriptor(SCHEMA[name], value), ignore_override=True)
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
