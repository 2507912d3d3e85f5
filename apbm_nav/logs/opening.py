"""Telling the formats apart."""

from pathlib import Path

from apbm_nav.errors import InputError
from apbm_nav.logs.folder import read_folder
from apbm_nav.logs.log import Log
from apbm_nav.settings import Settings


def open_log(path: Path | str, settings: Settings) -> Log:
    """Read a CSV folder or a bag, once and to its end: every InputError is raised here."""
    path = Path(path)
    try:
        if not path.exists():
            raise InputError(f"{path} does not exist")
        return read_folder(path)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror or error}") from error
