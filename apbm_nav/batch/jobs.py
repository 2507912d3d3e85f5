"""One run of a batch, and the name under which its result is kept."""

import hashlib
import json
import os
import re
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from itertools import product
from pathlib import Path
from typing import Any

from apbm_nav import __version__
from apbm_nav.errors import InputError

#: A comma that is not inside a vector such as [0, 0, 1].
_SEPARATOR = re.compile(r",(?![^\[]*\])")


@dataclass(frozen=True)
class Job:
    """Plain data with absolute paths, so that it can go to another process or machine."""

    log: str
    #: Those that were given. The others may yet come from the log's /tf_static.
    settings: dict[str, Any]
    outages: str | None
    init_from_reference: bool

    def key(self, ignored: Path) -> str:
        """Changes with the release, a setting, or a file that the run reads.

        `ignored` is the batch's own table, which may lie in the log's folder.
        """
        texts = (value for value in self.settings.values() if isinstance(value, str))
        named = [self.log, *filter(None, [self.outages]), *filter(os.path.isfile, texts)]
        files = [_state(path) for name in named for path in _files(Path(name)) if path != ignored]
        described = json.dumps([__version__, asdict(self), files], sort_keys=True)
        return hashlib.sha256(described.encode()).hexdigest()[:16]


def combinations(sweeps: Sequence[str]) -> tuple[list[str], list[tuple[str, ...]]]:
    """The names in `name=a,b,c` arguments, and every combination of their `name=value`s."""
    choices: dict[str, list[str]] = {}
    for sweep in sweeps:
        name, _, listed = (part.strip() for part in sweep.partition("="))
        values = [value.strip() for value in _SEPARATOR.split(listed)]
        if not all(values):
            raise InputError(f"--sweep takes name=value,value,..., not {sweep!r}")
        if name in choices:
            raise InputError(f"--sweep names {name} twice")
        choices[name] = [f"{name}={value}" for value in dict.fromkeys(values)]
    return list(choices), list(product(*choices.values()))


def _files(path: Path) -> list[Path]:
    try:
        return sorted(filter(os.path.isfile, path.iterdir()))
    except OSError:
        return [path]


def _state(path: Path) -> tuple[object, ...]:
    """As make and rsync judge a file: reading a fleet's bags to resume would take too long."""
    try:
        status = path.stat()
    except OSError:
        return (path.name,)
    return path.name, status.st_size, status.st_mtime_ns
