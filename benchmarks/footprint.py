"""How soon a land vehicle's nodes are ready, and their memory after a drive at 100 Hz."""

import argparse
import tempfile
import time
from pathlib import Path

import numpy as np
import rclpy
from live import messages_of, publish
from nodes import (
    add_set_argument,
    navigator,
    node_processes,
    proportional_megabytes,
    simulate,
    use_own_domain,
)
from sensor_msgs.msg import Imu


def measure(label: str, timeline: list, assignments: list[str], composed: bool) -> None:
    began = time.monotonic()
    with navigator(assignments, composed) as parent:
        print(f"{label}: ready after {time.monotonic() - began:.1f} s")
        answers = publish(timeline, 1.0, parent)
        sizes = {name: proportional_megabytes(pid) for name, pid in node_processes(parent).items()}
    samples = sum(isinstance(message, Imu) for _, message in timeline)
    median, high, most = 1e3 * np.percentile(answers[:, 4], [50, 99, 100])
    print(
        f"  Odometry for {len(answers) / samples:.2%} of the samples, after {median:.1f} ms at the "
        f"median, {high:.0f} ms at 99 % and {most:.0f} ms at most"
    )
    each = ", ".join(f"{name} {size:.0f}" for name, size in sizes.items())
    print(f"  PSS {sum(sizes.values()):.0f} MB: {each}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=20.0, help="of the drive")
    add_set_argument(parser)
    arguments = parser.parse_args()
    use_own_domain()
    rclpy.init()
    with tempfile.TemporaryDirectory() as scratch:
        timeline = messages_of(simulate(Path(scratch, "drive"), arguments.seconds, 100))
        measure("Separate", timeline, arguments.set, composed=False)
        measure("Composed", timeline, arguments.set, composed=True)
    rclpy.shutdown()


if __name__ == "__main__":
    main()
