"""Tables between nodes: a PointCloud2 with a point per row and a float64 field per column.

rclpy makes a Python object of each field of each cloud, which for a state costs more than the
filter step that made it. The fields of a stream never change, so here they are a constant.
"""

import array
import struct
from functools import cache

import numpy as np
from rclpy.serialization import deserialize_message
from sensor_msgs.msg import PointCloud2, PointField

from apbm_nav.config import Array, Stream
from apbm_nav.ros.session import to_stamp
from apbm_nav.ros.wire import FRAME, LITTLE_ENDIAN_CDR, text

_SIZE = 8


def is_inner(stream: Stream) -> bool:
    """Whether a stream is for our own nodes only, and so travels through this codec."""
    return stream.topic.startswith("apbm_nav/")


def pack(stream: Stream, rows: Array) -> PointCloud2:
    return PointCloud2(
        height=1,
        width=len(rows),
        fields=_fields(stream),
        point_step=_SIZE * stream.width,
        row_step=_SIZE * rows.size,
        data=array.array("B", rows.astype("<f8", copy=False).tobytes()),
    )


def unpack(stream: Stream, cloud: PointCloud2) -> Array:
    """Columns are found by name. Raises ValueError if the cloud does not hold them all."""
    offsets = {f.name: f.offset for f in cloud.fields if f.datatype == PointField.FLOAT64}
    if missing := [column for column in stream.columns if column not in offsets]:
        raise ValueError(f"it has no float64 field {missing[0]}")
    count = cloud.height * cloud.width
    if len(cloud.data) != count * cloud.point_step:
        raise ValueError(f"its {len(cloud.data)} bytes are not {count} points")
    starts = np.array([offsets[column] for column in stream.columns])
    if starts.max() + _SIZE > cloud.point_step:
        raise ValueError("a field lies outside its point")
    points = np.frombuffer(cloud.data, np.uint8).reshape(count, cloud.point_step)
    columns = points.take((starts[:, None] + np.arange(_SIZE)).ravel(), axis=1)
    return columns.view(">f8" if cloud.is_bigendian else "<f8").astype(np.float64)


@cache
def _fields(stream: Stream) -> list[PointField]:
    return [
        PointField(name=column, offset=_SIZE * index, datatype=PointField.FLOAT64, count=1)
        for index, column in enumerate(stream.columns)
    ]


def to_bytes(stream: Stream, rows: Array, frame: str) -> bytes:
    """`pack(stream, rows)`, serialized, with the stamp of the last row."""
    t = rows.item(-1, 0) if len(rows) else 0.0
    stamp, size = to_stamp(t if abs(t) < 2**31 - 1 else 0.0), 8 * rows.size
    head = struct.pack("<iI", stamp.sec, stamp.nanosec) + text(frame)
    shape, sizes = struct.pack("<II", 1, len(rows)), struct.pack("<II", size, size)
    data = rows.astype("<f8", copy=False).tobytes()
    return b"".join((LITTLE_ENDIAN_CDR, head, shape, _layout(stream), sizes, data, b"\0"))


def from_bytes(stream: Stream, data: bytes) -> tuple[str, Array]:
    """The frame_id and the rows. Raises ValueError as `unpack` does."""
    length, layout = int.from_bytes(data[FRAME - 4 : FRAME], "little"), _layout(stream)
    shape = FRAME + length + -length % 4
    if data.startswith(LITTLE_ENDIAN_CDR[:2]) and data.startswith(layout, shape + 8):
        height, width = struct.unpack_from("<II", data, shape)
        start, count = shape + 8 + len(layout) + 8, height * width * stream.width
        if int.from_bytes(data[start - 4 : start], "little") == 8 * count:
            rows = np.frombuffer(data, "<f8", count, start).astype(np.float64)
            return data[FRAME : FRAME + length - 1].decode(), rows.reshape(-1, stream.width)
    cloud = deserialize_message(data, PointCloud2)
    return cloud.header.frame_id, unpack(stream, cloud)


@cache
def _layout(stream: Stream) -> bytes:
    """`fields`, `is_bigendian` and `point_step`."""
    fields = (
        text(column) + struct.pack("<IBxxxI", 8 * index, PointField.FLOAT64, 1)
        for index, column in enumerate(stream.columns)
    )
    tail = struct.pack("<?xxxI", False, 8 * stream.width)
    return b"".join((struct.pack("<I", stream.width), *fields, tail))
