"""A DDS domain for each test, processes that are always ended, and a client of our own."""

import fcntl
import hashlib
import importlib.util
import os
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import ExitStack, suppress
from importlib.metadata import version
from pathlib import Path

import numpy as np
import pytest
from ros_messages import transform

#: Long enough for a loaded machine. No passing test waits for it.
PATIENCE = 280
#: Turns off every node but `ins` and `aiding`.
NAVIGATOR_ONLY = {
    **{f"{node}.enabled": "false" for node in ("pci", "tracker", "sideslip")},
    **{f"{node}.policy": "fixed" for node in ("step_size", "noise")},
}


class Process:
    def __init__(self, command, environment):
        self.lines = []
        self.popen = subprocess.Popen(
            list(map(str, command)),
            env=environment,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            start_new_session=True,
        )
        self._reader = threading.Thread(target=self._read, daemon=True)
        self._reader.start()

    def _read(self):
        for line in self.popen.stdout:
            self.lines.append(line)

    @property
    def output(self):
        return "".join(self.lines)

    def wait_for(self, text, times=1):
        deadline = time.monotonic() + PATIENCE
        while True:
            alive = self._reader.is_alive()
            if self.output.count(text) >= times:
                return self
            assert alive, self.output
            assert time.monotonic() < deadline, self.output
            time.sleep(0.02)

    def children(self):
        pid = self.popen.pid
        return list(map(int, Path(f"/proc/{pid}/task/{pid}/children").read_text().split()))

    def finish(self, number=None):
        """The exit status, once this process and all that share its output have ended."""
        if number:
            self.popen.send_signal(number)
        status = self.popen.wait(PATIENCE)
        self._reader.join(PATIENCE)
        assert not self._reader.is_alive(), "a child outlived its parent"
        return status

    def close(self):
        for number in (signal.SIGINT, signal.SIGKILL):
            if self._reader.is_alive():
                with suppress(ProcessLookupError):
                    os.killpg(self.popen.pid, number)
                self._reader.join(15)
        self.popen.wait()
        print(self.output)  # pytest shows this if the test has failed.


