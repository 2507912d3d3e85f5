"""ROS messages in a CSV file, as `rostopic echo -p`, PlotJuggler and bagpy write them.

The columns are named after the fields of the messages. So each row is made a message again, and
goes the way of one from a bag: through the choice of topics, and the decoder of its kind.
"""

import math
import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np
from rosbags.interfaces import Nodetype

from apbm_nav.config import Array, Findings, Settings
from apbm_nav.config.csv.header import Header
from apbm_nav.config.csv.naming import plain
from apbm_nav.config.csv.table import Table, ticks_per_second, to_seconds
from apbm_nav.io.logs.bags.serialization import standard_store
from apbm_nav.io.logs.bags.sinks import SensorSink
from apbm_nav.io.logs.bags.topics import Topic, absolute, match_topics, may_be
from apbm_nav.io.logs.log import Found
from apbm_nav.sensors.kind import Channel

_DOT = "[/._]"
#: A stamp comes whole, or in two parts.
_STAMPS = {
    "stamp": f"header{_DOT}stamp",
    "sec": f"header{_DOT}stamp{_DOT}secs?",
    "nanosec": f"header{_DOT}stamp{_DOT}(?:nanosec|nsecs?)",
}
_ROSTOPIC = "field"


class _Message:
    """One message that is filled again for each row. A number that no column gives is NaN."""

    def __init__(self, type_name: str) -> None:
        #: For each number in it: the pattern of its column's name, and what writes it.
        self.setters: dict[str, Callable[[float], None]] = {}
        self.value = self._built(type_name, "", "")

    def _built(self, type_name: str, path: str, parent: str) -> Any:
        message = SimpleNamespace()
        for name, (kind, detail) in standard_store().fielddefs[type_name][1]:
            # PlotJuggler writes twist/linear for twist.twist.linear.
            words = name.replace("_", "[_ ]")
            step = f"(?:{_DOT}{words})?" if name == parent else f"{_DOT * bool(path)}{words}"
            value: Any = []
            if name == "header":
                value = SimpleNamespace(frame_id="", stamp=SimpleNamespace(sec=0, nanosec=0))
            elif kind == Nodetype.NAME:
                value = self._built(detail, path + step, name)
            elif kind == Nodetype.ARRAY:
                value, side = [0.0] * detail[1], math.isqrt(detail[1])
                for at in range(len(value)):
                    index = rf"{_DOT}?\[?(?:{at}|{at // side};{at % side})\]?"
                    self.setters[path + step + index] = partial(value.__setitem__, at)
            elif kind == Nodetype.BASE and detail[0] == "string":
                value = ""
            elif kind == Nodetype.BASE:
                value = math.nan if detail[0].startswith("float") else 0
                self.setters[path + step] = partial(setattr, message, name)
            setattr(message, name, value)
        return message


@dataclass(frozen=True)
class _Export:
    """The columns of one topic."""

    #: What the columns' names have before the fields: the topic, `field`, or nothing.
    prefix: str
    type_name: str
    #: The place of each column, by its key in `_STAMPS` or `_Message.setters`.
    places: dict[str, int]


def read_exports(
    headers: Mapping[Path, Header],
    channels: Sequence[Channel],
    settings: Settings,
    findings: Findings,
) -> dict[Channel, Found]:
    """What these files hold for `channels`."""
    types = {name for c in channels if not c.shared_stamps for name in c.messages}
    sinks: dict[str, tuple[Path, SensorSink]] = {}
    for path, header in headers.items():
        wanted = []
        for export in _exports(header.cells, sorted(types & standard_store().fielddefs.keys())):
            fitting = [c for c in channels if export.type_name in c.messages]
            topic = _topic(path, export, fitting, settings)
            if streams := [c for c in fitting if may_be(c, topic, settings) and topic not in sinks]:
                sinks[topic] = path, SensorSink(export.type_name, streams)
                wanted.append((export, sinks[topic][1]))
        if wanted:
            _read(path, header, wanted, findings)
    topics = {name: Topic(sink.type_name) for name, (_, sink) in sinks.items() if sink.has_values()}
    # A folder's own files need no topic, so a setting for one that is not here is no mistake.
    channels = [
        c
        for c in channels
        if not c.named_topic(settings) or absolute(c.named_topic(settings)) in topics
    ]
    found = {}
    for channel, topic in match_topics(topics, settings, findings, channels).items():
        path, sink = sinks[topic]
        source = path.name + f":{topic}" * (headers[path].cells[1][:1] == "/")
        found[channel] = Found(sink.finish(channel, source, findings), source, (path,))
    return found


