"""Settings from ROS parameter files and `name=value` arguments."""

from collections.abc import Iterable, Mapping
from pathlib import Path

import yaml

from apbm_nav.errors import InputError
from apbm_nav.settings.catalog import SCHEMA
from apbm_nav.settings.values import Settings

VEHICLES = SCHEMA["vehicle"].choices
MAX_FILE_BYTES = 1_000_000
MAX_DEPTH = 16

_PARAMETERS = "ros__parameters"
#: Parameters that belong to ROS itself, and may stand in the same file.
ROS_OWN = ("use_sim_time", "qos_overrides", "start_type_description_service")


def share_folder() -> Path:
    """The folder that holds `config/` and `launch/`: the checkout, or the installed copy."""
    package = Path(__file__).resolve().parent.parent
    for folder in (package.parent, *(parent / "share" / "apbm_nav" for parent in package.parents)):
        if (folder / "config" / f"{VEHICLES[0]}.yaml").is_file():
            return folder
    raise InputError(f"no share/apbm_nav/config above {package}: reinstall the package")


def load_settings(
    vehicle: str, config: Path | str | None = None, assignments: Iterable[str] = ()
) -> Settings:
    """The vehicle's own file, overridden by `config`, overridden by each `name=value`."""
    SCHEMA["vehicle"].check(vehicle)
    given = read_parameter_file(share_folder() / "config" / f"{vehicle}.yaml")
    if config:
        given |= read_parameter_file(Path(config))
    given |= dict(map(_parse_assignment, assignments))
    if given["vehicle"] != vehicle:
        raise InputError(f"the settings are for vehicle {given['vehicle']}, not for {vehicle}")
    return Settings(given)


def read_parameter_file(path: Path) -> dict[str, object]:
    """Dotted names and their values, from all the nodes' sections together."""
    try:
        if path.stat().st_size > MAX_FILE_BYTES:
            raise InputError(f"is larger than the limit of {MAX_FILE_BYTES} bytes")
        content = _parse_yaml(path.read_bytes())
        if not isinstance(content, dict | None):
            raise InputError(f"is no parameter file: expected '/**:' and '{_PARAMETERS}:'")
        given = _flatten(content or {}, "")
        Settings(given)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from error
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
    return given


def parameter_file_text(values: Mapping[str, object]) -> str:
    """A ROS parameter file that gives `values` to every node."""
    plain = {
        name: list(value) if isinstance(value, tuple) else value
        for name, value in values.items()
        if value is not None
    }
    return yaml.safe_dump({"/**": {_PARAMETERS: plain}}, default_flow_style=False)


def _parse_assignment(assignment: str) -> tuple[str, object]:
    name, equals, value = (part.strip() for part in assignment.partition("="))
    if not equals:
        raise InputError(f"--set takes name=value, not {assignment!r}")
    if name in SCHEMA and SCHEMA[name].kind == "text":
        return name, value
    try:
        return name, _parse_yaml(value)
    except InputError as error:
        raise InputError(f"--set {name}: {error}") from error


def _parse_yaml(source: bytes | str) -> object:
    try:
        depth = 0
        for event in yaml.parse(source, yaml.SafeLoader):
            depth += isinstance(event, yaml.CollectionStartEvent)
            depth -= isinstance(event, yaml.CollectionEndEvent)
            line = event.start_mark.line + 1 if event.start_mark else 1
            if depth > MAX_DEPTH:
                raise InputError(f"line {line}: nested deeper than the limit of {MAX_DEPTH}")
            if isinstance(event, yaml.AliasEvent):
                raise InputError(f"line {line}: ROS parameter files cannot hold YAML aliases")
        return yaml.safe_load(source)
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        raise InputError(f"line {line}: not valid YAML: {error.problem}") from error
    except (yaml.YAMLError, ValueError) as error:
        raise InputError(f"not valid YAML: {str(error).splitlines()[0]}") from error


def _flatten(tree: dict[object, object], prefix: str) -> dict[str, object]:
    flat: dict[str, object] = {}
    for key, value in tree.items():
        name = f"{prefix}{key}"
        if key == _PARAMETERS and isinstance(value, dict | None):
            flat |= _flatten(value or {}, "")  # What stood before was a node's name.
        elif isinstance(value, dict):
            flat |= _flatten(value, f"{name}.")
        elif name.split(".")[0] not in ROS_OWN:
            flat[name] = value
    return flat
