"""The MCAP format, ROS 2's default since Iron."""

import io
import struct
from collections.abc import Generator
from pathlib import Path
from typing import IO

from apbm_nav.logs.bags.storage import (
    MAX_CHUNK_BYTES,
    Channel,
    DamageError,
    Messages,
    Wanted,
    decompressed,
    read_exactly,
)

MAGIC = b"\x89MCAP0\r\n"

_FOOTER, _SCHEMA, _CHANNEL, _MESSAGE, _CHUNK, _DATA_END = 0x02, 0x03, 0x04, 0x05, 0x06, 0x0F
_RECORD = struct.Struct("<BQ")
#: A message's sequence number and two stamps; a chunk's two stamps, plain size and checksum.
_MESSAGE_PREAMBLE, _CHUNK_PREAMBLE = 20, 28


def messages(path: Path, wanted: Wanted) -> Messages:
    """The wanted messages in recorded order. Raises DamageError after the last whole one."""
    with path.open("rb") as file:
        file.seek(len(MAGIC))
        if not (yield from _Walk(wanted).records(file, nested=False)):
            raise DamageError("the recorder did not close it")


class _Walk:
    def __init__(self, wanted: Wanted) -> None:
        self._wanted = wanted
        self._schemas: dict[bytes, tuple[str, str]] = {}
        self._channels: dict[bytes, Channel | None] = {}

    def records(
        self, file: IO[bytes], nested: bool
    ) -> Generator[tuple[Channel, bytes], None, bool]:
        """Returns whether the end of the data was marked."""
        while start := file.read(_RECORD.size):
            kind, size = _RECORD.unpack(start + read_exactly(file, _RECORD.size - len(start)))
            if not kind or size > 1 << 40 or (kind == _MESSAGE and size < 2 + _MESSAGE_PREAMBLE):
                raise DamageError("a record's header is garbled")
            if kind == _MESSAGE:
                if channel := self._channels.get(file.read(2)):
                    yield channel, read_exactly(file, size - 2)[_MESSAGE_PREAMBLE:]
                else:
                    file.seek(size - 2, io.SEEK_CUR)
            elif kind in (_SCHEMA, _CHANNEL):
                self._declare(kind, io.BytesIO(read_exactly(file, size)))
            elif kind == _CHUNK and not nested:
                read_exactly(file, _CHUNK_PREAMBLE)
                method, size = _text(file), int.from_bytes(read_exactly(file, 8), "little")
                if method:  # The records of a plain chunk simply follow.
                    packed = io.BytesIO(file.read(min(size, MAX_CHUNK_BYTES)))
                    with decompressed(packed, method) as chunk:
                        yield from self.records(chunk, nested=True)
            elif kind in (_DATA_END, _FOOTER):
                return True
            else:
                file.seek(size, io.SEEK_CUR)
        return False

    def _declare(self, kind: int, record: IO[bytes]) -> None:
        key = record.read(2)
        if kind == _SCHEMA:
            name, encoding, definition = _text(record), _text(record), _text(record)
            if name.count("/") == 1:
                name = name.replace("/", "/msg/")
            self._schemas[key] = name, definition if encoding in ("ros1msg", "ros2msg") else ""
        elif key not in self._channels:
            name, definition = self._schemas.get(record.read(2), ("", ""))
            channel = Channel(_text(record), name, definition, _text(record))
            self._channels[key] = channel if self._wanted(channel) else None


def _text(file: IO[bytes]) -> str:
    size = int.from_bytes(read_exactly(file, 4), "little")
    return read_exactly(file, size).decode(errors="replace")
