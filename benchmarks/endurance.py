"""Long simulated drives at 200 Hz: does anything grow?

offline: `apbm-nav run`, with its report, on a log and on one a tenth as long. Ten hours take 2.5 GB
in TMPDIR.
live: the memory of each node while a log is replayed fast, after the first tenth and at the end.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from nodes import (
    APBM_NAV,
    add_set_argument,
    navigator,
    node_processes,
    options,
    resident_megabytes,
    simulate,
    started,
    use_own_domain,
)


def run(log: Path, assignments: list[str]) -> np.ndarray:
    """Prints the cost of one whole process, and returns its CPU seconds and peak megabytes."""
    result = log / "result"
    command = [*APBM_NAV, "run", log, *options(assignments), "-o", result]
    began = time.perf_counter()
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        sys.exit(f"apbm-nav run ended with status {process.returncode}")
    cost = np.array([usage.ru_utime + usage.ru_stime, usage.ru_maxrss * 1024 / 1e6])
    scores = json.loads((result / "summary.json").read_text())["scores"]
    print(
        f"{log.name:8} {time.perf_counter() - began:.1f} s, of CPU {cost[0]:.1f} s, peak "
        f"{cost[1]:.0f} MB, report {(result / 'report.html').stat().st_size / 1e6:.2f} MB, "
        f"RMS error {scores['rms_error']:.2f} m",
        flush=True,
    )
    return cost


def least_eigenvalue(log: Path, assignments: list[str]) -> float:
    """Of the correlation matrix of position, velocity and attitude, over every filter step."""
    # Imported only now: a child's peak memory starts from that of its parent.
    from apbm_nav.config.records import STATE
    from apbm_nav.io.logs import open_log
    from apbm_nav.runtime.configuration import load_settings
    from apbm_nav.runtime.estimator import Estimator

    settings, least = load_settings("land_vehicle", None, assignments), np.inf
    opened = open_log(log, settings)
    for stream, rows in Estimator.of(settings).replay({s: opened.read(s) for s in opened.streams}):
        if stream is STATE:
            covariance = rows[:, STATE.span("cov_00", "cov_88")].reshape(-1, 9, 9)
            std = np.sqrt(np.diagonal(covariance, axis1=1, axis2=2))
            correlation = covariance / std[:, :, None] / std[:, None, :]
            least = np.minimum(least, np.linalg.eigvalsh(correlation).min())
    return float(least)


def offline(scratch: Path, hours: float, assignments: list[str]) -> None:
    logs = [simulate(scratch / f"{h:g} h", 3600 * h) for h in (hours / 10, hours)]
    short, long = (run(log, assignments) for log in logs)
    print("ten times the log: {:.2f} times the CPU, {:.2f} times the memory".format(*long / short))
    print(f"least eigenvalue of any correlation: {least_eigenvalue(logs[1], assignments):.2g}")


def live(scratch: Path, hours: float, rate: float, assignments: list[str]) -> None:
    import rclpy
    from nav_msgs.msg import Odometry
    from nav_msgs.msg import Path as PathMessage

    from apbm_nav.ros.inbox import Inbox
    from apbm_nav.ros.session import RELIABLE_QOS

    log, samples = simulate(scratch / "drive", 3600 * hours), round(3600 * hours * 200)
    use_own_domain()
    rclpy.init()
    inbox: Inbox[str] = Inbox(rclpy.create_node("benchmark"))
    for topic, kind in (("odometry/filtered", Odometry), ("path", PathMessage)):
        inbox.subscribe(topic, kind, topic, RELIABLE_QOS, raw=True)
    play = [*APBM_NAV, "play", log, "--rate", rate, *options(assignments)]
    with navigator(assignments) as parent, started(play) as player:
        pids, answers, early = node_processes(parent), 0, {}
        while (taken := inbox.take(2.0)) or player.poll() is None:
            answers += sum(topic == "odometry/filtered" for topic, _ in taken)
            if not early and answers >= samples / 10:
                early = {name: resident_megabytes(pid) for name, pid in pids.items()}
            time.sleep(0.02)
        if node_processes(parent) != pids or not early:
            sys.exit("a node has died, or most samples were lost: lower --rate")
        late = {name: resident_megabytes(pid) for name, pid in pids.items()}
    rclpy.shutdown()
    print(f"{hours:g} h at {rate:g}×: Odometry for {answers / samples:.1%} of the IMU samples")
    for sizes in (early, late):
        sizes["all"] = sum(sizes.values())
    for name, size in early.items():
        print(f"  {name:10} {size:6.1f} MB, then {late[name]:6.1f}: {late[name] / size - 1:+.1%}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("driver", choices=("offline", "live"))
    parser.add_argument("--hours", type=float, help="default: 10 offline, 1 live")
    parser.add_argument("--rate", type=float, default=15.0, help="of the live replay")
    add_set_argument(parser)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        if arguments.estimator == "offline":
            offline(Path(scratch), arguments.hours or 10.0, arguments.set)
        else:
            live(Path(scratch), arguments.hours or 1.0, arguments.rate, arguments.set)


if __name__ == "__main__":
    main()
