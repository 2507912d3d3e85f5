"""The settings that belong to no sensor and no vehicle: those of the navigator and its nodes."""

from apbm_nav.config.schema import TURN, flag, grouped, lever_arm, mounting, number, text

TRACKER_MODELS = ("invariant", "apbm", "network", "cv", "cvvt", "ag", "ap", "imm")

NAVIGATOR_SETTINGS = [
    text(
        "mechanization", "strapdown",
        "`riss2d` needs the z gyro and wheel speed alone, and `riss3d` the x and y accelerometers "
        "too.",
        ("strapdown", "riss2d", "riss3d"),
    ),
    number("max_delay", 2.0, "s", 0, 30, "How late a measurement may come and still be used."),
    number(
        "datum.latitude", None, "deg", -89.9, 89.9,
        "Origin of the map frame, and the start if there is no GNSS. Unset: the first fix.",
    ),
    number("datum.longitude", None, "deg", -180, 180, "Goes with `datum.latitude`."),
    number(
        "datum.altitude", 0.0, "m", -12e3, 1e5,
        "Above the WGS 84 ellipsoid. If it is not given, the first fix gives it.",
    ),
    number("initial.yaw", None, "rad", -TURN, TURN, "Yaw at the start. Unset: it is found."),
    *grouped(
        "payload",
        lever_arm("the camera or sonar whose poses `run --at` writes"),
        mounting("that camera or sonar"),
    ),
    number("initial.yaw_std", 0.1, "rad", 1e-6, 1, "How well `initial.yaw` is known."),
    number(
        "step_size.seconds", 0.2, "s", 0, 1,
        "A fixed time between the filter's steps, if given without `step_size.policy`. 0 is every "
        "IMU sample. The other policies fall back on this step.",
    ),
]  # fmt: skip

#: By the key of the setting `topics.KEY`.
OUTPUT_TOPICS = {
    "filtered": "odometry/filtered",
    "local": "odometry/local",
    "accel": "accel/filtered",
    "gps": "gps/filtered",
    "path": "path",
    "state": "navigation_state",
    "jump": "pose_jump",
}

ROS_SETTINGS = [
    flag("planar", False, "Publish z, roll and pitch as zero. The filter still estimates them."),
    number(
        "output_rate",
        None,
        "Hz",
        0.1,
        1e4,
        "Most messages a second on each output. Unset: one for every IMU sample.",
    ),
    text(
        "world_frame",
        "map",
        "The frame of `odometry/filtered`, in which `set_pose` moves the robot.",
        ("map", "odom"),
    ),
    *(text(f"topics.{key}", name, "Renames this output.") for key, name in OUTPUT_TOPICS.items()),
    text("frames.map", "map", "The frame that is fixed to the Earth, or to a map."),
    text("frames.odom", "odom", "The frame in which the pose is continuous."),
    text("frames.base_link", "base_link", "The vehicle's frame."),
    flag("tf.map_to_odom", True, "Publish the transform from map to odom."),
    flag("tf.odom_to_base_link", True, "Publish the transform from odom to base_link."),
    flag("tf.in_namespace", False, "Use `tf` and `tf_static` in the namespace, as Nav2 does."),
    text(
        "calibration_file",
        "",
        "What the service `save_calibration` writes. Empty: `calibration.yaml` in ROS's home.",
    ),
]

