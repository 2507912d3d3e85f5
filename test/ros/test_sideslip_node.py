import sys

import pytest
from cars import SETTINGS, steady_turn

pytestmark = pytest.mark.live


def start(graph, settings):
    options = [word for name, value in settings.items() for word in ("-p", f"{name}:={value}")]
    return graph.start(sys.executable, "-m", "apbm_nav.ros", "sideslip", "--ros-args", *options)


def test_the_node_gives_the_sideslip_of_a_steady_turn(graph):
    from builtin_interfaces.msg import Time
    from geometry_msgs.msg import TwistWithCovarianceStamped, Vector3Stamped
    from nav_msgs.msg import Odometry
    from sensor_msgs.msg import Imu, JointState

    from apbm_nav.ros import LISTENING

    start(graph, SETTINGS).wait_for(LISTENING)
    angles = graph.collect(Vector3Stamped, "sideslip/angle")
    twists = graph.collect(TwistWithCovarianceStamped, "sideslip/twist")
    slip, rate = steady_turn(20.0, 0.02)
    imu, wheels = Imu(), Odometry()
    imu.angular_velocity.z, imu.linear_acceleration.y = rate, 20 * rate
    wheels.twist.twist.linear.x = 20.0
    names = ["steering_wheel", "front_left_steer", "front_right_steer", "rear_left_wheel"]
    joints = JointState(name=names, position=[0.3, 0.021, 0.019, 55.0])
    messages = {"joint_states": joints, "wheel/odometry": wheels, "imu/data": imu}
    graph.publisher(JointState, "joint_states").publish(JointState(name=["front_left_steer"]))
    sent = []

    def step():
        sent.append(Time(sec=1_700_000_000 + len(sent) // 100, nanosec=len(sent) % 100 * 10**7 + 3))
        for topic, message in messages.items():
            message.header.stamp = sent[-1]
            graph.publisher(type(message), topic).publish(message)
        return min(len(angles), len(twists)) >= 150

    graph.until(step)
    assert (angles[-1].vector.x, angles[-1].vector.y) == pytest.approx((slip, rate), rel=0.01)
    assert twists[-1].twist.twist.linear.y == pytest.approx(20 * slip, rel=0.01)
    assert 0 < twists[-1].twist.covariance[7] < 0.1
    assert angles[-1].header.stamp in sent


def test_the_node_lists_the_chassis_values_that_it_lacks(graph):
    node = start(graph, {"chassis.mass": 1500.0})
    assert node.finish() == 2
    assert "chassis.yaw_inertia" in node.output
    assert "Traceback" not in node.output
