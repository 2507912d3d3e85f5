"""Which kind of sensor each of robot_localization's inputs is.

A file says which numbers were fused, but not what measured them. So the topics' names help to
decide, and a guess is told to the user. What a sensor gives in two forms is used in one.
"""

from collections.abc import Sequence
from dataclasses import replace

from apbm_nav.config import Tells
from apbm_nav.tools.importing.source import (
    ACCELERATION,
    ANGLES,
    POSE,
    POSITION,
    RATES,
    TWIST,
    VELOCITY,
    Input,
    Source,
)
from apbm_nav.tools.importing.translation import Translation
from apbm_nav.vehicles.profile import Profile

#: Patterns of topic names.
_OUR_OUTPUT = r"^/?odometry/(filtered|local)$"
_FILTER_OUTPUT = r"(?<!un)filtered|ekf|ukf|odometry/(local|global)"
_GNSS = r"gps|gnss|navsat|fix"
_HEADING = rf"{_GNSS}|heading|gyrocompass"
_WHEELS = r"wheel|encoder|drive|controller|mecanum|omni"
_CAMERA_OR_LIDAR = (
    r"visual|camera|zed|t265|realsense|rtabmap|vins|lidar|laser|scan|rf2o|loam|slam|flow|radar"
    r"|(^|[/_])(vo|vio|lio|icp)($|[/_])"
)
_LOCALIZER = r"amcl|mocap|vicon|optitrack|vrpn|qualisys|uwb|usbl|beacon|marker|aruco|apriltag|ndt"

_TWICE = "The same measurement in another form is used, and nothing may count twice."


def translate_inputs(source: Source, profile: Profile, result: Translation) -> None:
    inputs = []
    for one in source.inputs:
        if not one.fused:
            result.drop(str(one), "robot_localization fused nothing of it.")
        elif _is_output(one, source):
            reason = (
                "This is a filter's output. One filter here gives both the local and the global "
                "pose. If that filter has a file of its own, import both files together."
            )
            result.drop(str(one), reason)
            result.chained = result.chained or one.topic
        else:
            inputs.append(one)
    imus = [one for one in inputs if one.family == "imu"]
    others = _take_gnss([one for one in inputs if one.family != "imu"], source, result)
    has_gyro = _take_imus(imus, source, result)
    if Tells.SPEED in profile.usual_sensors:
        others = _take_wheels(others, has_gyro, result)
    for one in others:
        _take_pose_and_twist(_take_height(_take_dvl(one, profile, result), profile, result), result)


def _is_output(one: Input, source: Source) -> bool:
    has_other_filter = len(one.readers) < len(source.filters)
    return one.family == "odom" and (
        one.is_named(_OUR_OUTPUT) or (has_other_filter and one.is_named(_FILTER_OUTPUT))
    )


def _take_gnss(inputs: list[Input], source: Source, result: Translation) -> list[Input]:
    """Returns the other inputs, as `_take_wheels` does."""
    positions = [one for one in inputs if one.family == "odom" and one.among(POSITION)]
    converted = [one for one in positions if one.is_named(r"odometry/(gps|gnss)$")]
    if source.navsat and not converted:  # A launch file has renamed its output.
        bare = [one for one in positions if one.is_taken("absolute") and one.fused <= set(POSITION)]
        converted = [one for one in positions if one.is_named(_GNSS)] or bare[:1]
    if not converted and not source.navsat:
        result.settings["sensors.gnss.enabled"] = False
        return inputs
    result.kinds.add("gnss")
    result.is_placed = True
    for one in converted:
        result.used.append(f"{one} came from navsat_transform. The fixes are now read directly.")
    result.to_check.append(
        "The fixes are read from gps/fix. If your launch file gave navsat_transform another "
        "topic, set topics.gnss_position to it."
    )
    for one in inputs:
        if one.family == "twist" and one.is_named(_GNSS) and one.fused <= set(VELOCITY):
            what = "the receiver's velocity, in east, north and up"
            _use_default(one, "gnss", "topics.gnss_velocity", what, result)
            result.guess(one, "to be the receiver's", "make it a sensor of kind twist")
            converted.append(one)
            break
    return [one for one in inputs if one not in converted]


