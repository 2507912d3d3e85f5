"""The two messages that come and go with every sample, read and written as CDR bytes.

rclpy makes a Python object of each part of a message, and copies each field on its own. For an Imu
in and an Odometry out, that costs more than the navigation.
"""

import struct
from typing import Any, NamedTuple

from builtin_interfaces.msg import Time
from rclpy.serialization import deserialize_message
from sensor_msgs.msg import Imu

from apbm_nav.config import Array

IMU_TYPE = "sensor_msgs/msg/Imu"
LITTLE_ENDIAN_CDR = b"\0\1\0\0"
#: Where the text of a header's frame_id starts.
FRAME = 16

_HEADER, _IMU_VALUES = struct.Struct("<4xiII"), struct.Struct("<37d")


class _Header(NamedTuple):
    stamp: Time
    frame_id: str


class _Vector(NamedTuple):
    x: float
    y: float
    z: float
    w: float = 0.0


class _Imu(NamedTuple):
    header: _Header
    orientation: _Vector
    orientation_covariance: tuple[float, ...]
    angular_velocity: _Vector
    angular_velocity_covariance: tuple[float, ...]
    linear_acceleration: _Vector
    linear_acceleration_covariance: tuple[float, ...]


def read_imu(data: bytes) -> Any:
    """An object with the fields of an Imu."""
    if not data.startswith(LITTLE_ENDIAN_CDR[:2]):
        return deserialize_message(data, Imu)
    sec, nanosec, length = _HEADER.unpack_from(data)
    end = FRAME + length
    v = _IMU_VALUES.unpack_from(data, end + -(end - len(LITTLE_ENDIAN_CDR)) % 8)
    header = _Header(Time(sec=sec, nanosec=nanosec), data[FRAME : end - 1].decode(errors="replace"))
    return _Imu(
        header, _Vector(*v[:4]), v[4:13], _Vector(*v[13:16]), v[16:25], _Vector(*v[25:28]), v[28:]
    )


class OdometryWriter:
    def __init__(self, frame: str, child_frame: str) -> None:
        frames = text(frame) + text(child_frame)
        self._frames = frames + bytes(-len(frames) % 8)

    def write(self, stamp: Time, values: Array) -> bytes:
        """`values` are the pose, its covariance, the twist and its covariance."""
        head = struct.pack("<4siI", LITTLE_ENDIAN_CDR, stamp.sec, stamp.nanosec)
        return head + self._frames + values.astype("<f8", copy=False).tobytes()


def text(words: str) -> bytes:
    letters = words.encode() + b"\0"
    return struct.pack("<I", len(letters)) + letters + bytes(-len(letters) % 4)
