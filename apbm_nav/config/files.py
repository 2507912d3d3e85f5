"""Reading and writing ROS parameter files."""

import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import yaml

from apbm_nav.config.findings import InputError
from apbm_nav.config.yaml_text import read_yaml

_PARAMETERS = "ros__parameters"
#: Also as it is often mistyped.
_PARAMETERS_PATTERN = re.compile(r"ros_*param(eter)?s?", re.IGNORECASE)
#: A section is ours if its name ends in one of these.
OUR_SECTIONS = ("*", "**", "ins", "aiding", "pci", "step_size", "noise", "tracker", "sideslip")
#: Parameters that belong to ROS itself, and may stand in the same file.
ROS_OWN = ("use_sim_time", "qos_overrides", "start_type_description_service")


class NodeSection(NamedTuple):
    """What a file gives to the nodes that one name matches."""

    #: The parts of that name. There are none in a plain file, which is for any node.
    path: tuple[str, ...]
    #: By their dotted names.
    values: dict[str, object]

    @property
    def node(self) -> str:
        return self.path[-1] if self.path else "**"

    @property
    def is_wildcard(self) -> bool:
        return self.node in ("*", "**")

    @property
    def namespace(self) -> str:
        """As written, without wildcards at its end. `**` if every namespace matches."""
        parts = self.path if self.node == "**" else self.path[:-1]
        if not self.path or set(parts) == {"**"}:
            return "**"
        return "/" + "/".join(parts).removesuffix("/**")

    def matches(self, namespace: str) -> bool:
        """As in rcl, `*` stands for one part of a node's full name, and `**` for any number."""
        wildcards = {"*": "/[^/]+", "**": "(/[^/]+)*"}
        pattern = "".join(wildcards.get(part, f"/{re.escape(part)}") for part in self.path)
        name = "".join(f"/{part}" for part in (*_parts(namespace), self.node))
        return not self.path or bool(re.fullmatch(pattern, name))


def share_folder() -> Path:
    """The folder that holds `config/` and `launch/`: the checkout, or the installed copy."""
    package = Path(__file__).resolve().parent.parent
    for folder in (package.parent, *(parent / "share" / "apbm_nav" for parent in package.parents)):
        if (folder / "config" / "apbm_nav.rviz").is_file():
            return folder
    raise InputError(f"no share/apbm_nav/config above {package}: reinstall the package")


def parameters_in(
    path: Path, known: Collection[str], namespace: str | None = None
) -> dict[str, object]:
    """Dotted names and their values, from the sections of all our nodes in `namespace`.

    A section is also ours if it holds one of the `known` names.
    """
    try:
        sections = sections_in(path)
        ours = [one for one in sections if one.node in OUR_SECTIONS or one.values.keys() & known]
        values = _merged(for_robot(ours or sections, namespace))
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
    # A group whose lines are all commented out reads as a name with no value.
    return {name: value for name, value in values.items() if value is not None or name in known}


def sections_in(path: Path) -> list[NodeSection]:
    """Raises InputError, which does not name the file."""
    content = read_yaml(path)
    if not isinstance(content, dict | None):
        raise InputError(f"is no parameter file: expected '/**:' and '{_PARAMETERS}:'")
    return list(_sections(content or {}, ()))


def for_robot(sections: Sequence[NodeSection], namespace: str | None) -> list[NodeSection]:
    """The sections for the robot in `namespace`. None stands for whichever robot they are for.

    They match as in ROS. But where ROS would leave the nodes with nothing, in silence, the file of
    a single robot still serves, and any other is refused.
    """
    robots = sorted({section.namespace for section in sections} - {"**", "/"})
    if namespace is None and len(robots) < 2:
        return list(sections)
    if namespace is not None:
        matching = [section for section in sections if section.matches(namespace)]
        if any(section.namespace != "**" for section in matching):
            return matching
        if not robots or (len(robots) == 1 and not matching and not _parts(namespace)):
            return list(sections)
        if matching:
            return matching
    asked = f", but not for /{namespace.strip('/')}" if namespace else ""
    raise InputError(
        f"has sections for {' and '.join(robots)}{asked}. Name the robot with --namespace, or "
        "with namespace:= in a launch"
    )


def parameter_file_text(values: Mapping[str, object]) -> str:
    """A ROS parameter file that gives `values` to every node."""
    plain = {
        name: list(value) if isinstance(value, tuple) else value
        for name, value in values.items()
        if value is not None
    }
    return yaml.safe_dump({"/**": {_PARAMETERS: plain}}, default_flow_style=False)


def _parts(name: str) -> list[str]:
    return [part for part in name.split("/") if part]


def _sections(tree: dict[object, object], path: tuple[str, ...]) -> Iterator[NodeSection]:
    loose: dict[object, object] = {}
    for key, value in tree.items():
        name = str(key)
        if _PARAMETERS_PATTERN.fullmatch(name):
            if not isinstance(value, dict | None):
                raise InputError(f"under {name}, each line must be 'name: value', with the space")
            yield NodeSection(path, _flatten(value or {}, ""))
        elif isinstance(value, dict) and (name.startswith(("/", "*")) or _holds_a_section(value)):
            yield from _sections(value, (*path, *_parts(name)))
        elif value is not None or not name.startswith(("/", "*")):
            loose[name.replace("/", ".")] = value
    if loose:
        yield NodeSection(path, _flatten(loose, ""))


def _holds_a_section(tree: dict[object, object]) -> bool:
    return any(
        _PARAMETERS_PATTERN.fullmatch(str(key))
        or (isinstance(value, dict) and _holds_a_section(value))
        for key, value in tree.items()
    )


def _merged(sections: Sequence[NodeSection]) -> dict[str, object]:
    """A later section beats an earlier one, and a node's own beats a wildcard."""
    shared: dict[str, object] = {}
    nodes: dict[str, dict[str, object]] = {}
    for section in sections:
        target = shared if section.is_wildcard else nodes.setdefault(section.node, {})
        target.update(section.values)
    own: dict[str, object] = {}
    for values in nodes.values():
        for name, value in values.items():
            if own.setdefault(name, value) != value:
                raise InputError(f"two nodes differ in {name}, but all share one set of settings")
    return shared | own


def _flatten(tree: dict[object, object], prefix: str) -> dict[str, object]:
    flat: dict[str, object] = {}
    for key, value in tree.items():
        name = f"{prefix}{key}"
        if isinstance(value, dict):
            flat |= _flatten(value, f"{name}.")
        elif name.split(".")[0] not in ROS_OWN:
            flat[name] = value
    return flat
