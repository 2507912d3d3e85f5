"""The car, as the sideslip filter sees it."""

from apbm_nav.settings.schema import flag, number, text

SETTINGS = [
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
