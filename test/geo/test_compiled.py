"""The cache of machine code, with a package of two small files in a process of its own."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import apbm_nav

pytest.importorskip("numba")

KERNEL = """
from apbm_nav.factor import times
from apbm_nav.compiled import compiled

@compiled
def kernel(x):
    return times(x) + 1
"""
FACTOR = """
from apbm_nav.compiled import compiled

@compiled
def times(x):
    return {} * x
"""
START = """
import time
from apbm_nav import compiled
from apbm_nav.kernel import kernel
compiled.on_first_compile(lambda: print("missed"))
"""
WAITING = "print(kernel(10.0))"
NOT_WAITING = """
from apbm_nav.compiled.background import BackgroundCompiler
BackgroundCompiler(lambda text: None)
print(kernel(10.0), len(compiled.on_order))
while compiled.on_order:
    time.sleep(0.02)
print(kernel(10.0), len(compiled.dispatcher_of(kernel.__wrapped__).signatures))
"""


class Install:
    def __init__(self, folder):
        self.package, self.cache = folder / "apbm_nav", folder / "cache"
        shutil.copytree(Path(apbm_nav.__file__).with_name("compiled"), self.package / "compiled")
        (self.package / "factor").mkdir()
        (self.package / "__init__.py").touch()
        (self.package / "kernel.py").write_text(KERNEL)
        self.set_factor(2)

    def set_factor(self, factor):
        (self.package / "factor" / "__init__.py").write_text(FACTOR.format(factor))

    def run(self, program):
        environment = {"NUMBA_CACHE_DIR": str(self.cache), "PYTHONDONTWRITEBYTECODE": "1"}
        return subprocess.check_output(
            [sys.executable, "-c", START + program],
            cwd=self.package.parent,
            env={**os.environ, **environment},
            text=True,
            timeout=200,
        ).split()


@pytest.fixture
def install(tmp_path):
    return Install(tmp_path)


def test_code_is_kept_until_a_callee_is_edited_or_its_file_is_damaged(install):
    # This edit comes after the import, so the code is of the old source.
    edit = f"open('apbm_nav/factor/__init__.py', 'w').write({FACTOR.format(3)!r})\n"
    assert install.run(edit + WAITING) == ["missed", "21.0"]
    assert install.run(WAITING) == ["missed", "31.0"]
    assert install.run(WAITING) == ["31.0"]
    for file in install.cache.glob("*/*"):
        file.write_bytes(file.read_bytes()[:-100] + bytes(100))
    assert install.run(WAITING) == ["missed", "31.0"]


def test_a_new_function_links_with_one_that_was_loaded_before(install):
    callee = "from apbm_nav.factor import times; print(times(1.0))\n"
    assert install.run(callee) == ["missed", "2.0"]
    assert install.run(callee + WAITING) == ["2.0", "missed", "21.0"]
    assert install.run(WAITING) == ["21.0"]


def test_a_call_runs_as_python_until_another_process_has_compiled_it(install):
    assert install.run(NOT_WAITING) == ["missed", "21.0", "1", "21.0", "1"]
    assert install.run(WAITING) == ["21.0"]


def test_a_cache_that_cannot_be_written_stops_nothing_and_leaves_nothing_stale(install):
    install.cache.write_text("A file in its place stops root too.")
    assert install.run(WAITING) == ["missed", "21.0"]
    install.set_factor(3)
    assert install.run(NOT_WAITING) == ["missed", "31.0", "1", "31.0", "1"]
    assert not list(install.package.rglob("*.nb?"))


def test_a_full_disk_stops_nothing_and_leaves_no_part_of_a_file(install):
    limit = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000))\n"
    assert install.run(limit + WAITING) == ["missed", "21.0"]
    assert not list(install.cache.glob("*/*"))


def test_a_process_that_stays_python_never_imports_numba(install):
    program = f"compiled.stay_python(); {WAITING}; import sys; print('numba' in sys.modules)"
    assert install.run(program) == ["21.0", "False"]
