"""Text files in any usual encoding, read in blocks of whole lines."""

import codecs
import io
from collections.abc import Iterator
from pathlib import Path

from apbm_nav.errors import InputError

MAX_LINE_CHARACTERS = 100_000
MAX_FILE_BYTES = 100 * 10**9

_BLOCK_CHARACTERS = 1 << 19
_OTHER_FORMATS = {b"PK\x03\x04": "a spreadsheet or zip archive", b"\x1f\x8b": "compressed (gzip)"}


def read_blocks(path: Path) -> Iterator[tuple[int, str]]:
    """Blocks of text, each with the number of its first line. Only the last may lack a newline."""
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"{path} is not a regular file")
        if path.stat().st_size > MAX_FILE_BYTES:
            raise InputError(f"{path} is over the limit of {MAX_FILE_BYTES // 10**9} GB; split it")
        with path.open("rb") as raw:
            encoding = _encoding(path, raw.peek(4)[:4])
            # Names and numbers are ASCII, so a legacy code page can spoil only the notes.
            with io.TextIOWrapper(raw, encoding, errors="replace") as file:
                line = 1
                while block := file.read(_BLOCK_CHARACTERS):
                    block += file.readline(MAX_LINE_CHARACTERS + 1)
                    # A power loss leaves NULs where the last pages should be.
                    block = block.replace("\0", "").replace("\x1a", "")
                    _refuse_long_lines(path, line, block)
                    yield line, block
                    line += block.count("\n")
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from error


def _encoding(path: Path, start: bytes) -> str:
    for magic, what in _OTHER_FORMATS.items():
        if start.startswith(magic):
            raise InputError(f"{path} is {what}; save it as plain CSV")
    if start in (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE):
        return "utf-32"
    if start[:2] in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE):
        return "utf-16"
    if start[1::2] == b"\0\0":
        return "utf-16-le"
    return "utf-16-be" if start[::2] == b"\0\0" else "utf-8-sig"


def _refuse_long_lines(path: Path, line: int, block: str) -> None:
    start = 0
    while len(block) - start > MAX_LINE_CHARACTERS:
        end = block.rfind("\n", start, start + MAX_LINE_CHARACTERS + 1)
        if end < 0:
            line += block.count("\n", 0, start)
            raise InputError(
                f"{path}, line {line}: over the limit of {MAX_LINE_CHARACTERS} characters"
            )
        start = end + 1