def _take_imus(imus: list[Input], source: Source, result: Translation) -> bool:
    """Whether a gyro was among what was fused."""
    headings = [one for one in imus if one.fused == {"yaw"} and one.is_named(_HEADING)]
    for one in headings:
        if one.is_taken("absolute") and not source.yaw_correction:
            imus.remove(one)
            prefix = _use(one, "heading", [], "a true heading", result)
            result.guess(one, "to count from true east", f"set {prefix}.kind to orientation")
    # The one that gives most of what drives the filter. Of equals, the first.
    main = max(imus, key=lambda one: len(one.among(RATES + ACCELERATION)), default=None)
    if main is None:
        result.settings["imu.enabled"] = False
        result.to_check.append(
            "No IMU was fused, so imu.enabled is false. If the robot has one, remove that line "
            "and set topics.imu: the heading will be much better."
        )
        return False
    _use_default(main, "imu", "topics.imu", "the IMU, with all its rates and accelerations", result)
    if main.lacks_gravity:
        result.to_check.append(
            f"{main} was fused without removing gravity, so its driver may have removed it. Here "
            "the acceleration must contain gravity: set topics.imu to the raw topic."
        )
    if not main.among(RATES):
        result.to_check.append(
            f"The turn rates of {main} were not fused. If its messages have none, set imu.enabled "
            "to false."
        )
    for one in imus:
        _take_orientation(one, source, result)
        if one is not main and (rates := one.among(RATES)):
            _use(one, "twist", rates, "a further gyro", result)
        if one is not main and (forces := one.among(ACCELERATION)):
            result.drop(_parts(forces, one), "Only one accelerometer is used.")
    return any(one.among(RATES) for one in imus)


def _take_orientation(one: Input, source: Source, result: Translation) -> None:
    """An IMU works its angles out from its rates and from gravity. Only its compass adds news."""
    known = {"roll", "pitch"} if one.among(RATES) and one.among(ACCELERATION) else set()
    if all(mode in ("differential", "") for _, mode in one.readers):
        known |= {angle for angle, rate in zip(ANGLES, RATES, strict=True) if rate in one.fused}
    if repeated := [angle for angle in one.among(ANGLES) if angle in known]:
        result.drop(_parts(repeated, one), _TWICE)
    if not (angles := [angle for angle in one.among(ANGLES) if angle not in known]):
        return
    prefix = _use(one, "orientation", angles, "an orientation", result)
    # navsat_transform needs a yaw that is tied to the Earth. Without it, nothing says that it is.
    is_from_east = "gnss" in result.kinds and one.is_taken("absolute") and not source.yaw_correction
    if "yaw" in angles and is_from_east:
        result.settings[f"{prefix}.absolute"] = True
        result.to_check.append(
            f"The yaw of {one} is taken to be zero when the robot faces true east. If it is not, "
            f"set {prefix}.absolute to false."
        )


def _take_wheels(inputs: list[Input], has_gyro: bool, result: Translation) -> list[Input]:
    # Where only the pose was fused, the twist may be empty. That pose is used as an odometry.
    able = [one for one in inputs if one.among(TWIST) and one.among(("x", "vx"))]
    able = [one for one in able if not one.is_named(f"{_CAMERA_OR_LIDAR}|{_LOCALIZER}|{_GNSS}|dvl")]
    named = [one for one in able if one.is_named(_WHEELS)]
    if not named and any(one.is_named(_WHEELS) for one in inputs):
        return inputs
    wheels = named or able[:1]
    for one in wheels:
        # Without a gyro, nothing else may tell of a turn.
        use = [] if one.among(("yaw", "wz")) or not has_gyro else ["speed", "lateral"]
        what = "the wheels" + ", without their turn rate" * bool(use)
        if one is wheels[0]:
            _use_default(one, "wheels", "topics.wheel_speed", what, result)
            result.settings |= {"wheel_speed.use": " ".join(use)} if use else {}
        else:
            _use(one, "wheels", use, what, result)
        if pose := one.among(POSE):
            result.drop(_parts(pose, one), _TWICE)
        if rest := one.among(("vz", "wx", "wy")):
            reason = "Wheels do not measure it. The vehicle's own model keeps it on the ground."
            result.drop(_parts(rest, one), reason)
    if wheels and not named:
        result.to_check.append(
            f"{wheels[0]} is taken to come from the wheels. If a camera or a lidar gives it, make "
            "it a sensor of kind odometry in place of topics.wheel_speed."
        )
    if any(one.is_named("mecanum|omni") for one in wheels):
        result.settings["drive"] = "omni"
        result.guess("The robot", "to drive sideways too", "remove drive")
    elif any("vy" in one.fused for one in wheels):
        result.to_check.append("If the robot can drive sideways, set drive to omni.")
    return [one for one in inputs if one not in wheels]


