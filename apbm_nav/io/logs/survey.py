"""The files of a folder: which could stand for one of ours, and which were not read."""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from apbm_nav.config import Findings, InputError
from apbm_nav.config.csv.header import Header, beyond_title_limit, likeliest_header
from apbm_nav.config.csv.naming import ACCELEROMETER, FILE_WORDS, plain, words_of
from apbm_nav.io.logs import receivers, rtklib
from apbm_nav.io.logs.phones import LOCATION_COLUMNS
from apbm_nav.sensors import KINDS
from apbm_nav.sensors.kind import Channel
from apbm_nav.sensors.messages import ESTIMATE_TOPICS

TABLE_SUFFIXES = (".csv", ".tsv", ".txt")
GRAVITY_COLUMNS = ("gravity_x", "gravity_y", "gravity_z")
#: Files that hold no sensor: our other inputs, and our results.
_NO_SENSOR = ("reference", "onboard", "outages", "chassis", "trajectory", "smoothed", "sideslip")
_IS_ESTIMATE = re.compile(rf"{ESTIMATE_TOPICS}|(\b|_)ref(erence)?(\b|_)|{'|'.join(_NO_SENSOR)}")
#: Only one sensor has each of these. A speed or a height could be anything's.
_OWN_COLUMNS = ("gx", "lat", "mx")
#: Words that make a file's name no less fit.
_FILLERS = re.compile(r"\d\d+|data|log|sensor|field|total")
_ANY_SENSOR = re.compile("|".join([*FILE_WORDS.values(), ACCELEROMETER]))
#: What to do with a file of such a format. They hold sensors whatever their names.
_OTHER_FORMATS = {
    ".obs .rnx": "`apbm-nav rinex` makes satellites.csv of it",
    ".bag .mcap .db3 .ulg .bin": "it may be a log of its own; name it, not its folder",
}
_SAVE_AS_CSV = (".xlsx", ".xls", ".ods", ".json", ".mat", ".npy", ".parquet", ".dat", ".gz", ".zip")


@dataclass(frozen=True)
class File:
    path: Path
    #: That of a text table. Its places are of any column that a kind of sensor has.
    header: Header

    @property
    def is_export(self) -> bool:
        """Whether its columns are named after the fields of ROS messages."""
        cells = [cell.strip() for cell in self.header.cells]
        marked = any(
            c.lower().startswith(("/", "field.")) or "headerstamp" in plain(c) for c in cells
        )
        return marked and "t" in self.header.places and "t" not in cells and len(cells) > 1

    @property
    def has_several_sensors(self) -> bool:
        return len(self.header.places.keys() & set(_OWN_COLUMNS)) > 1

    def has(self, columns: Iterable[str]) -> bool:
        return self.header.places.keys() >= {"t", *columns}

    def spare_words(self, pattern: str) -> int | None:
        """How many words of its name say more than `pattern`. None if none of them fits that."""
        words = words_of(self.path)
        others = [word for word in words if not re.fullmatch(pattern, word)]
        if len(others) == len(words):
            return None
        return sum(not _FILLERS.fullmatch(word) for word in others) - ("total" in others)


def survey(paths: Iterable[Path]) -> list[File]:
    channels = [channel for kind in KINDS.values() for channel in kind.channels]
    columns = [column for channel in channels for column in channel.file_columns]
    wanted = list(dict.fromkeys([*columns, *GRAVITY_COLUMNS, *LOCATION_COLUMNS]))
    files = []
    for path in paths:
        header = Header(0, ",", [], {})
        try:
            if path.suffix.lower() in TABLE_SUFFIXES and not receivers.format_of(path):
                header = likeliest_header(path, wanted)
        except InputError:
            pass  # If the file is needed, reading it gives the cause.
        files.append(File(path, header))
    return files


def stand_in(
    files: Sequence[File], words: str, columns: Sequence[str], loosely: bool
) -> File | None:
    """The one file that has `columns`, and whose name is made of `words`.

    `loosely` lets the name have other words too, or any name do if the columns say enough.
    """
    ranks: dict[int, list[File]] = {}
    for file in files:
        if file.has(columns) and not _IS_ESTIMATE.search(file.path.stem.lower()):
            rank = file.spare_words(words)
            if rank is None and columns[0] in (*_OWN_COLUMNS, "ax"):
                rank = 100
            if rank is not None and (loosely or rank <= 0):
                ranks.setdefault(rank, []).append(file)
    best = ranks[min(ranks)] if ranks else []
    return best[0] if len(best) == 1 else None


