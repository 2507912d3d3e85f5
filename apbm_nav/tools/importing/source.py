"""robot_localization's nodes and inputs, as its parameter files describe them."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import compress
from pathlib import Path

from apbm_nav.config import InputError, Setting
from apbm_nav.config.files import NodeSection, for_robot, sections_in
from apbm_nav.config.schema import flag, number, text

POSITION, ANGLES = ("x", "y", "z"), ("roll", "pitch", "yaw")
VELOCITY, RATES, ACCELERATION = ("vx", "vy", "vz"), ("wx", "wy", "wz"), ("ax", "ay", "az")
POSE, TWIST = POSITION + ANGLES, VELOCITY + RATES
#: The order of `*_config` and `initial_state`.
STATE = POSE + TWIST + ACCELERATION
#: What each family of inputs has in its messages.
_CARRIES = {
    "odom": POSE + TWIST, "pose": POSE, "twist": TWIST, "imu": ANGLES + RATES + ACCELERATION,
}  # fmt: skip
#: `two_d_mode` puts zeros in the place of these, so the sensors' own values were never tried.
_OUT_OF_PLANE = {"z", "roll", "pitch", "vz", "wx", "wy", "az"}

INPUT = re.compile(r"(odom|pose|twist|imu)(\d{1,4})")
_NAVSAT_ONLY = {
    "magnetic_declination_radians", "yaw_offset", "zero_altitude", "publish_filtered_gps",
    "use_odometry_yaw", "wait_for_datum", "datum", "use_local_cartesian",
    "broadcast_utm_transform", "broadcast_cartesian_transform",
}  # fmt: skip
_TOPIC = re.compile(r"/?[A-Za-z_]\w*(/[A-Za-z_]\w*)*", re.ASCII)
_DEGREES = re.compile(r"deg\((-?\d+\.?\d*)\)")


@dataclass
class Node:
    """A filter, or navsat_transform. It notes which of its parameters have been read."""

    name: str
    file: Path
    values: dict[str, object]
    is_ros1: bool
    read: set[str] = field(default_factory=set)

    def flag(self, key: str, default: bool = False) -> bool:
        return bool(self._checked(flag(key, default, ""), self._take(key, default)))

    def number(self, key: str, default: float = 0.0, unit: str = "", limit: float = 1e4) -> float:
        return self._number(key, self._take(key, default), unit, limit)

    def text(self, key: str, default: str = "") -> str:
        value = str(self._checked(text(key, default, ""), self._take(key, default)))
        if re.search("[$<{]", value):
            raise self.error(f"{key} is {value!r:.80}, which a launch file fills in. Write it out")
        return value

    def numbers(self, key: str, count: int) -> list[float]:
        """The first `count` of a list, or none if it is not given."""
        values = self._take(key, [])
        if not isinstance(values, list) or 0 < len(values) < count:
            raise self.error(f"{key} must be a list of {count} numbers")
        return [self._number(key, value, "", 1e9) for value in values[:count]]

    def selection(self, key: str) -> set[str]:
        """The names of the components that a `*_config` turns on."""
        values = self._take(key, [False] * len(STATE))
        # Before it estimated accelerations, the list had 12 entries.
        if not isinstance(values, list) or len(values) not in (12, len(STATE)):
            found = f"has {len(values)} entries" if isinstance(values, list) else "is no list"
            raise self.error(f"{key} {found}; it must be {len(STATE)} times true or false")
        switches = (bool(value) if value in (0, 1) else value for value in values)
        return set(compress(STATE, [self._checked(flag(key, False, ""), on) for on in switches]))

    def frame(self, key: str, default: str) -> str:
        return self.text(key, default).strip("/")

    @property
    def is_global(self) -> bool:
        """Whether this filter works in `map`, and not in `odom`."""
        odom = self.frame("odom_frame", "odom")
        return self.frame("world_frame", odom) != odom

    def error(self, cause: str) -> InputError:
        return InputError(": ".join(filter(None, (str(self.file), self.name, cause))))

    def _take(self, key: str, default: object) -> object:
        self.read.add(key)
        return self.values.get(key, default)

    def _number(self, key: str, value: object, unit: str, limit: float) -> float:
        if angle := _DEGREES.fullmatch(str(value)):  # As rosparam of ROS 1 reads it.
            value = math.radians(float(angle[1]))
        return float(str(self._checked(number(key, 0.0, unit, -limit, limit, ""), value)))

    def _checked(self, setting: Setting, value: object) -> object:
        try:
            return setting.check(value)
        except InputError as error:
            raise self.error(str(error).removeprefix("setting ")) from error


@dataclass
class Input:
    """One topic, with all that the filters take from it."""

    #: Such as `odom0`, in the first filter that reads it.
    key: str
    family: str
    topic: str
    fused: set[str] = field(default_factory=set)
    #: Each filter that reads it, and how it takes the pose: absolute, relative or differential.
    readers: list[tuple[Node, str]] = field(default_factory=list)
    #: Its vertical acceleration is fused as it comes, so its driver has taken gravity out.
    lacks_gravity: bool = False

    def __str__(self) -> str:
        return f"{self.key} ({self.topic})"

    def among(self, components: Sequence[str]) -> list[str]:
        return [name for name in components if name in self.fused]

    def is_taken(self, mode: str) -> bool:
        return any(mode == taken for _, taken in self.readers)

    def is_named(self, pattern: str) -> bool:
        return bool(re.search(pattern, self.topic, re.IGNORECASE))


@dataclass
class Source:
    filters: list[Node]
    navsat: Node | None
    inputs: list[Input]

    @property
    def yaw_correction(self) -> float:
        """What navsat_transform adds to a yaw to have it from true east, in radians."""
        keys = ("magnetic_declination_radians", "yaw_offset")
        return sum(self.navsat.number(key, 0.0, "rad") for key in keys) if self.navsat else 0.0


def read_source(paths: Sequence[Path], namespace: str | None) -> Source:
    nodes = [node for path in paths for node in _nodes_in(path, namespace)]
    filters = [node for node in nodes if _is_filter(node)]
    navsat = next((node for node in nodes if node.values.keys() & _NAVSAT_ONLY), None)
    if not filters:
        raise InputError(
            f"{paths[0]} describes only navsat_transform. Name the filters' files beside it"
        )
    inputs: dict[tuple[str, str], Input] = {}
    for node in filters:
        for key, family in _input_keys(node):
            if not _TOPIC.fullmatch(topic := node.text(key)):
                raise node.error(f"{key} is {topic!r:.80}, which is no name of a ROS 2 topic")
            _add_reader(
                inputs.setdefault((family, topic.strip("/")), Input(key, family, topic)), node, key
            )
    if not any(one.fused for one in inputs.values()):
        raise filters[0].error("no input is fused. It needs an odom0 and an odom0_config, or such")
    return Source(filters, navsat, list(inputs.values()))


def _nodes_in(path: Path, namespace: str | None) -> list[Node]:
    try:
        whole = sections_in(path)
        sections = [part for section in whole for part in _split(section)]
        own = {one.path for one in sections if _belongs(one)}
        chosen = for_robot([s for s in sections if s.path in own or s.is_wildcard], namespace)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
    values: dict[str, dict[str, object]] = {}
    for section in chosen:
        values.setdefault("" if section.is_wildcard else section.node, {}).update(section.values)
    shared = values.pop("", {})
    is_ros1 = not any(section.path for section in whole)
    nodes = [
        Node(name, path, shared | given, is_ros1) for name, given in (values or {"": {}}).items()
    ]
    if not any(_is_filter(node) or node.values.keys() & _NAVSAT_ONLY for node in nodes):
        raise InputError(
            f"{path} is no parameter file of robot_localization: it names no input, such as odom0 "
            "or imu0, and has nothing for navsat_transform"
        )
    return nodes


def _split(section: NodeSection) -> Iterator[NodeSection]:
    """ROS 1 has no `ros__parameters`: a node's parameters stand under its name, or at the top."""
    for name, value in section.values.items():
        *node, key = name.split(".")
        if value is not None:
            yield NodeSection((*section.path, *node), {key: value})


def _belongs(section: NodeSection) -> bool:
    return any(INPUT.fullmatch(key) or key in _NAVSAT_ONLY for key in section.values)


def _is_filter(node: Node) -> bool:
    return any(INPUT.fullmatch(key) for key in node.values)


def _input_keys(node: Node) -> Iterator[tuple[str, str]]:
    """robot_localization counts from 0, and stops at the first number that is missing."""
    for family in _CARRIES:
        index = 0
        while (key := f"{family}{index}") in node.values:
            yield key, family
            index += 1


def _add_reader(source: Input, node: Node, key: str) -> None:
    fused = node.selection(f"{key}_config") & set(_CARRIES[source.family])
    if node.flag("two_d_mode"):
        fused -= _OUT_OF_PLANE
    modes = [mode for mode in ("differential", "relative") if node.flag(f"{key}_{mode}")]
    has_gravity = node.flag(f"{key}_remove_gravitational_acceleration")
    source.fused |= fused
    source.lacks_gravity |= "az" in fused and not has_gravity
    source.readers.append((node, [*modes, "absolute"][0] if fused & set(POSE) else ""))
