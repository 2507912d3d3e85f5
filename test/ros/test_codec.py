import struct
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

pytest.importorskip("rclpy", reason="needs ROS 2, or the extra [ros]")

from apbm_nav.ros.session import message_class
from apbm_nav.runtime.configuration import make_settings
from apbm_nav.sensors import inputs_of
from apbm_nav.sensors.messages import decode_rows

pytest.importorskip("rclpy", reason="needs ROS 2, or the extra [ros]")

from rclpy.serialization import deserialize_message, serialize_message
from sensor_msgs.msg import PointCloud2, PointField

from apbm_nav.config.records import STATE
from apbm_nav.ros.codec import from_bytes, pack, to_bytes, unpack
from apbm_nav.ros.session import to_stamp
from apbm_nav.sensors.height import HEIGHT
from apbm_nav.sensors.messages import cloud_table

SHAPE = ("height", "width", "point_step", "row_step")


def over_the_wire(message):
    return deserialize_message(serialize_message(message), type(message))


def foreign_cloud(**changes):
    fields = [
        PointField(name=name, offset=offset, datatype=PointField.FLOAT64, count=1)
        for name, offset in (("height", 4), ("t", 12))
    ]
    data = struct.pack(">fddfdd", 0, 5.0, 1.0, 0, 6.0, 2.0)
    layout = {"height": 1, "width": 2, "point_step": 20, "is_bigendian": True}
    return PointCloud2(**{**layout, "fields": fields, "data": data, **changes})


@pytest.mark.parametrize("count", [0, 1, 7])
def test_a_table_of_any_bits_arrives_unchanged(count):
    bits = np.random.default_rng(count).bytes(8 * count * STATE.width)
    rows = np.frombuffer(bits).reshape(count, STATE.width)
    received = unpack(STATE, over_the_wire(pack(STATE, rows)))
    assert (received.shape, received.tobytes()) == (rows.shape, bits)


@settings(derandomize=True, max_examples=40, deadline=None)
@given(
    st.lists(st.binary(min_size=16, max_size=16), max_size=5), st.text("0123456789", max_size=20)
)
def test_our_bytes_and_rclpys_mean_the_same_cloud(points, frame):
    bits = b"".join(points)
    rows = np.frombuffer(bits).reshape(-1, HEIGHT.width)
    ours = to_bytes(HEIGHT, rows, frame)
    cloud, expected = deserialize_message(ours, PointCloud2), pack(HEIGHT, rows)
    expected.header.frame_id, expected.header.stamp = frame, cloud.header.stamp
    assert cloud == expected
    for data in (ours, serialize_message(expected)):
        found_frame, found = from_bytes(HEIGHT, data)
        assert (found_frame, found.shape, found.tobytes()) == (frame, rows.shape, bits)


@settings(derandomize=True, max_examples=150, deadline=None)
@given(
    st.lists(st.tuples(st.integers(0, 24), st.integers(0, 9)), min_size=2, max_size=2),
    st.fixed_dictionaries({key: st.sampled_from([0, 1, 2, 20, 2**32 - 1]) for key in SHAPE}),
)
def test_any_cloud_gives_a_table_or_a_value_error(places, shape):
    fields = [
        PointField(name=name, offset=offset, datatype=datatype, count=1)
        for name, (offset, datatype) in zip(HEIGHT.columns, places, strict=True)
    ]
    cloud = foreign_cloud(fields=fields, **shape)
    for read in (
        lambda: from_bytes(HEIGHT, serialize_message(cloud))[1],
        lambda: cloud_table(cloud, HEIGHT.columns, ()),
    ):
        with suppress(ValueError):
            assert read().shape == (cloud.height * cloud.width, HEIGHT.width)


def test_columns_are_found_by_name_in_any_layout():
    assert unpack(HEIGHT, foreign_cloud()).tolist() == [[1.0, 5.0], [2.0, 6.0]]


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"fields": []}, "no float64 field t"),
        ({"width": 3}, "not 3 points"),
        ({"width": 4, "point_step": 10}, "outside its point"),
    ],
)
def test_a_malformed_cloud_is_refused_with_the_cause(changes, cause):
    with pytest.raises(ValueError, match=cause):
        unpack(HEIGHT, foreign_cloud(**changes))


@pytest.mark.parametrize("stream", [c for c in inputs_of(make_settings()) if c.encode], ids=repr)
def test_a_played_row_reads_back_and_unknown_errors_stay_unknown(stream):
    type_name = next(iter(stream.messages))
    message = message_class(type_name)()
    known = [1.5, *(float(index) for index in range(1, stream.width))]
    unknown = [np.nan if "std" in c else v for c, v in zip(stream.columns, known, strict=True)]
    for row in (known, unknown):
        stream.encode(message, row[1:])
        message.header.stamp = to_stamp(row[0])
        (received,) = decode_rows(stream, type_name, over_the_wire(message))
        np.testing.assert_array_equal(received, row)


@pytest.mark.parametrize(
    ("seconds", "parts"),
    [(1.9999999999, (2, 0)), (-0.25, (-1, 750_000_000)), (7.5, (7, 5 * 10**8))],
)
def test_nanoseconds_stay_below_one_second_and_positive(seconds, parts):
    stamp = to_stamp(seconds)
    assert (stamp.sec, stamp.nanosec) == parts
