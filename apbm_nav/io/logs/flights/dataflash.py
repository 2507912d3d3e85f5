"""The records of ArduPilot's DataFlash log.

pymavlink gives the layout of each type of record. The file is walked here, because its reader
holds an index entry per record in memory, and passes over damage without telling the caller.
"""

import struct
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from pymavlink.DFReader import FORMAT_TO_STRUCT, DFFormat, null_term

from apbm_nav.io.logs.flights.flight import Fields

#: A record opens with these two bytes and its type. The first one declares the type FMT.
_MARK = b"\xa3\x95"
_FMT_TYPE, _FMT = 0x80, struct.Struct("<3xBB4s16s64s")
_HEADER_BYTES = 3
#: The firmware names itself so in a MSG record.
_SUBMARINE = b"ArduSub V"
_BLOCK_BYTES = 1 << 20
#: What a flash chip or a closed log has after the last record.
_PADDING = b"\x00\xff"


class Records:
    """Gives the fields of each of the `wanted` types, by name, a block of the file at a time."""

    def __init__(self, path: Path, wanted: Sequence[str]) -> None:
        self._path, self._wanted = path, wanted
        self._lengths = [0] * 256
        self._lengths[_FMT_TYPE] = _FMT.size
        self._formats: dict[int, Any] = {}
        self._skipped = 0
        #: What is wrong with the file, once it has been read.
        self.damage = ""
        self.is_submarine = False

    def __iter__(self) -> Iterator[tuple[str, Fields]]:
        rest = b""
        with self._path.open("rb") as file:
            while more := file.read(_BLOCK_BYTES):
                block = rest + more
                starts, end = self._walk(block)
                rest = block[end:]
                self.is_submarine |= _SUBMARINE in block
                for layout, offsets in starts.items():
                    yield layout.name, _fields(layout, block, offsets)
        if self._skipped:
            self.damage = f"{self._skipped} bytes are in no record"
        elif rest.strip(_PADDING):
            self.damage = "it ends inside a record"

    def _walk(self, block: bytes) -> tuple[Mapping[Any, list[int]], int]:
        """Where the wanted records start, and where the first one that is not whole does."""
        starts: dict[Any, list[int]] = {}
        at, size, lengths, formats = 0, len(block), self._lengths, self._formats
        while at + _HEADER_BYTES <= size:
            kind = block[at + 2]
            if not (lengths[kind] and block.startswith(_MARK, at)):
                found = block.find(_MARK, at + 1)
                after = found if found >= 0 else size - 1
                self._skipped += len(block[at:after].strip(_PADDING))
                at = after
                continue
            if (end := at + lengths[kind]) > size:
                break
            if kind == _FMT_TYPE:
                self._declare(*_FMT.unpack_from(block, at))
            elif kind in formats:
                starts.setdefault(formats[kind], []).append(at)
            at = end
        return starts, at

    def _declare(self, kind: int, length: int, *texts: bytes) -> None:
        name, letters, columns = map(null_term, texts)
        if kind == _FMT_TYPE:
            return
        if length < _HEADER_BYTES:
            self._skipped += _FMT.size
            return
        self._lengths[kind] = length
        self._formats.pop(kind, None)
        if name in self._wanted:
            is_known = set(letters) <= FORMAT_TO_STRUCT.keys()
            layout = DFFormat(kind, name, length, letters, columns) if is_known else None
            if layout and struct.calcsize(layout.msg_struct) + _HEADER_BYTES == length:
                self._formats[kind] = layout
            else:
                self._skipped += _FMT.size


def _fields(layout: Any, block: bytes, starts: list[int]) -> Fields:
    unpack = struct.Struct(layout.msg_struct).unpack_from
    columns = zip(*(unpack(block, start + _HEADER_BYTES) for start in starts), strict=True)
    fields = {
        name: np.array(values, dtype=float) / round(1 / (factor or 1))
        for name, values, factor in zip(layout.columns, columns, layout.msg_mults, strict=False)
        if not isinstance(values[0], bytes)
    }
    # The oldest GPS record has the time of the GPS week in TimeMS, and the autopilot's in T.
    if "TimeUS" in fields:
        fields["t"] = fields["TimeUS"] / 1e6
    elif "TimeMS" in fields:
        fields["t"] = fields["T" if "Week" in fields and "T" in fields else "TimeMS"] / 1e3
    return fields
