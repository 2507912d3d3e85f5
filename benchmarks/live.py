"""Measures the live nodes from outside, with an rclpy client that shares no code with them.

1. `suburb` with its outages, published at 5×, against `apbm-nav run`.
2. A simulated drive at 200 Hz in real time: from just before an Imu is published to the client's
   callback for its Odometry, and the CPU time of each node.
"""

import argparse
import os
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pymap3d
import rclpy
from cases import add_data_argument
from geometry_msgs.msg import TwistWithCovarianceStamped
from nav_msgs.msg import Odometry
from sensor_msgs.msg import Imu, NavSatFix

APBM_NAV = [sys.executable, "-m", "apbm_nav"]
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


@contextmanager
def navigator() -> Iterator[int]:
    up = subprocess.Popen([*APBM_NAV, "up", "--vehicle", "land_vehicle"], stdout=subprocess.PIPE)
    try:
        if b"ready" not in up.stdout.readline():
            sys.exit("apbm-nav up did not start")
        yield up.pid
    finally:
        up.send_signal(signal.SIGINT)
        up.wait(30)


def cpu_seconds(parent: int) -> dict[str, float]:
    used = {}
    for pid in Path(f"/proc/{parent}/task/{parent}/children").read_text().split():
        name = Path(f"/proc/{pid}/cmdline").read_text().split("\0")[3]
        ticks = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[11:13]
        used[name] = sum(map(int, ticks)) / os.sysconf("SC_CLK_TCK")
    return used


def publish(timeline: list, rate: float) -> tuple[np.ndarray, dict[str, float]]:
    """A row (t, x, y, z, latency) per Odometry that has an Imu's stamp, and each node's load."""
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
    executor = rclpy.executors.SingleThreadedExecutor()
    executor.add_node(node)
    publishers = {kind: node.create_publisher(kind, topic, 1000) for kind, topic in TOPICS.items()}
    node.create_subscription(Odometry, "odometry/filtered", on_odometry, 4000)
    with navigator() as pid:
        spin_until(time.perf_counter() + 2)
        before, began = cpu_seconds(pid), time.perf_counter()
        for t, message in timeline:
            spin_until(began + (t - timeline[0][0]) / rate)
            stamp = message.header.stamp
            stamp.sec, stamp.nanosec = divmod(int(t) * 10**9 + round(t % 1 * 1e9), 10**9)
            if isinstance(message, Imu):
                sent[stamp.sec, stamp.nanosec] = t, time.perf_counter()
            publishers[type(message)].publish(message)
        elapsed = time.perf_counter() - began
        load = {name: (used - before[name]) / elapsed for name, used in cpu_seconds(pid).items()}
        spin_until(time.perf_counter() + 3)
    node.destroy_node()
    return np.array(answers), load


def against_offline(log: Path, scratch: Path) -> None:
    command = [*APBM_NAV, "run", log, "--vehicle", "land_vehicle", "--no-report", "-o", scratch]
    subprocess.run([*command, "--outages", log / "outages.csv"], check=True, capture_output=True)
    offline, timeline = read(scratch / "trajectory.csv"), messages_of(log)
    answers, _ = publish(timeline, rate=5.0)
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


def latency(scratch: Path) -> None:
    command = [*APBM_NAV, "simulate", "land_vehicle", "--imu-rate", "200", "--duration", "40"]
    subprocess.run([*command, "-o", scratch], check=True, capture_output=True)
    answers, load = publish(messages_of(scratch), rate=1.0)
    median, high = 1e3 * np.percentile(answers[:, 4], [50, 99])
    print(f"200 Hz: Imu to Odometry in {median:.2f} ms at the median, {high:.2f} ms at 99 %")
    print("  of one core: " + ", ".join(f"{name} {share:.0%}" for name, share in load.items()))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add_data_argument(parser)
    parser.add_argument("--only", choices=("replay", "latency"))
    arguments = parser.parse_args()
    os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
    os.environ["ROS_DOMAIN_ID"] = str(20 + os.getpid() % 40)
    rclpy.init()
    with tempfile.TemporaryDirectory() as scratch:
        if arguments.only != "latency":
            against_offline(arguments.data / "suburb", Path(scratch, "offline"))
        if arguments.only != "replay":
            latency(Path(scratch, "drive"))
    rclpy.shutdown()


if __name__ == "__main__":
    main()
