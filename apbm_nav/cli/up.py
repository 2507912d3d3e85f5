"""`apbm-nav up`: start the live nodes where `ros2 launch` is absent."""

import argparse

from apbm_nav.cli.options import add_settings_arguments, settings_from
from apbm_nav.ros import COMPOSED, require_ros
from apbm_nav.runtime.wiring import running_nodes


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_settings_arguments(parser)
    parser.add_argument("--composed", action="store_true", help="run all nodes in one process")
    parser.set_defaults(namespace="")


def execute(arguments: argparse.Namespace) -> int:
    settings = settings_from(arguments)
    require_ros()
    from apbm_nav.ros.session import check_names
    from apbm_nav.ros.supervisor import supervise

    nodes = running_nodes(settings)

    def announce() -> None:
        print(f"ready: {', '.join(nodes)}. Ctrl-C stops them.", flush=True)

    check_names(settings, arguments.namespace)
    return supervise(
        [COMPOSED] if arguments.composed else nodes, settings, arguments.namespace, announce
    )
