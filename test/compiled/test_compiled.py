"""Machine code against the Python that it was made from."""

import cmath
import importlib.util
import math
import pickle
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from apbm_nav import compiled
from apbm_nav.compiled.build import all_kernels, build, source_of
from apbm_nav.compiled.translate import UnsupportedError, translated
from apbm_nav.geo import earth, rotation
from apbm_nav.geo.matrices import product
from apbm_nav.geo.vectors import Indices, Matrix, put_vector, vector_at

pytestmark = pytest.mark.core

LIMIT = 2.5
TABLE = np.arange(6.0).reshape(2, 3)


def integers(a: int, b: int) -> tuple[int, int, float, int, int]:
    total = 0
    for i in range(a, b, -2):
        total += i
        i = 100  # This must not end the loop.
    return a // b, a % b, a / b, abs(a) ** 3, total


def floats(a: float, b: float) -> tuple[float, float, float, float, float, int, bool]:
    size = 1
    size += abs(a) / 2
    a, b = b, a
    return a % b, a // b, min(a, b, LIMIT), size**1.5, (a > 0) + (0.0 or b), math.ceil(a), a < b < 3


def extremes(a: float, b: float) -> tuple[float, float, float]:
    return max(a, b), min(a, b), a and b


def turned(z: complex, angle: float) -> complex:
    return (z * cmath.rect(1.0, angle) + 2j).conjugate() / (1 + z.real)


def views(table: Matrix, columns: Indices) -> tuple[Matrix, Matrix, Matrix, float]:
    row, total = table[-1], 0.0
    row[1:] = row[:-1]
    row *= 2.0
    for column in columns:
        table[0, column] += TABLE[1, column]
    for place, value in enumerate((1, 2.5, LIMIT)):
        total += place * value
    square = table.T @ table - np.eye(table.shape[1]) / 2
    return table[1:, :2], square, table[:, 1:].copy().reshape((table.size - len(table),)), total


@pytest.fixture(scope="module")
def machine(tmp_path_factory):
    functions = [integers, floats, extremes, turned, views]
    for function in functions:
        function.fingerprint = function.__name__
    path = tmp_path_factory.mktemp("built") / "_kernels.so"
    build(source_of({function: function for function in functions}), path)
    module = importlib.util.module_from_spec(
        importlib.util.spec_from_file_location("_kernels", path)
    )
    # With no Python to fall back on.
    return {one: module.bind(place, None, __name__) for place, one in enumerate(functions)}


def test_machine_code_gives_what_python_gives(machine):
    cases = [(integers, a, b) for a in (-7, 0, 9) for b in (-4, 3)]
    cases += [(floats, a, b) for a in (-7.5, 2.0) for b in (-0.4, 0.0, 1.25)]
    cases += [(extremes, a, b) for a in (math.nan, 0.0, 1.0) for b in (math.nan, -math.inf)]
    for function, *arguments in cases:
        found, expected = machine[function](*arguments), function(*arguments)
        np.testing.assert_equal(found, expected)
        assert [*map(type, found)] == [*map(type, expected)]
    assert machine[turned](1 - 2j, 0.3) == pytest.approx(turned(1 - 2j, 0.3), abs=1e-15)

    for order in "CF":
        ours = np.random.default_rng(0).normal(size=(4, 6)).copy(order)[::-1, ::2]
        theirs, columns = ours.copy(), np.array([2, 0, -1])
        found = machine[views](ours, columns)
        for one, expected in zip(found, views(theirs, columns), strict=True):
            np.testing.assert_allclose(one, expected, atol=1e-14)
        np.testing.assert_array_equal(ours, theirs)
        assert np.shares_memory(found[0], ours)

    table = np.ones((3, 3))
    references = sys.getrefcount(table)
    machine[views](table, columns)
    with pytest.raises(IndexError):
        machine[views](table, np.array([3]))
    assert sys.getrefcount(table) == references
    with pytest.raises(ZeroDivisionError):
        machine[integers](1, 0)


def test_this_install_has_machine_code_for_every_kernel():
    kernels = all_kernels()
    assert compiled.is_built()
    assert all(kernel is not source for kernel, source in kernels.items())