LEARNING_SETTINGS = [
    text(
        "memory_file", "",
        "The memory to start from, as `run` or `learn` wrote it. `save_calibration` writes it too.",
    ),
    text(
        "noise.policy", "fixed",
        "How Q and R are chosen: as configured, by matching the innovations, or by a network.",
        ("fixed", "matching", "learned"),
    ),
    flag(
        "pci.enabled", False,
        "Learn the errors of the z gyro and of the pseudoranges, and correct them.",
    ),
    number("pci.window", 1800.0, "s", 60, 7200, "How much of the past the gyro's model is from."),
    text(
        "step_size.policy", "learned",
        "`fixed` keeps `step_size.seconds`, and is the default if that is given. The others start "
        "the step_size node.",
        ("fixed", "speed", "learned"),
    ),
    number(
        "step_size.error_bound", 0.1, "m/s", 0.003, 0.3,
        "For `learned`: the RMS velocity error that a longer step may add. Only a bound that you "
        "give makes the step shorter than `step_size.seconds`.",
    ),
    number(
        "step_size.speed_threshold", 5.0, "m/s", 0, 1000,
        "For `speed`: the step is `step_size.longest` up to this speed.",
    ),
    number(
        "step_size.longest", None, "s", 0.02, 1,
        "The longest step that the node chooses. Unset: 0.5, or 0.25 while wheels roll.",
    ),
    text("step_size.model", "", "A file from `apbm-nav train step-size`. Empty: the shipped one."),
]  # fmt: skip

TRACKER_SETTINGS = [
    flag("tracker.enabled", True, "Start the `tracker` node."),
    text(
        "tracker.topic", "",
        "The target: Odometry, PoseWithCovarianceStamped, PointStamped or NavSatFix. "
        "Empty: `odometry/filtered`.",
    ),
    text("tracker.model", "invariant", "How the target is taken to move.", TRACKER_MODELS),
    text("tracker.model_file", "", "A file from `apbm-nav track --save`, to start warm."),
    number(
        "tracker.std", None, "m", 1e-3, 1e5,
        "Noise of a position, per axis. Unset: the message's covariance, or else estimated.",
    ),
    number("tracker.horizon", 3.0, "s", 0.1, 60, "How far ahead `tracker/prediction` reaches."),
]  # fmt: skip

SIDESLIP_SETTINGS = [
    number("chassis.mass", None, "kg", 0.5, 1e5, "With its load."),
    number("chassis.front_length", None, "m", 0.02, 10, "From the centre of mass to that axle."),
    number("chassis.rear_length", None, "m", 0.02, 10, "From the centre of mass to that axle."),
    number(
        "chassis.yaw_inertia", None, "kg m²", 1e-3, 1e7,
        "About the centre of mass. For a car, near mass × front_length × rear_length.",
    ),
    number(
        "chassis.front_stiffness", None, "N/rad", 1, 1e7,
        "Cornering stiffness of both front tyres together. For a car, near 12 × the axle's weight.",
    ),
    number("chassis.rear_stiffness", None, "N/rad", 1, 1e7, "The same of both rear tyres."),
    number(
        "chassis.steering_ratio", 1.0, "", -1e4, 1e4,
        "Steering is divided by this to give the road wheels' angle in radians, left positive.",
    ),
    flag("sideslip.enabled", False, "Start the `sideslip` node. It needs the six chassis values."),
    text(
        "sideslip.steering_joints", "",
        "Names in `joint_states`, with commas between, whose mean position is the steering. "
        "Empty: those with `steer` in their name.",
    ),
    text("sideslip.model", "", "A file from `apbm-nav train noise`. Empty: the one that ships."),
    flag("sideslip.use_acceleration", True, "Fuse lateral acceleration where it is given."),
    number(
        "sideslip.slip_process_noise", 2e-3, "rad/√s", 1e-6, 1,
        "√Qa. `noise.policy=fixed` keeps this and the next four; the others start from them.",
    ),
    number("sideslip.yaw_process_noise", 0.05, "rad/s/√s", 1e-5, 10, "√Qb."),
    number(
        "sideslip.front_process_noise", 0.1, "rad/s/√s", 0, 10,
        "√Qf, the error of the front tyres' force. Zero stays zero under every policy.",
    ),
    number("sideslip.yaw_rate_std", 5e-3, "rad/s", 1e-5, 1, "√R, of one sample."),
    number("sideslip.acceleration_std", 0.3, "m/s²", 1e-4, 30, "Of one lateral sample."),
]  # fmt: skip
