"""All but the inputs: frames, transforms, rates and the datum, and why the rest is dropped."""

import math
import re

from apbm_nav.tools.importing.source import INPUT, STATE, Node, Source
from apbm_nav.tools.importing.translation import Translation

#: Patterns of the parameters that have no counterpart, and the reason.
_REASONS = {
    "process_noise_covariance|initial_estimate_covariance|dynamic_process_noise_covariance": (
        "The noise follows from imu.grade, and is learned while the robot moves."
    ),
    r"\w+_rejection_threshold": (
        "These were tuned to that filter's covariance. Each sensor here has a gate of its own, "
        "and is trusted again after a timeout."
    ),
    r"use_control|stamped_control|control_(timeout|config)|[ad][ce]celeration_(limits|gains)": (
        "The motion is predicted from the sensors, and not from cmd_vel."
    ),
    "alpha|beta|kappa": "They tune an unscented filter, and this is an error-state filter.",
    (
        r"\w+_(queue_size|nodelay)|frequency|delay|sensor_timeout|predict_to_current_time"
        "|transform_(timeout|time_offset)|permit_corrected_publication"
    ): "The sensors' stamps drive the filter, and the outputs carry those stamps.",
    (
        "print_diagnostics|publish_acceleration|publish_filtered_gps|reset_on_time_jump"
        "|smooth_lagged_data|history_length"
    ): "This is always on.",
    "debug|debug_out_file|silent_tf_failure": (
        "There is no debug output. Give a bag to `apbm-nav check`."
    ),
    "gravitational_acceleration": "Gravity comes from a model of the Earth.",
    r"broadcast_(utm|cartesian)_transform\w*|use_local_cartesian|cartesian_frame_id": (
        "There is no utm frame. The map frame itself is east-north-up at the datum."
    ),
    "use_odometry_yaw|yaw_offset|magnetic_declination_radians": (
        "The true heading is found from the fixes as the robot moves, so a yaw may count from any "
        "zero. A magnetometer's declination comes from the World Magnetic Model."
    ),
    "zero_altitude": "The altitude is fused. The setting planar publishes z as zero.",
    "datum": "robot_localization did not read it either, because wait_for_datum is false.",
    r"\w+_pose_use_child_frame": "A sensor is placed by /tf_static, or by its lever_arm setting.",
    "base_link_frame_output": "The outputs are named after frames.base_link.",
    "invert_tf": "The transforms always go from map to odom to base_link.",
    "tf_prefix": "It has no effect in robot_localization for ROS 2. Write it into frames.*.",
    "disabled_at_startup": "The filter starts at once. The service toggle pauses it.",
    rf"{INPUT.pattern}(_config|_differential|_relative|_remove_gravitational_acceleration)?": (
        "robot_localization did not read it either: its inputs count from 0, without a gap."
    ),
    ".*": "robot_localization has no such parameter.",
}
#: Their values are read for the inputs, but no setting takes them over.
_TOLD_ANYWAY = {"yaw_offset", "magnetic_declination_radians"}


def translate_parameters(source: Source, result: Translation) -> None:
    """After the inputs, since what is published depends on them."""
    _frames(source.filters, result)
    _transforms(source.filters, result)
    _outputs(source.filters, result)
    if "topics.filtered" not in result.settings:
        result.to_check.append(
            "If your launch file remapped odometry/filtered, set topics.filtered to that name."
        )
    for node in source.filters:
        _initial_state(node, result)
    if source.navsat:
        _datum(source.navsat, source.yaw_correction, result)
    for node in filter(None, (*source.filters, source.navsat)):
        for key in node.values:
            if key not in node.read or key in _TOLD_ANYWAY:
                reason = next(why for names, why in _REASONS.items() if re.fullmatch(names, key))
                result.drop("navsat_transform's " * (key == "frequency") + key, reason)


def _frames(filters: list[Node], result: Translation) -> None:
    for frame in ("map", "odom", "base_link"):
        names = list(dict.fromkeys(_frame_of(node, frame) for node in filters))
        if frame == "map":  # A local filter never uses its map_frame.
            names = [_frame_of(node, frame) for node in filters if node.is_global][:1] or names
        if names[0] != frame:
            result.settings[f"frames.{frame}"] = names[0]
        if len(names) > 1:
            result.to_check.append(
                f"The filters differ in {frame}_frame: {' and '.join(names)}. The first is used."
            )