def _take_dvl(one: Input, profile: Profile, result: Translation) -> Input:
    """Returns what is left of the input, as `_take_height` does."""
    is_likely = one.is_named("dvl") or Tells.BODY_VELOCITY in profile.usual_sensors
    is_other = one.is_named(f"{_CAMERA_OR_LIDAR}|{_LOCALIZER}") or "dvl" in result.kinds
    if not (is_likely and {"vx", "vy"} <= one.fused) or is_other:
        return one
    _use_default(one, "dvl", "topics.dvl", "the DVL", result)
    result.guess(one, "to be a DVL", "make it a sensor of kind twist in place of topics.dvl")
    if repeated := one.among(("x", "y")):
        result.drop(_parts(repeated, one), _TWICE)
    return replace(one, fused=one.fused - {*VELOCITY, *repeated})


def _take_height(one: Input, profile: Profile, result: Translation) -> Input:
    is_likely = Tells.HEIGHT in profile.usual_sensors and "height" not in result.kinds
    if not is_likely or one.among(POSITION) != ["z"]:
        return one
    what = "depth sensor" if profile.dives else "barometer"
    _use_default(one, "height", "topics.height", f"the {what}", result)
    result.to_check.append(
        f"{one} is taken to be a {what} with any zero, so z counts from the start. To keep its "
        "zero, make it a sensor of kind pose that uses z, and set world_frame to map."
    )
    return replace(one, fused=one.fused - {"z"})


def _take_pose_and_twist(one: Input, result: Translation) -> None:
    if pose := one.among(POSE):
        if _is_in_map(one):
            prefix = _use(one, "pose", pose, "a pose in the map", result)
            result.guess(one, "to be free of drift", f"set {prefix}.kind to odometry")
            result.is_placed |= bool(one.among(("x", "y")))
        else:
            prefix = _use(one, "odometry", pose, "an odometry that drifts", result)
            if one.is_taken("absolute") and not one.is_named(f"{_CAMERA_OR_LIDAR}|{_WHEELS}"):
                result.guess(one, "to drift", f"set {prefix}.kind to pose")
    repeated = [rate for part, rate in zip(POSE, TWIST, strict=True) if {part, rate} <= one.fused]
    if repeated:
        result.drop(_parts(repeated, one), _TWICE)
    if twist := [name for name in one.among(TWIST) if name not in repeated]:
        _use(one, "twist", twist, "a twist", result)


def _is_in_map(one: Input) -> bool:
    """Odometry is often fused as an absolute pose too, though it drifts."""
    if not one.among(("x", "y", "yaw")):  # A depth or a tilt does not drift.
        return not one.is_taken("differential")
    absolute = [node for node, mode in one.readers if mode == "absolute"]
    if not absolute or one.is_named(_WHEELS):
        return False
    if one.is_named(f"{_LOCALIZER}|{_GNSS}"):
        return True
    is_odometry = one.family == "odom" and one.is_named(_CAMERA_OR_LIDAR)
    return all(node.is_global for node in absolute) and not is_odometry


def _use(one: Input, kind: str, use: Sequence[str], what: str, result: Translation) -> str:
    prefix = result.add_sensor(kind, one.topic, **({"use": " ".join(use)} if use else {}))
    result.used.append(f"{_parts(use, one)} is {what}: {prefix}.")
    return prefix


def _use_default(one: Input, kind: str, setting: str, what: str, result: Translation) -> None:
    result.settings[setting] = one.topic
    result.kinds.add(kind)
    result.used.append(f"{one} is {what}.")


def _parts(components: Sequence[str], one: Input) -> str:
    return f"[{' '.join(components)}] of {one}" if components else str(one)