def _exports(cells: Sequence[str], types: Sequence[str]) -> Iterator[_Export]:
    """The type that explains most of a topic's columns is taken for it, and then the smallest."""
    guesses, spellings = [], {_ROSTOPIC: _ROSTOPIC}
    for type_name in types:
        fields = _STAMPS | {pattern: pattern for pattern in _Message(type_name).setters}
        keys = list(fields)
        column = re.compile(
            rf"(?i)(?:(.+?)[/.])??(?:{'|'.join(f'({p})' for p in fields.values())})"
        )
        by_prefix: dict[str, dict[str, int]] = defaultdict(dict)
        for at, cell in enumerate(cells):
            if match := column.fullmatch(cell[:200].strip()):
                prefix = spellings.setdefault((match[1] or "").lower(), match[1] or "")
                by_prefix[prefix][keys[(match.lastindex or 0) - 2]] = at
        guesses += [
            ((-len(places), len(prefix), len(fields)), _Export(prefix, type_name, places))
            for prefix, places in by_prefix.items()
            if places.keys() - _STAMPS.keys()
        ]
    taken: set[int] = set()
    for _, export in sorted(guesses, key=lambda guess: guess[0]):
        if taken.isdisjoint(export.places.values()):
            taken.update(export.places.values())
            yield export


def _topic(path: Path, export: _Export, fitting: Sequence[Channel], settings: Settings) -> str:
    """Where the columns do not name the topic, the file's name does."""
    if export.prefix not in ("", _ROSTOPIC):
        return absolute(export.prefix)
    stem = path.stem.replace("_slash_", "/")
    for channel in fitting:
        topic = channel.named_topic(settings) or channel.topic
        if plain(stem) in (plain(topic), plain(Path(channel.file).stem)):
            return absolute(topic)
    return absolute(stem)


def _read(
    path: Path, header: Header, wanted: Sequence[tuple[_Export, SensorSink]], findings: Findings
) -> None:
    places = {header.cells[at]: at for export, _ in wanted for at in export.places.values()}
    in_ns = {"t": 1e9} if wanted[0][0].prefix == _ROSTOPIC else {}
    layout = replace(header, places={"t": header.places["t"], **places}, per_second=in_ns)
    table = Table(path, ("t",), tuple(places), findings, header=layout)
    for rows in table:
        for export, sink in wanted:
            columns = {
                key: rows[:, table.columns.index(header.cells[at])]
                for key, at in export.places.items()
            }
            stamps = _stamps(columns, rows[:, 0], in_ns.get("t"))
            _deliver(stamps, {k: v for k, v in columns.items() if k not in _STAMPS}, sink)


def _stamps(columns: Mapping[str, Array], received: Array, per_second: float | None) -> Array:
    """Those of the headers; where there are none, the times of recording."""
    if "sec" in columns and "nanosec" in columns:
        with np.errstate(over="ignore", invalid="ignore"):
            stamps = columns["sec"] + columns["nanosec"] / 1e9
    elif "stamp" in columns:
        stamps = to_seconds(columns["stamp"], per_second or ticks_per_second(columns["stamp"]) or 1)
    else:
        return received
    return np.where(stamps > 0, stamps, received)


def _deliver(stamps: Array, columns: Mapping[str, Array], sink: SensorSink) -> None:
    message = _Message(sink.type_name)
    setters = [message.setters[key] for key in columns]
    values = np.column_stack([stamps, *columns.values()])
    # The rows of the other topics are empty here.
    for t, *row in values[~np.isnan(values[:, 1:]).all(axis=1)].tolist():
        for setter, value in zip(setters, row, strict=True):
            setter(value)
        sink.offer(partial(_stamped, message.value, t))


def _stamped(message: Any, t: float) -> Any:
    message.header.stamp.sec = whole = math.floor(t)
    message.header.stamp.nanosec = round((t - whole) * 1e9)
    return message