class Graph:
    """One DDS domain, with a node that stands for the rest of the robot."""

    navigator_only = tuple(f"{name}={value}" for name, value in NAVIGATOR_ONLY.items())

    def __init__(self, domain, cleanup):
        import rclpy
        from rclpy.executors import SingleThreadedExecutor

        self._cleanup = cleanup
        self._environment = {"ROS_DOMAIN_ID": str(domain)}
        if os.environ.get("ROS_DISTRO") == "humble":  # It has no discovery range.
            os.environ["ROS_LOCALHOST_ONLY"] = self._environment["ROS_LOCALHOST_ONLY"] = "1"
        context = rclpy.Context()
        context.init(args=[], domain_id=domain)
        cleanup.callback(context.try_shutdown)
        self.node = rclpy.create_node("robot", context=context, start_parameter_services=False)
        cleanup.callback(self.node.destroy_node)
        self._executor = SingleThreadedExecutor(context=context)
        self._executor.add_node(self.node)
        self._publishers = {}

    def start(self, *command):
        process = Process(command, {**os.environ, **self._environment})
        self._cleanup.callback(process.close)
        return process

    def apbm_nav(self, *arguments):
        return self.start(sys.executable, "-m", "apbm_nav", *arguments)

    def up(self, *assignments, namespace=""):
        """`ins` and `aiding`, and the other nodes only as `assignments` turn them on."""
        options = [f"--set={one}" for one in (*self.navigator_only, *assignments)]
        options += ["--namespace", namespace]
        return self.apbm_nav("up", "--vehicle", "land_vehicle", *options).wait_for("ready: ")

    def until(self, condition):
        deadline = time.monotonic() + PATIENCE
        while not (result := condition()):
            assert time.monotonic() < deadline, "waited in vain"
            self._executor.spin_once(timeout_sec=0.005)
        return result

    def collect(self, kind, topic, wait=True):
        messages = []
        subscription = self.node.create_subscription(kind, topic, messages.append, 4000)
        self.until(lambda: not wait or subscription.get_publisher_count())
        return messages

    def publisher(self, kind, topic, qos=4000):
        if topic not in self._publishers:
            self._publishers[topic] = publisher = self.node.create_publisher(kind, topic, qos)
            self.until(publisher.get_subscription_count)
        return self._publishers[topic]

    def fix_frames(self, *links):
        """Put (parent, child, position, angles) on /tf_static."""
        from rclpy.qos import DurabilityPolicy, QoSProfile
        from tf2_msgs.msg import TFMessage

        latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        message = TFMessage(transforms=[transform(*link) for link in links])
        self.publisher(TFMessage, "/tf_static", latched).publish(message)

    def call(self, kind, name, **fields):
        client = self.node.create_client(kind, name)
        self.until(client.service_is_ready)
        future = client.call_async(kind.Request(**fields))
        self.until(future.done)
        return future.result()

    def park(self, start, until, latitude=48.0, force=(0.0, 0.0, 9.81), frame="imu", turn=0.0):
        """Be a robot at rest, from `start` seconds until the condition holds. Returns the stamps
        of the IMU in nanoseconds. They are Unix times, which no float64 holds exactly.

        With no `latitude` it has no GNSS. With `turn` it spins on the spot, at so many rad/s.
        """
        from builtin_interfaces.msg import Time
        from rclpy.qos import qos_profile_sensor_data
        from sensor_msgs.msg import Imu, NavSatFix, NavSatStatus

        imu_publisher = self.publisher(Imu, "imu/data", qos_profile_sensor_data)
        fix_publisher = self.publisher(NavSatFix, "gps/fix", qos_profile_sensor_data)
        imu, fix = Imu(), NavSatFix(latitude=latitude or 0.0, longitude=11.0, altitude=500.0)
        fix.status.status, imu.header.frame_id = NavSatStatus.STATUS_FIX, frame
        imu.orientation.w, imu.orientation_covariance[0] = 0.0, -1.0
        noise, stamps, due = np.random.default_rng(0), [], [0.0]

        first = 1_700_000_000 * 10**9 + round(start * 10**9) + 7

        def step():
            if time.monotonic() >= due[0]:
                due[0] = time.monotonic() + 0.004
                stamps.append(first + len(stamps) * 20_000_003)
                stamp = Time(sec=stamps[-1] // 10**9, nanosec=stamps[-1] % 10**9)
                imu.header.stamp = fix.header.stamp = stamp
                a, w = imu.linear_acceleration, imu.angular_velocity
                a.x, a.y, a.z = noise.normal(force, 0.01).tolist()
                w.x, w.y, w.z = noise.normal((0, 0, turn), 1e-4).tolist()
                if latitude and len(stamps) % 10 == 1:
                    fix_publisher.publish(fix)
                imu_publisher.publish(imu)
            return until()

        self.until(step)
        return stamps


@pytest.fixture
def graph():
    pytest.importorskip("rclpy", reason="needs ROS 2, or the extra [ros]")
    with ExitStack() as cleanup:
        for domain in range(60, 100):  # A lock keeps tests that run side by side apart.
            path = Path(tempfile.gettempdir(), f"apbm_nav-{os.getuid()}-domain-{domain}.lock")
            lock = cleanup.enter_context(path.open("w"))
            with suppress(BlockingIOError):
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
                break
        else:
            pytest.fail("no free DDS domain")
        yield Graph(domain, cleanup)


@pytest.fixture(scope="session")
def generated_interfaces():
    """A folder with those packages of `interfaces/` that are not installed. Made once, and kept."""
    pytest.importorskip("rclpy", reason="needs ROS 2, or the extra [ros]")
    source = Path(__file__).with_name("interfaces")
    packages = ("tf2_msgs", "geographic_msgs", "robot_localization")  # Each may use earlier ones.
    if not (missing := [name for name in packages if not importlib.util.find_spec(name)]):
        return None
    if not (shutil.which("g++") and Path(sys.prefix, "share", "rosidl_generator_py").is_dir()):
        pytest.skip(f"needs {', '.join(missing)}, or g++ and the extra [ros] to generate them")
    texts = [path.read_text() for path in sorted(source.rglob("*.*")) if path.suffix != ".pyc"]
    versions = [sys.version, *map(version, ("numpy", "ros-rclpy"))]
    digest = hashlib.sha256(repr([texts, missing, versions]).encode()).hexdigest()[:16]
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "apbm_nav-tests")
    cache.mkdir(parents=True, exist_ok=True)
    with (cache / "lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not (cache / digest).is_dir():
            unfinished = tempfile.mkdtemp(dir=cache)
            command = [sys.executable, source / "generate.py", unfinished, *missing]
            subprocess.run(command, check=True, timeout=PATIENCE)
            os.rename(unfinished, cache / digest)
    return cache / digest


@pytest.fixture
def interfaces(generated_interfaces, monkeypatch):
    """tf2_msgs and robot_localization's services, for this test and the nodes that it starts."""
    if generated_interfaces:
        monkeypatch.syspath_prepend(generated_interfaces)
        monkeypatch.setenv("PYTHONPATH", str(generated_interfaces), prepend=os.pathsep)
