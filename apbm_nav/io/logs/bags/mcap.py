"""The MCAP format, ROS 2's default since Iron."""

import io
import struct
import zlib
from collections import deque
from collections.abc import Generator
from contextlib import AbstractContextManager, suppress
from pathlib import Path
from typing import IO

from apbm_nav.io.logs.bags.storage import (
    MAX_CHUNK_BYTES,
    ChecksumError,
    Connection,
    DamageError,
    Messages,
    Wanted,
    decompressed,
    read_exactly,
)

MAGIC = b"\x89MCAP0\r\n"

_FOOTER, _SCHEMA, _CHANNEL, _MESSAGE, _CHUNK, _DATA_END = 0x02, 0x03, 0x04, 0x05, 0x06, 0x0F
_RECORD = struct.Struct("<BQ")
#: A message's sequence number and two stamps.
_MESSAGE_PREAMBLE = 20
#: A chunk's two stamps, then its plain size and its CRC-32, which is 0 if the recorder made none.
_CHUNK_PREAMBLE = struct.Struct("<16xQI")


def messages(path: Path, wanted: Wanted) -> Messages:
    """The wanted messages in recorded order. Raises DamageError after the last whole one."""
    with path.open("rb") as file:
        file.seek(len(MAGIC))
        walk = _Walk(wanted)
        if not (yield from walk.records(file, nested=False)):
            raise DamageError("the recorder did not close it")
    if walk.corrupt:
        raise ChecksumError(f"{walk.corrupt} chunk(s) fail their checksum")


class _Walk:
    def __init__(self, wanted: Wanted) -> None:
        self._wanted = wanted
        self.corrupt = 0
        self._schemas: dict[bytes, tuple[str, str]] = {}
        self._channels: dict[bytes, Connection | None] = {}

    def records(
        self, file: IO[bytes], nested: bool
    ) -> Generator[tuple[Connection, bytes], None, bool]:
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
                yield from self._chunk(file)
            elif kind in (_DATA_END, _FOOTER):
                return True
            else:
                file.seek(size, io.SEEK_CUR)
        return False

    def _chunk(self, file: IO[bytes]) -> Messages:
        plain_size, checksum = _CHUNK_PREAMBLE.unpack(read_exactly(file, _CHUNK_PREAMBLE.size))
        method, size = _text(file), int.from_bytes(read_exactly(file, 8), "little")
        if not (method or checksum):
            return  # The records of a plain chunk simply follow.
        stored = file.read(min(size, MAX_CHUNK_BYTES))
        # A chunk that is cut off cannot be checked. Its whole messages are still worth having.
        if checksum and len(stored) == size and _crc(stored, method, plain_size) != checksum:
            self.corrupt += 1
            # Topics are declared once, so the other chunks may need what this one declares.
            with suppress(DamageError), _opened(stored, method) as chunk:
                deque(self.records(chunk, nested=True), maxlen=0)
            return
        with _opened(stored, method) as chunk:
            yield from self.records(chunk, nested=True)

    def _declare(self, kind: int, record: IO[bytes]) -> None:
        key = record.read(2)
        if kind == _SCHEMA:
            name, encoding, definition = _text(record), _text(record), _text(record)
            if name.count("/") == 1:
                name = name.replace("/", "/msg/")
            self._schemas[key] = name, definition if encoding in ("ros1msg", "ros2msg") else ""
        elif key not in self._channels:
            name, definition = self._schemas.get(record.read(2), ("", ""))
            channel = Connection(_text(record), name, definition, _text(record))
            self._channels[key] = channel if self._wanted(channel) else None


def _opened(stored: bytes, method: str) -> AbstractContextManager[IO[bytes]]:
    return decompressed(io.BytesIO(stored), method) if method else io.BytesIO(stored)


def _crc(stored: bytes, method: str, plain_size: int) -> int:
    crc, left = 0, min(plain_size, MAX_CHUNK_BYTES)
    with suppress(DamageError), _opened(stored, method) as chunk:
        while block := chunk.read(min(left, 1 << 20)):
            crc, left = zlib.crc32(block, crc), left - len(block)
    return crc


def _text(file: IO[bytes]) -> str:
    size = int.from_bytes(read_exactly(file, 4), "little")
    return read_exactly(file, size).decode(errors="replace")
