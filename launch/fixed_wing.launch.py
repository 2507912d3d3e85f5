"""The navigator for a plane. `--show-args` lists the arguments."""

from apbm_nav.ros.launching import launch_description
from launch import LaunchDescription


def generate_launch_description() -> LaunchDescription:
    return launch_description("fixed_wing")