def solution_for(channel: Channel, files: Sequence[File]) -> File | None:
    """A receiver's own file: the one of its name, or for the default one the only one."""
    solutions = [file for file in files if receivers.format_of(file.path)]
    own = [f for f in solutions if f.path.stem.lower() == Path(channel.file).stem.lower()]
    if not own and channel.sensor.is_default:
        own = [file for file in solutions if not _IS_ESTIMATE.search(file.path.stem.lower())]
    # A solution that was worked out afterwards beats the receiver's own.
    own = [file for file in own if file.path.suffix.lower() in rtklib.SUFFIXES] or own
    return own[0] if len(own) == 1 else None


def note_unread(
    files: Iterable[File], causes: Mapping[Path, str], read: Collection[Channel], findings: Findings
) -> None:
    """One warning that names each of `files` that has a known cause, or looks like a sensor's."""
    whys = ((file.path, causes.get(file.path) or _why_unread(file, read)) for file in files)
    notes = [f"{path.name} ({why})" for path, why in whys if why]
    if notes:
        more = f", and {len(notes) - 12} more" * (len(notes) > 12)
        findings.warn("unread files", f"Not read: {', '.join(notes[:12])}{more}.")


def _why_unread(file: File, read: Collection[Channel]) -> str:
    """Empty for a file that does not look like a sensor's."""
    suffix, stem = file.path.suffix.lower(), file.path.stem
    if stem.lower() in _NO_SENSOR or stem.startswith(".") or file.path.is_dir():
        return ""
    if advice := next((a for ends, a in _OTHER_FORMATS.items() if suffix in ends.split()), ""):
        return advice
    if file.is_export:
        return "none of its topics was taken; a setting such as topics.imu chooses one"
    is_named = any(map(_ANY_SENSOR.fullmatch, words_of(file.path)))
    if (
        file.header.cells
        and not file.header.places
        and (late := beyond_title_limit(file.path, ["t"]))
    ):
        return late
    if file.header.cells and is_named and (lacking := _lacking(file)):
        return f"it has no column {', '.join(lacking)}"
    if fitting := _fitting(file):
        return _how_to_use(file, fitting, read)
    return "save it as CSV" * (is_named and suffix in _SAVE_AS_CSV)


def _lacking(file: File) -> list[str]:
    """The columns that it would need, to be the sensor that its name says."""
    needs = [
        ("t", *channel.required.split()[:3])  # Of an IMU, the rates will do.
        for kind in KINDS.values()
        for channel in kind.channels
        if not channel.part or channel.stands_for is not None
        if channel.file in FILE_WORDS and file.spare_words(FILE_WORDS[channel.file]) is not None
    ]
    needs += [("t", "ax", "ay", "az")] * (file.spare_words(ACCELEROMETER) is not None)
    lacking = ([name for name in need if name not in file.header.places] for need in needs)
    return min(lacking, key=len, default=[])


def _how_to_use(file: File, fitting: Sequence[Channel], read: Collection[Channel]) -> str:
    best, stem, suffix = fitting[0], file.path.stem, file.path.suffix.lower()
    kinds = " or ".join(dict.fromkeys(channel.kind.name for channel in fitting))
    if not best.kind.models:
        return f"only one {kinds} is read; name that file {best.kind.channels[0].file}"
    if re.fullmatch(r"[A-Za-z](_?[A-Za-z0-9])*", stem) and not _is_taken(stem):
        advice = f"set sensors.{stem}.kind to {kinds}"
    else:
        advice = f"call it NAME{suffix} and set sensors.NAME.kind to {kinds}"
    is_free = best.sensor.is_default and best not in read and bool(file.header.cells)
    return f"to use it, {f'name it {best.file}, or ' * is_free}{advice}"


def _is_taken(name: str) -> bool:
    defaults = (kind for kind in KINDS.values() if kind.default)
    names = {
        n for k in defaults for c in k.channels for n in (k.default, c.name, Path(c.file).stem)
    }
    return name.lower() in names


def _fitting(file: File) -> list[Channel]:
    """The channels that have most of the file's columns, among those that it has enough for."""
    present = set(file.header.places)
    if receivers.format_of(file.path):
        present = set(rtklib.COLUMNS)
    scores: dict[int, list[Channel]] = {}
    for kind in KINDS.values():
        for channel in (kind.sensor(kind.default or kind.name)).channels:
            own, required = present & set(channel.file_columns), set(channel.required.split())
            if not kind.models and len(own) > 3:  # Half of an IMU.
                scores.setdefault(100, []).append(channel)
            elif "t" in own and len(own) > 1 and own >= required:
                scores.setdefault(len(own) + bool(required), []).append(channel)
    return scores[max(scores)] if scores else []
