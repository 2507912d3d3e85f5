"""YAML as people type it, paste it from a web page, and save it on any system."""

import codecs
import re
from pathlib import Path
from typing import Any

import yaml

from apbm_nav.config.findings import InputError

MAX_FILE_BYTES = 1_000_000
MAX_DEPTH = 16

#: What editors, word processors and web pages put in, and what was meant. Quotes and dashes within
#: a value stay, since a file's name may hold them.
_MENDS = {
    r"[\ufeff\u200b\0\x1a]|^```\w*$": "",
    r"[\xa0\u2000-\u200a\u202f\u3000]": " ",
    r"(?<=: )[“‘](.*)[”’]": r'"\1"',
    r"(?<=[ \[,])[−–](?=[\d.])": "-",
}


class _Loader(yaml.SafeLoader):
    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        """As in ROS, a group that is opened twice keeps what both hold."""
        mapping: dict[Any, Any] = {}
        for pair in node.value:
            one = super().construct_mapping(yaml.MappingNode(node.tag, [pair]), deep=True)
            mapping = _joined(mapping, one)
        return mapping


def read_yaml(path: Path) -> object:
    """Raises InputError, which does not name the file."""
    try:
        with path.open("rb") as file:
            source = file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise InputError(error.strerror) from error
    if len(source) > MAX_FILE_BYTES:
        raise InputError(f"is larger than the limit of {MAX_FILE_BYTES} bytes")
    # Names and numbers are ASCII, so a legacy code page can spoil only the comments. Its no-break
    # space is the one character that matters, and most code pages agree on that.
    try:
        text = source.decode(encoding_of(source[:4]))
    except UnicodeDecodeError:
        text = source.decode("cp1252", errors="replace")
    return parse_yaml(text)


def encoding_of(start: bytes) -> str:
    """Of a text file with these first four bytes."""
    if start in (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE):
        return "utf-32"
    if start[:2] in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE):
        return "utf-16"
    if start[1::2] == b"\0\0":
        return "utf-16-le"
    return "utf-16-be" if start[::2] == b"\0\0" else "utf-8-sig"


def parse_yaml(text: str) -> object:
    lines = [_mended(line) for line in text.splitlines()]
    text = "\n".join(lines)
    try:
        depth = 0
        for event in yaml.parse(text, _Loader):
            depth += isinstance(event, yaml.CollectionStartEvent)
            depth -= isinstance(event, yaml.CollectionEndEvent)
            line = event.start_mark.line + 1 if event.start_mark else 1
            if depth > MAX_DEPTH:
                raise InputError(f"line {line}: nested deeper than the limit of {MAX_DEPTH}")
            if isinstance(event, yaml.AliasEvent):
                raise InputError(f"line {line}: ROS 2 parameter files cannot hold YAML aliases")
        return yaml.load(text, _Loader)
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        is_tabbed = "\t" in "".join(lines[line - 1 : line])
        cause = "indent with spaces, not tabs" if is_tabbed else error.problem
        raise InputError(f"line {line}: not valid YAML: {cause}") from error
    except (yaml.YAMLError, ValueError, KeyError, AttributeError, IndexError) as error:
        cause = str(error).partition("\n")[0]  # PyYAML lets the last three out for a false tag.
        raise InputError(f"not valid YAML: {cause}") from error


def _mended(line: str) -> str:
    for pattern, meant in _MENDS.items():
        line = re.sub(pattern, meant, line)
    # PyYAML takes no tab for a space. Only where a tab indents would its width be a guess.
    content = line.lstrip()
    if not content or content.startswith("#"):
        return line.replace("\t", " ")
    return line[: -len(content)] + content.replace("\t", " ")


def _joined(earlier: dict[Any, Any], later: dict[Any, Any]) -> dict[Any, Any]:
    for key, value in later.items():
        if isinstance(earlier.get(key), dict) and isinstance(value, dict | None):
            value = _joined(earlier[key], value or {})
        earlier[key] = value
    return earlier
