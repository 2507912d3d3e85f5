"""Trained models on disk: named arrays in an .npz file, with a kind and a format version."""

import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import numpy.typing as npt

from apbm_nav.config.findings import InputError

MAX_BYTES = 100_000_000


def save_model(
    file: Path | str | BinaryIO, kind: str, version: int, arrays: Mapping[str, npt.ArrayLike]
) -> None:
    if isinstance(file, Path | str):  # Given a name, numpy would add .npz to it.
        with open(file, "wb") as opened:
            return save_model(opened, kind, version, arrays)
    named: dict[str, Any] = {"kind": kind, "format_version": version, **arrays}
    return np.savez_compressed(file, **named)


def load_model(
    path: Path, kind: str, version: int, shapes: Mapping[str, tuple[int | None, ...]]
) -> dict[str, np.ndarray]:
    """The arrays of a `kind` model of `version` or older. Those in `shapes` must be there, finite
    and of that shape, in which None is any length. Nothing in the file can run code.
    """
    try:
        with zipfile.ZipFile(path) as archive:
            if sum(entry.file_size for entry in archive.infolist()) > MAX_BYTES:
                raise InputError(f"{path}: holds more than the limit of {MAX_BYTES} bytes")
        with np.load(path, allow_pickle=False) as loaded:
            arrays = {name: np.asarray(loaded[name]) for name in loaded.files}
        found_kind, found_version = str(arrays["kind"]), int(arrays["format_version"])
    except InputError:
        raise
    except FileNotFoundError as error:
        raise InputError(f"{path}: there is no such model file") from error
    except Exception as error:  # zipfile, zlib and numpy each have errors of their own.
        raise InputError(f"{path}: is damaged, or is no model file ({error!s:.100})") from error
    if found_kind != kind:
        raise InputError(f"{path}: holds a {found_kind:.40} model, not a {kind} model")
    if found_version > version:
        raise InputError(
            f"{path}: has format {found_version}, newer than the {version} that this release "
            "reads: update apbm_nav"
        )
    if name := misfit(arrays, shapes):
        raise InputError(f"{path}: is damaged: {name} is missing, misshapen or not finite")
    return arrays


def misfit(arrays: Mapping[str, np.ndarray], shapes: Mapping[str, tuple[int | None, ...]]) -> str:
    """The first of `shapes` that is missing, misshapen or not finite, if any."""
    return next((name for name, shape in shapes.items() if not _fits(arrays.get(name), shape)), "")


def _fits(array: np.ndarray | None, shape: tuple[int | None, ...]) -> bool:
    return (
        array is not None
        and array.dtype.kind in "biuf"
        and array.ndim == len(shape)
        and all(wanted in (None, size) for wanted, size in zip(shape, array.shape, strict=True))
        and bool(np.isfinite(array).all())
    )
