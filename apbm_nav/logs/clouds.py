"""A PointCloud2 as a table. Duck-typed, so that it serves both bags and the live nodes."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from apbm_nav.records import Array

POINT_CLOUD = "sensor_msgs/msg/PointCloud2"
#: The datatypes of sensor_msgs/PointField.
FLOAT64 = 8
_KINDS = dict(enumerate(("i1", "u1", "i2", "u2", "i4", "u4", "f4", "f8", "i8", "u8"), start=1))


def cloud_table(cloud: Any, columns: Sequence[str], required: Sequence[str]) -> Array:
    """A row per point, from the fields named as `columns`. Absent ones are NaN.

    Raises ValueError if a `required` field is absent, or the cloud contradicts itself.
    """
    fields = {field.name: field for field in cloud.fields if field.datatype in _KINDS}
    shape, step = (int(cloud.height), int(cloud.width)), int(cloud.point_step)
    if not shape[0] * shape[1]:
        return np.empty((0, len(columns)))
    if missing := [name for name in required if name not in fields]:
        raise ValueError(f"the cloud has no field {', '.join(missing)}")
    strides = (max(int(cloud.row_step), shape[1] * step), step)
    if (shape[0] - 1) * strides[0] + shape[1] * step > len(cloud.data) or not step:
        raise ValueError(f"its {len(cloud.data)} bytes are not {shape[0] * shape[1]} points")
    rows = np.full((shape[0] * shape[1], len(columns)), np.nan)
    for index, name in enumerate(columns):
        if field := fields.get(name):
            kind = np.dtype("<>"[bool(cloud.is_bigendian)] + _KINDS[field.datatype])
            if field.offset + kind.itemsize > step:
                raise ValueError(f"the field {name} lies outside its point")
            with np.errstate(invalid="ignore"):
                rows[:, index] = np.ndarray(shape, kind, cloud.data, field.offset, strides).ravel()
    return rows
