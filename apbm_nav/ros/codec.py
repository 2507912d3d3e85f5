"""Tables between nodes: a PointCloud2 with a point per row and a float64 field per column."""

import array
from functools import cache

import numpy as np
from sensor_msgs.msg import PointCloud2, PointField

from apbm_nav.records import Array, Stream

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