def test_the_build_needs_only_the_libraries_that_it_asks_pip_for():
    program = """
import sys, numpy, numpy.random, numpy.typing, yaml
before = set(sys.modules)
from apbm_nav.compiled.build import all_kernels
all_kernels()
new = (sys.modules[name] for name in sys.modules.keys() - before)
print(*{one.__name__.split(".")[0] for one in new if "-packages" in repr(one)})
"""
    run = subprocess.run(
        [sys.executable, "-c", program], capture_output=True, timeout=60, check=True
    )
    assert set(run.stdout.split()) <= {b"apbm_nav", b"numpy"}


def test_a_bad_array_raises_as_in_python():
    with pytest.raises(IndexError):
        vector_at(np.zeros(4), 2)
    with pytest.raises(ValueError, match=r"shapes|mismatch"):
        product(np.zeros((2, 3)), np.zeros((2, 3)))
    frozen = np.zeros(3)
    frozen.flags.writeable = False
    with pytest.raises(ValueError, match="read-only"):
        put_vector(frozen, 0, (1.0, 2.0, 3.0))


def test_other_types_and_named_arguments_work_too():
    assert vector_at([1, 2, 3, 4], 1) == vector_at(np.arange(5), start=2) == (2, 3, 4)
    assert vector_at(np.arange(4, dtype=">f8"), 1) == (1, 2, 3)
    assert pickle.loads(pickle.dumps(rotation.wrap)) is rotation.wrap


def test_what_cannot_be_compiled_is_refused_with_its_line():
    def listed(size: int) -> float:
        total = 0.0
        return total + sum([1.0] * size)

    line = listed.__code__.co_firstlineno + 2
    with pytest.raises(UnsupportedError, match=rf"test_compiled.py:{line}: .*\[1.0\]"):
        translated({listed: listed})


@pytest.mark.parametrize("change", ["comment", "constant", "callee", "no build"])
def test_without_fitting_machine_code_the_source_runs_with_one_warning(tmp_path, change):
    home, copy = Path(compiled.__file__).parents[1], tmp_path / "apbm_nav"
    for package in ("compiled", "geo"):
        leavings = shutil.ignore_patterns("__pycache__", "*.part")
        shutil.copytree(home / package, copy / package, ignore=leavings)
    (copy / "__init__.py").touch()
    old, new, factor = {
        "constant": ("\nEARTH_RATE = ", "\nEARTH_RATE = 2 * ", 2),
        "callee": ("return east + place[2],", "return (east + place[2]) / 2,", 2),
    }.get(change, ("\n@compiled", "\n# A remark.\n@compiled", 1))
    source = (copy / "geo/earth.py").read_text(encoding="utf-8")
    assert old in source
    (copy / "geo/earth.py").write_text(source.replace(old, new), encoding="utf-8")
    for built in copy.glob("compiled/*.so") if change == "no build" else ():
        built.unlink()
    call = "earth_rate((45, 0, 0))[1]"
    call = "transport_rate((45, 0, 0), (1, 0, 0))[1]" if change == "callee" else call
    # Without `site`, an editable install cannot supply what the copy lacks.
    path = [str(tmp_path), str(Path(np.__file__).parents[1])]
    program = f"import sys; sys.path[:0] = {path}; from apbm_nav.geo.earth import *; print({call})"
    run = subprocess.run(
        [sys.executable, "-Sc", program], capture_output=True, text=True, timeout=60
    )
    assert float(run.stdout) == pytest.approx(factor * eval(call, vars(earth)), rel=1e-12)
    assert run.stderr.count("python3 -m apbm_nav.compiled") == (change != "comment")


def test_the_source_navigates_as_the_machine_code_does():
    program = """
import numpy as np, apbm_nav
t = np.arange(1, 300) / 50
estimator = apbm_nav.Estimator("land_vehicle")
estimator.push("speed", t=t[::5], speed=t[::5] / 4)
estimator.push("gnss", t=t[::25], lat=48 + t[::25] ** 2 / 9e5, lon=11, alt=0)
estimator.push("imu", t=t, gx=0, gy=1e-3, gz=np.sin(t) / 20, ax=0.25, ay=0, az=9.81)
print(*estimator.estimate.position, *estimator.estimate.covariance.diagonal())
"""
    results = []
    for first in ("", "import sys; sys.modules['apbm_nav.compiled._kernels'] = None"):
        command = [sys.executable, "-c", first + program]
        run = subprocess.run(command, capture_output=True, text=True, timeout=120, check=True)
        assert ("slower" in run.stderr) == bool(first)
        results.append(np.array(run.stdout.split(), dtype=float))
    assert np.hypot(*results[0][:2]) > 2
    np.testing.assert_allclose(*results, rtol=1e-6, atol=1e-7)
