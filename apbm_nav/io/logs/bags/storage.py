"""What the three file formats have in common."""

import bz2
import importlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import IO, cast

#: The largest header, definition or sensor message. Messages that are skipped can be any size.
MAX_RECORD_BYTES = 16 << 20
MAX_CHUNK_BYTES = 1 << 30

ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"


@dataclass(frozen=True)
class Connection:
    """A topic as one file declares it. `definition` is .msg text, or empty."""

    topic: str
    type_name: str
    definition: str
    encoding: str


#: Told of each channel, and answers whether its messages are wanted.
Wanted = Callable[[Connection], bool]
Messages = Iterator[tuple[Connection, bytes]]


class DamageError(Exception):
    """The file cannot be read beyond this point."""


class ChecksumError(DamageError):
    """The file was read to its end, without the parts that are corrupt."""


def read_exactly(file: IO[bytes], size: int, limit: int = MAX_RECORD_BYTES) -> bytes:
    if not 0 <= size <= limit:
        raise DamageError(f"a record claims {size} bytes")
    data = file.read(size)
    if len(data) < size:
        raise DamageError("it ends inside a record")
    return data


@contextmanager
def decompressed(file: IO[bytes], method: str) -> Iterator[IO[bytes]]:
    """Unpack as it is read, so that a cut-off chunk gives what it can and a huge one fits."""
    if method == "bz2":
        stream = cast(IO[bytes], bz2.open(file))  # noqa: SIM115
    else:
        # Which zstd package comes with rosbags depends on its version and on Python's.
        modules = {
            "lz4": ["lz4.frame"],
            "zstd": ["compression.zstd", "backports.zstd", "zstandard"],
        }
        for name in modules.get(method, ()):
            with suppress(ImportError):
                stream = importlib.import_module(name).open(file, "rb")
                break
        else:
            raise DamageError(f"compression {method[:20]!r} is not supported")
    try:
        with stream:
            yield stream
    except (EOFError, OSError, RuntimeError) as error:
        raise DamageError(f"{method}: {error}") from error
    except Exception as error:
        if type(error).__name__ != "ZstdError":
            raise
        raise DamageError(f"{method}: {error}") from error