def _frame_of(node: Node, frame: str) -> str:
    name = node.frame(f"{frame}_frame", frame)
    if frame == "map" and node.is_global:
        name = node.frame("world_frame", name)
    prefix = node.frame("tf_prefix", "") if node.is_ros1 else ""
    return f"{prefix}/{name}".lstrip("/")


def _transforms(filters: list[Node], result: Translation) -> None:
    published = {node.is_global for node in filters if node.flag("publish_tf", True)}
    worlds, settings = {node.is_global for node in filters}, result.settings
    settings |= {"tf.odom_to_base_link": False in published, "tf.map_to_odom": True in published}
    if len(worlds) == 2:  # Their launch file has renamed the outputs, which would else collide.
        settings["topics.filtered"] = "odometry/global"
        if result.chained not in ("", "odometry/local", "odometry/global"):
            settings["topics.local"] = result.chained
        result.to_check.append(
            f"The outputs are taken to be {settings.get('topics.local', 'odometry/local')} in odom "
            "and odometry/global in map, as in robot_localization's example. If your launch file "
            "names others, set topics.local and topics.filtered."
        )
    elif worlds == {False} and result.is_placed:
        # Its odom frame jumped with each fix, as only our map does. So that takes over the name.
        name = str(settings.get("frames.odom", "odom"))
        settings |= {"frames.map": name, "frames.odom": f"{name}_smooth"}
        settings["tf.map_to_odom"] = bool(published)
        result.to_check.append(
            f"Absolute positions were fused in {name}, so the pose there jumps, as before. A new "
            f"frame {name}_smooth below it does not, and odometry/local is in that."
        )
    elif worlds == {False}:
        settings["world_frame"] = "odom"


def _outputs(filters: list[Node], result: Translation) -> None:
    planar = [node.flag("two_d_mode") for node in filters]
    if any(planar):
        result.settings["planar"] = True
        if not all(planar):
            result.to_check.append("Only one filter had two_d_mode. planar holds for all outputs.")
    if (rate := max(node.number("frequency", unit="Hz") for node in filters)) > 0:
        result.settings["output_rate"] = max(rate, 0.1)
    # robot_localization takes the size of a negative length. Ours is 2 s unless it is set.
    lengths = [abs(n.number("history_length")) for n in filters if n.flag("smooth_lagged_data")]
    if max(lengths, default=0.0) > 2:
        result.settings["max_delay"] = min(max(lengths), 30.0)


def _initial_state(node: Node, result: Translation) -> None:
    state = dict(zip(STATE, node.numbers("initial_state", len(STATE)), strict=False))
    # With navsat_transform its yaw is in a map that may face any way, and ours faces east.
    if node.is_global and state.get("yaw") and "gnss" not in result.kinds:
        result.settings["initial.yaw"] = math.remainder(state.pop("yaw"), math.tau)
    if given := [name for name, value in state.items() if value]:
        reason = "The pose in odom starts at zero. The service set_pose gives another."
        result.drop(f"[{' '.join(given)}] of initial_state", reason)


def _datum(navsat: Node, yaw_correction: float, result: Translation) -> None:
    is_awaited = navsat.flag("wait_for_datum")
    if not (datum := navsat.numbers("datum", 3) if is_awaited else []):
        result.to_check.append(
            "The map frame is east-north-up at the first fix. To keep it in one place, set "
            "datum.latitude and datum.longitude" + ", or call the service datum" * is_awaited + "."
        )
        return
    latitude, longitude, heading = datum
    result.settings |= {"datum.latitude": latitude, "datum.longitude": longitude}
    # The third number is neither an altitude nor the robot's yaw, but where the map's x points.
    if abs(turn := math.degrees(math.remainder(heading + yaw_correction, math.tau))) > 0.05:
        result.drop("the heading in datum", "The x axis of the map frame always points east.")
        result.to_check.append(
            f"The x axis of the old map pointed {turn:.1f} degrees counter-clockwise from east. "
            "Turn saved maps and goals by that angle about the datum."
        )
