import errno

import pytest

from apbm_nav.config import InputError
from apbm_nav.io.logs.atomic import staged_files

pytestmark = pytest.mark.core


def write(folder, failure=None):
    with staged_files(folder) as staged:
        staged("a.csv").write_text("new")
        staged("b.json").write_text("new")
        if failure:
            raise failure


def contents(folder):
    return {path.name: path.is_file() and path.read_text() for path in folder.iterdir()}


def test_success_replaces_the_named_files_and_no_others(tmp_path):
    (tmp_path / "a.csv").write_text("old")
    (tmp_path / "notes").write_text("old")
    write(tmp_path)
    assert contents(tmp_path) == {"a.csv": "new", "b.json": "new", "notes": "old"}


@pytest.mark.parametrize(
    ("failure", "raised", "message"),
    [
        (OSError(errno.ENOSPC, "No space left on device"), InputError, "No space left"),
        (KeyboardInterrupt("stop"), KeyboardInterrupt, "stop"),
    ],
)
def test_a_failure_leaves_earlier_results_untouched(tmp_path, failure, raised, message):
    (tmp_path / "a.csv").write_text("old")
    for folder in (tmp_path, tmp_path / "new" / "deeper"):
        with pytest.raises(raised, match=message):
            write(folder, failure)
    assert contents(tmp_path) == {"a.csv": "old"}


def test_a_file_in_the_folders_place_or_a_folder_in_a_files_is_refused(tmp_path):
    (tmp_path / "a.csv").write_text("old")
    (tmp_path / "b.json").mkdir()
    with pytest.raises(InputError, match="not a folder"):
        write(tmp_path / "a.csv")
    with pytest.raises(InputError, match=r"b\.json: it is a folder"):
        write(tmp_path)
    assert contents(tmp_path) == {"a.csv": "old", "b.json": False}
