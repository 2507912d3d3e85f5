"""`apbm-nav play`: publish a log on the input topics, with /clock."""

import argparse
import signal
import sys
from pathlib import Path

import numpy as np

from apbm_nav.cli.options import add_settings_arguments, settings_from
from apbm_nav.config import InputError
from apbm_nav.io.logs.outages import sources_of
from apbm_nav.ros import require_ros


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("log", type=Path, metavar="LOG", help="a CSV folder, a bag or a flight log")
    parser.add_argument("--rate", type=float, default=1.0, metavar="R", help="1 is real time")
    parser.add_argument("--outages", type=Path, metavar="FILE", help="when to withhold a sensor")
    add_settings_arguments(parser, vehicle="land_vehicle")
    parser.set_defaults(namespace="")


def execute(arguments: argparse.Namespace) -> int:
    if not 0.001 <= arguments.rate <= 1000:
        raise InputError(f"--rate must be from 0.001 to 1000, not {arguments.rate:g}")
    settings = settings_from(arguments)
    require_ros()
    from apbm_nav.io.logs import open_log, read_outages
    from apbm_nav.ros.player import Player, stamp_shift
    from apbm_nav.ros.session import check_names, ros_node

    check_names(settings, arguments.namespace)
    log = open_log(arguments.log, settings, all_sensors=True)
    outages = (
        read_outages(arguments.outages, log.streams) if arguments.outages else np.empty((0, 4))
    )
    sources = sources_of(log, settings, outages)
    for warning in log.findings.warnings.values():
        _say(f"Warning: {warning}")
    if shift := stamp_shift(min(next(log.read(stream))[0, 0] for stream in log.streams)):
        _say(f"ROS stamps must be positive, so {shift:.0f} s are added to the log's.")

    with ros_node("apbm_nav_player", namespace=arguments.namespace) as node:
        player = Player(node, log.streams, settings)
        if log.mountings and not player.publish_mountings(log.mountings):
            _say(f"Warning: tf2_msgs is not installed, so give the nodes {log.mountings}.")
        if beacons := {n: v for n, v in log.implied_settings.items() if isinstance(v, str)}:
            _say(f"The nodes need the beacons: {beacons}.")
        if not player.wait_for_subscribers():
            _say("Warning: nobody subscribes. Check ROS_DOMAIN_ID and --namespace.")
        try:
            count = player.play(sources, arguments.rate, shift)
        except KeyboardInterrupt:  # The usual way to end a playback, as for `ros2 bag play`.
            signal.signal(signal.SIGINT, signal.SIG_IGN)  # `ros2 launch` may send another.
            return 0
    print(f"Played {count} messages.")
    return 0


def _say(text: str) -> None:
    print(text, file=sys.stderr)
