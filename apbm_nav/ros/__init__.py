"""The live driver: a ROS 2 node around each stage, and the ways to start and feed the nodes."""

from importlib import import_module

from apbm_nav.config import InputError

#: What a process logs once its nodes have subscribed, and what each of the navigator's nodes logs
#: once its tables reach the other. Whoever started them waits for both.
LISTENING, LINKED = "Listening.", "Linked."
#: The nodes that navigate. The others advise them, or follow their output.
NAVIGATOR = ("ins", "aiding")
#: The executable that runs all nodes in one process.
COMPOSED = "composed"
#: Seconds before a node that has died is started again.
RESPAWN_DELAY = 0.2


def require_ros() -> None:
    """Call this before importing a module of this package that imports ROS."""
    try:
        import_module("rclpy.node")
    except ImportError as error:
        raise InputError(
            f"this needs ROS 2, and rclpy cannot be imported ({str(error).splitlines()[0]}). "
            "Source your ROS install, or on Linux x86_64 install apbm_nav with its extra [ros]"
        ) from error
