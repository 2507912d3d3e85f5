"""Bytes to message objects, through rosbags."""

import io
import re
from collections.abc import Callable, Iterator
from functools import cache, partial
from typing import Any

from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from apbm_nav.io.logs.bags.storage import MAX_RECORD_BYTES, ZSTD_MAGIC, Connection, decompressed

_PLAIN = re.compile(r"[A-Za-z_][\w/]*|\d{1,4}", re.ASCII)
_VECTOR = "geometry_msgs/Vector3"
_MARINE_DVL = (
    f"std_msgs/Header header, uint8 velocity_mode, uint8 dvl_type, {_VECTOR} velocity, "
    "float64[9] velocity_covar, float64 altitude, float64 course_gnd, float64 speed_gnd, "
    "uint8 num_good_beams, float32 sound_speed, bool beam_ranges_valid, "
    f"bool beam_velocities_valid, {_VECTOR}[4] beam_unit_vec, float64[4] range, "
    "float32[4] range_covar, float32[4] beam_quality, float32[4] beam_velocity, "
    "float32[4] beam_velocity_covar"
)
_BEAM = "int64 id, float64 velocity, float64 distance, float64 rssi, float64 nsd, bool valid"
_WATER_LINKED = (
    f"std_msgs/Header header, float64 time, {_VECTOR} velocity, float64 fom, {{}}float64 altitude, "
    "dvl_msgs/DVLBeam[] beams, bool velocity_valid, int64 status, {}string form"
)
_RANGE = (
    "std_msgs/Header header, uint8 radiation_type, float32 field_of_view, float32 min_range, "
    "float32 max_range, float32 range"
)
_COVARIANCE, _TIMES = (
    "float64[] covariance, ",
    "int64 time_of_validity, int64 time_of_transmission, ",
)

#: Bags recorded before Iron carry no definitions. These are the versions in circulation.
_VERSIONS = {
    "mavros_msgs/msg/VfrHud": [
        "std_msgs/Header header, float32 airspeed, float32 groundspeed, int16 heading, "
        "float32 throttle, float32 altitude, float32 climb"
    ],
    "sensor_msgs/msg/Range": [f"{_RANGE}, float32 variance", _RANGE],
    "marine_acoustic_msgs/msg/Dvl": [_MARINE_DVL],
    "dvl_msgs/msg/DVL": [
        _WATER_LINKED.format(_COVARIANCE, _TIMES),
        _WATER_LINKED.format(_COVARIANCE, ""),
        _WATER_LINKED.format("", ""),
    ],
}


def deserializer(channel: Connection) -> Callable[[bytes], Any]:
    """A function from bytes to a message. It raises whatever rosbags does for wrong bytes."""
    parsers: list[Callable[[bytes], Any]] = []

    def deserialize(data: bytes) -> Any:
        if not parsers:
            parsers.append(_refuse)  # If the next line raises, it is not tried again.
            parsers[:] = list(_parsers(channel))
        if channel.encoding == "cdr" and data.startswith(ZSTD_MAGIC):
            with decompressed(io.BytesIO(data), "zstd") as stream:
                data = stream.read(MAX_RECORD_BYTES)
        for parser in parsers[:-1]:
            try:
                return parser(data)
            except Exception:
                continue
        return parsers[-1](data)

    return deserialize


def _refuse(data: bytes) -> Any:
    raise ValueError("its definition cannot be used")


def _parsers(channel: Connection) -> Iterator[Callable[[bytes], Any]]:
    name = channel.type_name
    if channel.encoding == "ros1":
        yield partial(_own_store(name, channel.definition).deserialize_ros1, typename=name)
    elif channel.encoding != "cdr":
        raise ValueError(f"the encoding {channel.encoding!r} is not supported")
    elif name not in _VERSIONS:
        # The other standard types that are read here are the same in every ROS 2 distribution.
        yield partial(standard_store().deserialize_cdr, typename=name)
    elif channel.definition:
        yield partial(_own_store(name, channel.definition).deserialize_cdr, typename=name)
    else:
        for fields in _VERSIONS[name]:
            store = get_typestore(Stores.ROS2_HUMBLE)
            store.fielddefs.pop(name, None)
            store.register(get_types_from_msg(_BEAM.replace(", ", "\n"), "dvl_msgs/msg/DVLBeam"))
            store.register(get_types_from_msg(fields.replace(", ", "\n"), name))
            yield partial(store.deserialize_cdr, typename=name)


@cache
def standard_store() -> Any:
    return get_typestore(Stores.ROS2_HUMBLE)


@cache
def _own_store(type_name: str, definition: str) -> Any:
    store = get_typestore(Stores.EMPTY)
    types = get_types_from_msg(definition, type_name)
    # rosbags makes Python source of a definition, so nothing but plain names may reach it.
    for name, (constants, fields) in types.items():
        words = [name, *(word for constant in constants for word in constant[:2]), *_words(fields)]
        if not all(_PLAIN.fullmatch(str(word)) for word in words):
            raise ValueError("its definition has a name that is not plain, or a huge array")
    store.register(types)
    return store


def _words(tree: object) -> Iterator[object]:
    if isinstance(tree, list | tuple):
        for branch in tree:
            yield from _words(branch)
    else:
        yield getattr(tree, "value", tree)
