"""Which files make up a bag, and their messages as one sequence."""

import re
import shutil
import tempfile
from collections.abc import Callable, Collection
from pathlib import Path

import yaml

from apbm_nav.config import Findings, InputError
from apbm_nav.io.logs.bags import mcap, ros1, sqlite
from apbm_nav.io.logs.bags.storage import (
    ZSTD_MAGIC,
    ChecksumError,
    Connection,
    DamageError,
    Messages,
    Wanted,
    decompressed,
)
from apbm_nav.io.logs.bags.topics import absolute
from apbm_nav.io.logs.log import Log

_FORMATS: dict[bytes, Callable[[Path, Wanted], Messages]] = {
    ros1.MAGIC: ros1.messages,
    mcap.MAGIC: mcap.messages,
    sqlite.MAGIC: sqlite.messages,
}
_PART = re.compile(r"([^.].*?)\.(?:db3|mcap|bag)(?:\.zstd|\.active)?")
_DATE = re.compile(r"_?\d{4}([-_]\d\d){5}")
#: Newer rosbag2 puts a part's number first and its date last. All others put the number last.
_NUMBERED = (
    re.compile(rf"(?P<n>\d+)_(?P<name>.*?){_DATE.pattern}"),
    re.compile(r"(?P<name>.*?)_(?P<n>\d+)"),
)
_MAX_METADATA_BYTES = 4 << 20


def bag_files(folder: Path, findings: Findings) -> list[Path]:
    """The parts of the one bag in `folder`, in order; none if there is no bag."""
    parts = {}
    # In reverse, so that a plain file wins over its compressed twin.
    for path in sorted(folder.iterdir(), reverse=True):
        if (match := _PART.fullmatch(path.name)) and path.is_file():
            parts[match[1]] = path
    if not parts:
        return []
    metadata = folder / "metadata.yaml"
    listed = _listed(metadata)
    stems = _in_series(parts) if parts.keys() - listed else []
    if not stems and not (stems := [stem for stem in listed if stem in parts]):
        names = ", ".join(sorted(path.name for path in parts.values())[:10])
        raise InputError(f"{folder} holds several bags ({names}); name one")
    if absent := [stem for stem in listed if stem not in parts]:
        findings.warn(
            "bag parts", f"metadata.yaml lists {', '.join(absent):.400}, which {folder.name} lacks."
        )
    if others := sorted(parts[stem].name for stem in parts.keys() - stems):
        text = f"Not read, since metadata.yaml does not list them: {', '.join(others):.400}."
        findings.warn("unread files", text)
    if ".bag" not in parts[stems[0]].suffixes and not listed:
        findings.warn(
            "bag metadata",
            f"{folder.name} has no metadata.yaml that can be read, so its recorder may have been "
            "killed. It was read without; `ros2 bag reindex` rebuilds the file.",
        )
    return [parts[stem] for stem in stems]


def _listed(metadata: Path) -> list[str]:
    """The stems of the parts that metadata.yaml lists. None if it is absent or broken."""
    if not metadata.is_file() or metadata.stat().st_size > _MAX_METADATA_BYTES:
        return []
    try:
        content = yaml.load(metadata.read_bytes(), yaml.BaseLoader)  # Gives only text and lists.
        names = content["rosbag2_bagfile_information"]["relative_file_paths"]
        matches = [_PART.fullmatch(Path(name).name) for name in names]
    except (yaml.YAMLError, LookupError, TypeError, RecursionError):
        return []
    return list(dict.fromkeys(match[1] for match in matches if match))


def _in_series(stems: Collection[str]) -> list[str]:
    """In order, if they differ only in their numbers and dates. Otherwise none."""
    places = {}
    for stem in stems:
        match = next(filter(None, (pattern.fullmatch(stem) for pattern in _NUMBERED)), None)
        name, number = (match["name"], int(match["n"])) if match else (stem, -1)
        places[_DATE.sub("", name), number] = stem
    is_one = len(places) == len(stems) and len({name for name, _ in places}) == 1
    return [places[key] for key in sorted(places)] if is_one else []


def bag_messages(paths: list[Path], wanted: Wanted, findings: Findings) -> Messages:
    """Every whole message that is wanted. Damage ends a file, and goes in `findings`."""
    for path in paths:
        try:
            if len(paths) > 1 and not path.stat().st_size:
                raise DamageError("it is empty")
            yield from _file_messages(path, wanted)
        except ChecksumError as error:
            text = f"In {path.name}, {error}. Their messages were left out. Copy the file again."
            findings.warn(f"{path.name} damaged", text)
        except DamageError as error:
            findings.warn(
                f"{path.name} damaged",
                f"{path.name} is cut off or damaged ({error}). What is whole before that was read.",
            )


def _file_messages(path: Path, wanted: Wanted, packed: bool = True) -> Messages:
    with path.open("rb") as file:
        start = file.read(16)
    for magic, messages in _FORMATS.items():
        if start.startswith(magic):
            yield from messages(path, wanted)
            return
    if not (packed and start.startswith(ZSTD_MAGIC)):
        if start.startswith(b"PK\x03\x04"):
            raise InputError(f"{path} is a zip archive; unpack it, and name the folder")
        raise InputError(
            f"{path} is not a ROS 1 bag, a ROS 2 bag, a flight log or a folder of CSV files"
        )
    with tempfile.TemporaryDirectory() as folder:
        plain, damage = Path(folder, path.stem), None
        with path.open("rb") as file, plain.open("wb") as copy:
            try:
                with decompressed(file, "zstd") as stream:
                    shutil.copyfileobj(stream, copy)
            except DamageError as error:
                damage = error
        if plain.stat().st_size:
            yield from _file_messages(plain, wanted, packed=False)
        if damage:
            raise damage


def topic_types(log: Log) -> dict[str, str]:
    """The type of each topic in the bag that `log` came from. Empty for a CSV folder."""
    types: dict[str, str] = {}

    def note(channel: Connection) -> bool:
        types.setdefault(absolute(channel.topic), channel.type_name)
        return False

    if log.types:
        said_already = Findings()
        files = bag_files(log.path, said_already) if log.path.is_dir() else [log.path]
        for _ in bag_messages(files, note, said_already):
            pass
    return types
