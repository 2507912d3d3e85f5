"""The ROS 1 bag format, version 2.0."""

import io
from pathlib import Path
from typing import IO

from apbm_nav.io.logs.bags.storage import (
    MAX_CHUNK_BYTES,
    Connection,
    DamageError,
    Messages,
    Wanted,
    decompressed,
    read_exactly,
)

MAGIC = b"#ROSBAG V2.0\n"

_MESSAGE, _BAG_HEADER, _CHUNK, _CONNECTION = b"\x02", b"\x03", b"\x05", b"\x07"


def messages(path: Path, wanted: Wanted) -> Messages:
    """The wanted messages in recorded order. Raises DamageError after the last whole one."""
    with path.open("rb") as file:
        file.seek(len(MAGIC))
        header = _fields(read_exactly(file, _integer(read_exactly(file, 4))))
        if header.get(b"op") != _BAG_HEADER:
            raise DamageError("it has no bag header")
        if header.get(b"encryptor"):
            raise DamageError("it is encrypted")
        file.seek(_integer(read_exactly(file, 4)), io.SEEK_CUR)
        yield from _records(file, wanted, {}, nested=False)
    if not 0 < _integer(header.get(b"index_pos", b"")) <= path.stat().st_size:
        raise DamageError("the recorder did not close it")


def _records(
    file: IO[bytes], wanted: Wanted, connections: dict[bytes, Connection | None], nested: bool
) -> Messages:
    while start := file.read(4):
        header = _fields(read_exactly(file, _integer(start)))
        size, kind = _integer(read_exactly(file, 4)), header.get(b"op")
        key = header.get(b"conn", b"")
        if kind == _MESSAGE and (connection := connections.get(key)):
            yield connection, read_exactly(file, size)
        elif kind == _CONNECTION and key not in connections:
            details = _fields(read_exactly(file, size))
            connection = Connection(
                _text(header, b"topic"),
                _text(details, b"type").replace("/", "/msg/"),
                _text(details, b"message_definition"),
                "ros1",
            )
            connections[key] = connection if wanted(connection) else None
        elif kind == _CHUNK and not nested:
            # The records of a plain chunk simply follow. An unfinished chunk has a size of 0.
            if (method := _text(header, b"compression")) != "none":
                packed = io.BytesIO(file.read(min(size or MAX_CHUNK_BYTES, MAX_CHUNK_BYTES)))
                with decompressed(packed, method) as chunk:
                    yield from _records(chunk, wanted, connections, nested=True)
        elif kind is None:
            raise DamageError("a record has no type")
        else:
            file.seek(size, io.SEEK_CUR)


def _fields(data: bytes) -> dict[bytes, bytes]:
    fields, start = {}, 0
    while start < len(data):
        end = start + 4 + _integer(data[start : start + 4])
        name, equals, value = data[start + 4 : end].partition(b"=")
        if not equals or end > len(data):
            raise DamageError("a record's header is garbled")
        fields[name], start = value, end
    return fields


def _integer(data: bytes) -> int:
    return int.from_bytes(data, "little")


def _text(fields: dict[bytes, bytes], name: bytes) -> str:
    return fields.get(name, b"").decode(errors="replace")
