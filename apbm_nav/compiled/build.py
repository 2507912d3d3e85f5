"""Gathers all kernels into one C++ file, and compiles that into the module `_kernels`."""

import hashlib
import json
import os
import shlex
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from collections.abc import Mapping
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from apbm_nav import compiled
from apbm_nav.compiled.translate import UnsupportedError, translated

_HERE = Path(__file__).resolve().parent
IN_PLACE = _HERE / f"_kernels{sysconfig.get_config_var('EXT_SUFFIX')}"
#: With no fused multiply-add, each processor rounds as Python does.
_FLAGS = "-std=c++17 -O2 -fPIC -fvisibility=hidden -fwrapv -ffp-contract=off -fno-math-errno -w"
_ENTRY = (
    '{{"{name}", (PyCFunction)(void*)+[](PyObject*, PyObject* const* given, Py_ssize_t count, '
    "PyObject* names) {{ return enter({kernel}, plain_forms[{place}], given, count, names); }}, "
    "METH_FASTCALL | METH_KEYWORDS}},\n"
)


def all_kernels() -> dict[Any, Any]:
    """Imports each module that has one."""
    for path in sorted(_HERE.parent.rglob("*.py")):
        if b"\n@compiled" in path.read_bytes():
            parts = path.relative_to(_HERE.parents[1]).with_suffix("").parts
            import_module(".".join(parts).removesuffix(".__init__"))
    for function in compiled.sources.values():
        if function.fingerprint != compiled.fingerprint(function):
            raise UnsupportedError(f"{function.fingerprint}: a constant is set below the kernel")
    return compiled.sources


def source_of(kernels: Mapping[Any, Any]) -> str:
    code, names = translated(kernels)
    functions = list(kernels.values())
    index = {function.fingerprint: place for place, function in enumerate(functions)}
    entries = "".join(
        _ENTRY.format(name=function.__name__, kernel=names[place], place=place)
        for place, function in enumerate(functions)
    )
    return (
        f"{(_HERE / 'arrays.hpp').read_text()}\nnamespace py {{\n{code}\n"
        f"PyMethodDef KERNELS[] = {{\n{entries}}};\nPyObject* plain_forms[{len(names)}];\n"
        f"const char INDEX[] = {json.dumps(json.dumps(index))};\n}}\n"
    )


def is_built_from(source: str, target: Path) -> bool:
    loads = target != IN_PLACE or compiled.is_built()
    return loads and target.is_file() and _stamp(source).encode() in target.read_bytes()


def _stamp(source: str) -> str:
    return hashlib.sha256((_FLAGS + source).encode()).hexdigest()


def build(source: str, target: Path) -> None:
    """Raises OSError or CalledProcessError. A process that has the old file loaded goes on."""
    compiler = shlex.split(os.environ.get("CXX", "c++"))
    headers = {np.get_include(), *map(sysconfig.get_path, ("include", "platinclude"))}
    flags = [*_FLAGS.split(), *(f"-I{folder}" for folder in sorted(headers))]
    linking = ["-undefined", "dynamic_lookup"] if sys.platform == "darwin" else ["-s"]
    target.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory() as scratch:
        stamp = f'__attribute__((used)) static const char STAMP[] = "{_stamp(source)}";\n'
        Path(scratch, "kernels.cpp").write_text(source + stamp, encoding="utf-8")
        for step in (
            [*flags, "-c", "kernels.cpp", "-o", "kernels.o"],
            ["-shared", *linking, "kernels.o", "-o", "kernels.so"],
        ):
            subprocess.run([*compiler, *step], cwd=scratch, check=True)
        part = target.with_suffix(f".{os.getpid()}.part")
        shutil.copy(Path(scratch, "kernels.so"), part)
        part.replace(target)
