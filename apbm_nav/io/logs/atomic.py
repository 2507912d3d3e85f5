"""Writing a set of files so that no half-written one replaces a whole one."""

import os
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from apbm_nav.config import InputError


@contextmanager
def staged_files(folder: Path | str) -> Iterator[Callable[[str], Path]]:
    """Hand out a temporary path for each final name, and move them all into `folder` on success.

        with staged_files(folder) as staged:
            staged("summary.json").write_text(text)

    After any exception `folder` is as it was. An OSError comes out as an InputError.
    """
    folder = Path(folder)
    created: list[Path] = []
    try:
        created = [path for path in (folder, *folder.parents) if not path.exists()]
        if not created and not folder.is_dir():
            raise InputError(f"cannot write to {folder}: it is a file, not a folder")
        folder.mkdir(parents=True, exist_ok=True)
        # Inside the folder, because a rename is atomic only within one file system.
        with tempfile.TemporaryDirectory(prefix=".unfinished-", dir=folder) as staging:

            def staged(name: str) -> Path:
                if (folder / name).is_dir():
                    raise InputError(f"cannot write {folder / name}: it is a folder")
                return Path(staging, name)

            yield staged
            _publish(Path(staging), folder)
            created = []
    except OSError as error:
        raise InputError(f"cannot write to {folder}: {error.strerror or error}") from error
    finally:
        for path in created:
            with suppress(OSError):
                path.rmdir()


def _publish(staging: Path, folder: Path) -> None:
    for path in staging.iterdir():
        # Some file systems report a full disk only now.
        with path.open("rb+") as file:
            os.fsync(file.fileno())
    try:
        _move_all(staging, folder)
    except KeyboardInterrupt:
        _move_all(staging, folder)  # Stopping halfway would mix old and new files.
        raise


def _move_all(staging: Path, folder: Path) -> None:
    for path in sorted(staging.iterdir()):
        path.replace(folder / path.name)
