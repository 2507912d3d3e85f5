"""The topics of the `sideslip` node."""

import math

import numpy as np
from geometry_msgs.msg import TwistWithCovarianceStamped, Vector3Stamped
from sensor_msgs.msg import JointState

from apbm_nav.config import Array
from apbm_nav.learning.sideslip import SIDESLIP, STEERING
from apbm_nav.ros.edges import Surroundings
from apbm_nav.ros.runner import Runner
from apbm_nav.ros.session import RELIABLE_QOS, SENSOR_QOS, to_seconds

#: The variance of what this node does not estimate.
_UNKNOWN = 1e6


def connect(around: Surroundings, runner: Runner) -> None:
    listed = around.settings.text("sideslip.steering_joints").split(",")
    wanted = {name.strip() for name in listed} - {""}
    found = False

    def on_joints(message: JointState) -> None:
        nonlocal found
        positions = dict(zip(message.name, message.position, strict=False))
        if names := steering_joints(list(positions), wanted):
            found = True
            mean = sum(positions[name] for name in names) / len(names)
            runner.deliver(STEERING, np.array([[to_seconds(message.header.stamp), mean]]))
        elif not found:  # Other publishers on the topic may well have other joints.
            around.findings.warn(
                "joints",
                f"A message on {STEERING.topic} has no steering joint among its positions: "
                f"{', '.join(positions):.200}. See sideslip.steering_joints.",
            )

    around.inbox.subscribe(on_joints, JointState, STEERING.topic, SENSOR_QOS)


def steering_joints(names: list[str], wanted: set[str]) -> list[str]:
    if wanted:
        return sorted(wanted) if wanted.issubset(names) else []
    steered = [name for name in names if "steer" in name.lower()]
    # Many a URDF also has the steering wheel, or joints at the rear.
    front = [name for name in steered if "front" in name.lower()]
    sided = [name for name in steered if "left" in name.lower() or "right" in name.lower()]
    return front or sided or steered


class SideslipConverter:
    def __init__(self, around: Surroundings) -> None:
        create, self._stamps = around.node.create_publisher, around.imu_stamps
        self._twist_publisher = create(TwistWithCovarianceStamped, SIDESLIP.topic, RELIABLE_QOS)
        self._angle_publisher = create(Vector3Stamped, "sideslip/angle", RELIABLE_QOS)
        self._limit = around.rate_limit()
        self._twist, self._angle = TwistWithCovarianceStamped(), Vector3Stamped()
        self._twist.header.frame_id = around.settings.text("frames.base_link")
        self._angle.header = self._twist.header
        self._twist.twist.covariance[::7] = _UNKNOWN

    def publish(self, rows: Array) -> None:
        for t, slip, rate, slip_std, rate_std, speed in self._limit.passed(rows).tolist():
            self._twist.header.stamp = self._stamps.stamp(t)
            if self._angle_publisher.get_subscription_count():
                vector = self._angle.vector
                vector.x, vector.y, vector.z = slip, rate, slip_std
                self._angle_publisher.publish(self._angle)
            if self._twist_publisher.get_subscription_count():
                twist, covariance = self._twist.twist.twist, self._twist.twist.covariance
                twist.linear.x, twist.linear.y = speed, speed * math.tan(slip)
                twist.angular.z = rate
                covariance[7] = (max(abs(speed), 1.0) * slip_std) ** 2
                covariance[35] = rate_std**2
                self._twist_publisher.publish(self._twist)

    def restart(self) -> None:
        pass


CONVERTERS = {SIDESLIP: SideslipConverter}
