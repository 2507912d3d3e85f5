"""Opening RINEX files. RTKLIB sees only plain copies, under names of our own.

Given a user's path it would expand wildcards, and unpack archives through a shell.
"""

import warnings
import zlib
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any
from zipfile import BadZipFile

import hatanaka
import pyrtklib5 as rtklib

from apbm_nav.config import Findings, InputError
from apbm_nav.config.csv.text import read_blocks

#: gzip, compress, bzip2 and zip.
_ARCHIVES = (b"\x1f\x8b", b"\x1f\x9d", b"BZ", b"PK")
_KINDS = {"O": "observation", **dict.fromkeys("NGHJL", "navigation")}
_LABEL = 60
#: What `input_rnxctr` returns.
_END, _EPOCH = -2, 1


class Observations:
    """An observation file, read one epoch at a time."""

    def __init__(self, path: Path, scratch: Path, findings: Findings) -> None:
        self._copy = scratch / "observations"
        _copy_plain(path, self._copy, "observation", findings)
        self._reader = rtklib.rnxctr_t()
        rtklib.init_rnxctr(self._reader)
        self._file = rtklib.FileWrapper(str(self._copy), "r")
        if not rtklib.open_rnxctr(self._reader, self._file):
            raise InputError(f"{path}: the header is broken, or has no END OF HEADER")
        #: APPROX POSITION XYZ, which is zero in many files.
        self.stated_position: list[float] = list(self._reader.sta.pos)
        self.time_system: int = self._reader.tsys

    def __iter__(self) -> Iterator[Any]:
        """RTKLIB's `obs_t`, which the next epoch overwrites."""
        while (status := rtklib.input_rnxctr(self._reader, self._file)) != _END:
            if status == _EPOCH and self._reader.obs.n:
                yield self._reader.obs


def read_navigation(paths: Sequence[Path], scratch: Path, findings: Findings) -> Any:
    """RTKLIB's `nav_t`, with the orbits of all the files."""
    navigation, copy = rtklib.nav_t(), scratch / "navigation"
    for path in paths:
        _copy_plain(path, copy, "navigation", findings)
        before = navigation.n + navigation.ng
        rtklib.readrnx(str(copy), 1, "", rtklib.obs_t(), navigation, rtklib.sta_t())
        if navigation.n + navigation.ng == before:
            raise InputError(f"{path} holds no orbit that can be read")
    rtklib.uniqnav(navigation)
    return navigation


def _copy_plain(path: Path, copy: Path, kind: str, findings: Findings) -> None:
    source = _unpacked(path, copy.with_suffix(".unpacked"))
    with copy.open("w", encoding="ascii", errors="replace") as file:
        for line, block in read_blocks(source):
            if line == 1:
                block = block.lstrip("\n")
                margin = 3 if _version(path, block.partition("\n")[0], kind) == 3 else 0
            whole, newline, rest = block.rpartition("\n")
            file.write(whole + newline)
            # A number that is cut short would still read as one. Each ends in a known column.
            if kind == "navigation" or (len(rest.rstrip()) - margin) % 16 in (14, 15, 0):
                file.write(rest + "\n" * bool(rest))
            elif rest.strip():
                findings.warn(f"{path} cut", f"{path} is cut short; its last line is left out.")
    if not copy.stat().st_size:
        raise InputError(f"{path} is empty")


def _unpacked(path: Path, target: Path) -> Path:
    if path.exists() and not path.is_file():
        raise InputError(f"{path} is not a regular file")
    try:
        with path.open("rb") as file:
            start = file.read(80)
            if not start.startswith(_ARCHIVES) and b"COMPACT RINEX" not in start:
                return path
            packed = start + file.read()
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from error
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            plain = hatanaka.decompress(packed)
    except (OSError, EOFError, ValueError, RuntimeError, BadZipFile, zlib.error) as error:
        raise InputError(f"cannot unpack {path}: {error}") from error
    target.write_bytes(plain)
    return target


def _version(path: Path, line: str, kind: str) -> int:
    """From the first line, which must be that of a file of this kind."""
    if not line[_LABEL:].startswith("RINEX VERSION / TYPE"):
        raise InputError(
            f"{path} is not RINEX: line 1 lacks RINEX VERSION / TYPE in column 61. RTKLIB's "
            "convbin makes RINEX of a receiver's own log"
        )
    if (found := _KINDS.get(line[20], "another kind of")) != kind:
        raise InputError(
            f"{path} holds {found} data, not {kind} data. Name the observation file first, then "
            "the navigation files"
        )
    if (version := line[:9].strip())[:1] not in ("2", "3"):
        raise InputError(f"{path} is RINEX {version}; convert it to version 2 or 3")
    return int(version[0])
