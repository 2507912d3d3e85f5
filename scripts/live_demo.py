"""Plays a log through the real nodes, listens to their output, and scores it."""

import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import rclpy
from sensor_msgs.msg import NavSatFix

from apbm_nav.config import Findings
from apbm_nav.config.records import ESTIMATE
from apbm_nav.io.logs import open_log, read_outages
from apbm_nav.runtime.configuration import load_settings
from apbm_nav.tools.scoring.comparison import Comparison
from apbm_nav.tools.scoring.scores import score

APBM_NAV = [sys.executable, "-m", "apbm_nav"]
VEHICLE = "land_vehicle"


def listen(log: Path) -> np.ndarray:
    """A row (t, lat, lon, alt, three standard deviations) per message on gps/filtered."""
    heard = []

    def on_fix(fix: NavSatFix) -> None:
        t = fix.header.stamp.sec + fix.header.stamp.nanosec * 1e-9
        std = np.sqrt(fix.position_covariance[::4])
        heard.append((t, fix.latitude, fix.longitude, fix.altitude, *std))

    rclpy.init()
    node = rclpy.create_node("demo")
    node.create_subscription(NavSatFix, "gps/filtered", on_fix, 4000)
    play = [*APBM_NAV, "play", str(log), "--rate", "5", "--outages", str(log / "outages.csv")]
    with subprocess.Popen(play) as player:
        while player.poll() is None:
            rclpy.spin_once(node, timeout_sec=0.1)
    rclpy.shutdown()
    if not heard:
        sys.exit("The nodes published nothing.")
    return np.array(heard)


def main(log: Path) -> None:
    print("Starting the nodes ...", flush=True)
    with subprocess.Popen([*APBM_NAV, "up", "--vehicle", VEHICLE], stdout=subprocess.PIPE) as up:
        try:
            if up.stdout is None or b"ready" not in up.stdout.readline():
                sys.exit("The nodes did not start.")
            print("Playing the drive at five times its speed ...", flush=True)
            heard = listen(log)
        finally:
            up.send_signal(signal.SIGINT)
    columns = ("t", "lat", "lon", "alt", "std_e", "std_n", "std_u")
    comparison = Comparison(open_log(log, load_settings(VEHICLE)).reference())
    comparison.add(ESTIMATE.table(**dict(zip(columns, heard.T, strict=True))))
    scores = score(comparison.errors, read_outages(log / "outages.csv"), Findings())
    print(f"Live outage error {scores['outage_error']:.2f} m, from {len(heard)} messages")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
