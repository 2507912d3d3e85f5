"""Checks that training and reproducing share."""

import argparse
from collections.abc import Callable
from importlib.util import find_spec

from apbm_nav.errors import InputError

_MOST = 1_000_000


def count_from(least: int) -> Callable[[str], int]:
    def count(text: str) -> int:
        if not least <= int(text) <= _MOST:
            raise argparse.ArgumentTypeError(f"must be from {least} to {_MOST}, not {text}")
        return int(text)

    return count


def need(module: str) -> None:
    if find_spec(module) is None:
        raise InputError(f"this needs {module}: pip install 'apbm_nav[train]'")
