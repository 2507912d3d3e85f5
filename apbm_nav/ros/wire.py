"""The clouds of `codec` as bytes, in the CDR encoding that every ROS 2 middleware takes.

rclpy makes a Python object of each field of each cloud, which for a state costs more than the
filter step that made it. The fields of a stream never change, so here they are a constant.
"""

import struct
from functools import cache

import numpy as np
from rclpy.serialization import deserialize_message
from sensor_msgs.msg import PointCloud2, PointField

from apbm_nav.records import Array, Stream
from apbm_nav.ros.codec import unpack
from apbm_nav.ros.stamps import to_stamp

_LITTLE_ENDIAN_CDR = b"\0\1\0\0"
_FRAME = 16  # Where the text of frame_id starts.


def to_bytes(stream: Stream, rows: Array, frame: str) -> bytes:
    """`pack(stream, rows)`, serialized, with the stamp of the last row."""
    t = rows.item(-1, 0) if len(rows) else 0.0
    stamp, size = to_stamp(t if abs(t) < 2**31 - 1 else 0.0), 8 * rows.size
    head = struct.pack("<iI", stamp.sec, stamp.nanosec) + _text(frame)
    shape, sizes = struct.pack("<II", 1, len(rows)), struct.pack("<II", size, size)
    data = rows.astype("<f8", copy=False).tobytes()
    return b"".join((_LITTLE_ENDIAN_CDR, head, shape, _layout(stream), sizes, data, b"\0"))


def from_bytes(stream: Stream, data: bytes) -> tuple[str, Array]:
    """The frame_id and the rows. Raises ValueError as `unpack` does."""
    length, layout = int.from_bytes(data[_FRAME - 4 : _FRAME], "little"), _layout(stream)
    shape = _FRAME + length + -length % 4
    if data.startswith(_LITTLE_ENDIAN_CDR[:2]) and data.startswith(layout, shape + 8):
        height, width = struct.unpack_from("<II", data, shape)
        start, count = shape + 8 + len(layout) + 8, height * width * stream.width
        if int.from_bytes(data[start - 4 : start], "little") == 8 * count:
            rows = np.frombuffer(data, "<f8", count, start).astype(np.float64)
            return data[_FRAME : _FRAME + length - 1].decode(), rows.reshape(-1, stream.width)
    cloud = deserialize_message(data, PointCloud2)
    return cloud.header.frame_id, unpack(stream, cloud)


@cache
def _layout(stream: Stream) -> bytes:
    """`fields`, `is_bigendian` and `point_step`."""
    fields = (
        _text(column) + struct.pack("<IBxxxI", 8 * index, PointField.FLOAT64, 1)
        for index, column in enumerate(stream.columns)
    )
    tail = struct.pack("<?xxxI", False, 8 * stream.width)
    return b"".join((struct.pack("<I", stream.width), *fields, tail))


def _text(text: str) -> bytes:
    letters = text.encode() + b"\0"
    return struct.pack("<I", len(letters)) + letters + bytes(-len(letters) % 4)
