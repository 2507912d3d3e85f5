"""Small ROS 1 and ROS 2 bags for tests.

A message is a type and a nested dict of the fields that matter; all others are zero:

    write_bag(tmp_path, "mcap", [message("/fix", "sensor_msgs/msg/NavSatFix", 1.0, latitude=48.0)])
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from rosbags import rosbag1, rosbag2
from rosbags.interfaces import Nodetype
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

FORMATS = ("ros1", "sqlite3", "mcap")

_EXTRA_TYPES = {
    "tf2_msgs/msg/TFMessage": "geometry_msgs/TransformStamped[] transforms",
    "marine_acoustic_msgs/msg/Dvl": (
        "std_msgs/Header header;uint8 velocity_mode;uint8 dvl_type;geometry_msgs/Vector3 velocity;"
        "float64[9] velocity_covar;float64 altitude;float64 course_gnd;float64 speed_gnd;"
        "uint8 num_good_beams;float32 sound_speed;bool beam_ranges_valid;"
        "bool beam_velocities_valid;geometry_msgs/Vector3[4] beam_unit_vec;float64[4] range;"
        "float32[4] range_covar;float32[4] beam_quality;float32[4] beam_velocity;"
        "float32[4] beam_velocity_covar"
    ),
    "mavros_msgs/msg/VfrHud": (
        "std_msgs/Header header;float32 airspeed;float32 groundspeed;int16 heading;"
        "float32 throttle;float32 altitude;float32 climb"
    ),
    "dvl_msgs/msg/DVLBeam": (
        "int64 id;float64 velocity;float64 distance;float64 rssi;float64 nsd;bool valid"
    ),
    "dvl_msgs/msg/DVL": (
        "std_msgs/Header header;float64 time;geometry_msgs/Vector3 velocity;float64 fom;"
        "float64 altitude;dvl_msgs/DVLBeam[] beams;bool velocity_valid;int64 status;string form"
    ),
}


@dataclass
class Message:
    topic: str
    type_name: str
    fields: dict

    def built(self, ros1=False):
        """As an object with the attributes of the ROS message."""
        return _build(_store(ros1), (Nodetype.NAME, self.type_name), self.fields)


def message(topic, type_name, t, frame="", **fields):
    sec, nanosec = divmod(round(t * 1e6) * 1000, 10**9)
    header = {"stamp": {"sec": sec, "nanosec": nanosec}, "frame_id": frame}
    return Message(topic, type_name, {"header": header, **fields})


def xyz(values):
    return dict(zip("xyzw", map(float, values), strict=False))


def imu_messages(rows, topic="/imu/data", frame="imu_link"):
    """A message per row of IMU."""
    return [
        message(
            topic,
            "sensor_msgs/msg/Imu",
            row[0],
            frame,
            angular_velocity=xyz(row[1:4]),
            linear_acceleration=xyz(row[4:7]),
        )
        for row in rows
    ]


def static_transforms(*links):
    """/tf_static from (parent, child, translation, quaternion) tuples."""
    transforms = [
        {
            "header": {"frame_id": parent},
            "child_frame_id": child,
            "transform": {"translation": xyz(translation), "rotation": xyz(quaternion)},
        }
        for parent, child, translation, quaternion in links
    ]
    return Message("/tf_static", "tf2_msgs/msg/TFMessage", {"transforms": transforms})


def write_bag(folder, kind, messages, compression=None):
    """Record `messages` in the order given, and return the bag's path.

    `compression` is BZ2 or LZ4 for ROS 1, and FILE, MESSAGE or STORAGE for ROS 2.
    """
    store = _store(kind == "ros1")
    if kind == "ros1":
        path, serialize = folder / "drive.bag", store.serialize_ros1
        writer = rosbag1.Writer(path)
        if compression:
            writer.set_compression(writer.CompressionFormat[compression])
    else:
        path, serialize = folder / "drive", store.serialize_cdr
        writer = rosbag2.Writer(path, version=8, storage_plugin=rosbag2.StoragePlugin[kind.upper()])
        if compression:
            mode = rosbag2.CompressionMode[compression]
            writer.set_compression(mode, rosbag2.CompressionFormat.ZSTD)
    connections, received = {}, 0
    with writer:
        for one in messages:
            key = one.topic, one.type_name
            if key not in connections:
                connections[key] = writer.add_connection(*key, typestore=store)
            stamp = one.fields.get("header", {}).get("stamp", {"sec": 0, "nanosec": 0})
            received = max(received + 1, stamp["sec"] * 10**9 + stamp["nanosec"])
            data = serialize(one.built(kind == "ros1"), one.type_name)
            writer.write(connections[key], received, data)
    return path


@cache
def _store(ros1):
    store = get_typestore(Stores.ROS1_NOETIC if ros1 else Stores.ROS2_JAZZY)
    for name, fields in _EXTRA_TYPES.items():
        if name not in store.types:
            store.register(get_types_from_msg(fields.replace(";", "\n"), name))
    return store


def _build(store, description, value):
    kind, detail = description
    if kind == Nodetype.BASE:
        return value if value is not None else "" if detail[0] == "string" else 0
    if kind == Nodetype.NAME:
        fields, given = store.fielddefs[detail][1], value or {}
        return store.types[detail](*(_build(store, part, given.get(name)) for name, part in fields))
    element, length = detail
    values = value if value is not None else [None] * (length if kind == Nodetype.ARRAY else 0)
    items = [_build(store, element, item) for item in values]
    numeric = element[0] == Nodetype.BASE and element[1][0] != "string"
    return np.array(items, dtype=element[1][0]) if numeric else items


def diagonal_fix(topic, frame, row):
    """A NavSatFix from a row of fixes."""
    t, lat, lon, alt, *stds, _ = row
    covariance = {"position_covariance": np.diag(stds).ravel() ** 2, "position_covariance_type": 2}
    place = {"latitude": lat, "longitude": lon, "altitude": alt}
    return message(topic, "sensor_msgs/msg/NavSatFix", t, frame, **place, **covariance)


#: A turn of 0.6 rad to the left.
TURNED = xyz([0, 0, np.sin(0.3), np.cos(0.3)])
#: The settings for `shared_topics`.
SHARED = {
    "sensors.ahrs.kind": "orientation", "sensors.ahrs.topic": "/xsens", "topics.imu": "/xsens",
    "sensors.path.kind": "odometry", "sensors.path.topic": "/odom", "topics.wheel_speed": "/odom",
}  # fmt: skip


def shared_topics():
    """An Imu that has an orientation, and an Odometry that has both a pose and a twist."""
    readings = {"angular_velocity": xyz([0, 0, 0]), "linear_acceleration": xyz([4, 5, 6])}
    pose = {"pose": {"position": xyz([7, 8, 0]), "orientation": TURNED}}
    twist = {"twist": {"linear": xyz([2, 0, 0])}}
    return [
        one
        for t in (1, 2, 3)
        for one in (
            message("/xsens", "sensor_msgs/msg/Imu", t, orientation=TURNED, **readings),
            message("/odom", "nav_msgs/msg/Odometry", t, "odom", pose=pose, twist=twist),
        )
    ]
