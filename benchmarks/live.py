"""Measures the live nodes from outside, with an rclpy client that shares no code with them.

1. `suburb` with its outages, published at 5×, against `apbm-nav run`.
2. A simulated drive at 200 Hz in real time: from just before an Imu is published to the client's
   callback for its Odometry, and the CPU time of each node.
"""

import argparse
import gc
import subprocess
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pymap3d
import rclpy
from cases import add_data_argument
from geometry_msgs.msg import TwistWithCovarianceStamped
from nav_msgs.msg import Odometry
from nodes import (
    APBM_NAV,
    add_set_argument,
    cpu_seconds,
    navigator,
    node_processes,
    options,
    simulate,
    use_own_domain,
)
from rclpy.executors import SingleThreadedExecutor
from sensor_msgs.msg import Imu, NavSatFix

TOPICS = {
    Imu: "imu/data",
    NavSatFix: "gps/fix",
    TwistWithCovarianceStamped: "gps/velocity",
    Odometry: "wheel/odometry",
}


def read(path: Path) -> np.ndarray:
    return np.atleast_1d(np.genfromtxt(path, delimiter=",", names=True))


def messages_of(log: Path) -> list[tuple[float, object]]:
    """The log's sensors in stamp order, without the GNSS of its outages."""
    timeline: list[tuple[float, object]] = []
    outages = read(log / "outages.csv") if (log / "outages.csv").is_file() else []
    for row in read(log / "gnss.csv"):
        if any(outage["start"] < row["t"] <= outage["end"] for outage in outages):
            continue
        fix = NavSatFix(latitude=row["lat"], longitude=row["lon"], altitude=row["alt"])
        fix.status.status, fix.position_covariance_type = 0, 2
        fix.position_covariance[::4] = [row[f"std_{axis}"] ** 2 for axis in "enu"]
        velocity = TwistWithCovarianceStamped()
        v = velocity.twist.twist.linear
        v.x, v.y, v.z = row["ve"], row["vn"], row["vu"]
        timeline += [(row["t"], fix), (row["t"], velocity)]
    for t, speed, *_ in read(log / "speed.csv").tolist() if (log / "speed.csv").is_file() else []:
        wheels = Odometry()
        wheels.twist.twist.linear.x = speed
        timeline.append((t, wheels))
    for t, *values in read(log / "imu.csv").tolist():
        imu = Imu()
        w, a = imu.angular_velocity, imu.linear_acceleration
        w.x, w.y, w.z, a.x, a.y, a.z = values
        timeline.append((t, imu))
    return sorted(timeline, key=lambda entry: entry[0])


def loads(parent: int, work: Callable[[], None]) -> dict[str, float]:
    """The share of one core that each node takes during `work`."""
    pids, began = node_processes(parent), time.perf_counter()
    before = {name: cpu_seconds(pid) for name, pid in pids.items()}
    work()
    elapsed = time.perf_counter() - began
    shares = {name: (cpu_seconds(pid) - before[name]) / elapsed for name, pid in pids.items()}
    return {**shares, "all": sum(shares.values())}


def publish(timeline: list, rate: float, parent: int) -> np.ndarray:
    """A row (t, x, y, z, latency) per Odometry that has an Imu's stamp. Prints each node's load."""
    sent, answers = {}, []

    def on_odometry(message: Odometry) -> None:
        now, stamp, p = time.perf_counter(), message.header.stamp, message.pose.pose.position
        if source := sent.pop((stamp.sec, stamp.nanosec), None):
            answers.append((source[0], p.x, p.y, p.z, now - source[1]))

    def spin_until(due: float) -> None:
        executor.spin_once(timeout_sec=0)
        while (left := due - time.perf_counter()) > 0:
            executor.spin_once(timeout_sec=left)

    node = rclpy.create_node("benchmark", start_parameter_services=False)
    executor = SingleThreadedExecutor()
    executor.add_node(node)
    publishers = {kind: node.create_publisher(kind, topic, 1000) for kind, topic in TOPICS.items()}
    node.create_subscription(Odometry, "odometry/filtered", on_odometry, 4000)

    def send_all() -> None:
        began = time.perf_counter()
        for t, message in timeline:
            spin_until(began + (t - timeline[0][0]) / rate)
            stamp = message.header.stamp
            stamp.sec, stamp.nanosec = divmod(int(t) * 10**9 + round(t % 1 * 1e9), 10**9)
            if isinstance(message, Imu):
                sent[stamp.sec, stamp.nanosec] = t, time.perf_counter()
            publishers[type(message)].publish(message)

    gc.freeze()  # A collection in this client, over the whole timeline, would count as latency.
    spin_until(time.perf_counter() + 5)  # DDS may take over two seconds to match a new publisher.
    shares = (f"{name} {share:.1%}" for name, share in loads(parent, send_all).items())
    print(f"  Of one core, at {rate:g}×: {', '.join(shares)}", flush=True)
    spin_until(time.perf_counter() + 3)
    node.destroy_node()
    return np.array(answers)


def against_offline(log: Path, scratch: Path, assignments: list[str], parent: int) -> None:
    command = [*APBM_NAV, "run", log, *options(assignments), "--no-report", "-o", scratch]
    subprocess.run([*command, "--outages", log / "outages.csv"], check=True, capture_output=True)
    offline, timeline = read(scratch / "trajectory.csv"), messages_of(log)
    answers = publish(timeline, 5.0, parent)
    first = offline[0]
    track = pymap3d.geodetic2enu(
        *(row[c] for row in (offline, first) for c in ("lat", "lon", "alt"))
    )
    expected = np.column_stack([np.interp(answers[:, 0], offline["t"], axis) for axis in track])
    difference = answers[:, 1:4] - expected
    # The map's origin is near the first row, not on it. The first answers, at rest, say how near.
    apart = np.linalg.norm(difference - np.median(difference[:200], axis=0), axis=1)
    samples = sum(isinstance(message, Imu) for _, message in timeline)
    print(f"{log.name} at 5×: Odometry for {len(answers) / samples:.2%} of {samples} IMU samples")
    median, high = np.percentile(apart, [50, 99])
    print(
        f"  from the offline position: median {median:.3f} m, 99 % {high:.3f} m, "
        f"most {apart.max():.3f} m, over 0.3 m in {np.mean(apart > 0.3):.2%}"
    )


def latency(scratch: Path, seconds: float, parent: int) -> None:
    answers = publish(messages_of(simulate(scratch, seconds)), 1.0, parent)
    median, high = 1e3 * np.percentile(answers[:, 4], [50, 99])
    print(f"200 Hz: Imu to Odometry in {median:.2f} ms at the median, {high:.2f} ms at 99 %")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add_data_argument(parser)
    parser.add_argument("--only", choices=("replay", "latency"))
    parser.add_argument("--seconds", type=float, default=60.0, help="of the simulated drive")
    parser.add_argument("--composed", action="store_true", help="all nodes in one process")
    add_set_argument(parser)
    arguments = parser.parse_args()
    use_own_domain()
    rclpy.init()
    with tempfile.TemporaryDirectory() as scratch:
        if arguments.only != "latency":
            with navigator(arguments.set, arguments.composed) as parent:
                log = arguments.data / "suburb"
                against_offline(log, Path(scratch, "offline"), arguments.set, parent)
        if arguments.only != "replay":
            with navigator(arguments.set, arguments.composed) as parent:
                latency(Path(scratch, "drive"), arguments.seconds, parent)
    rclpy.shutdown()


if __name__ == "__main__":
    main()
