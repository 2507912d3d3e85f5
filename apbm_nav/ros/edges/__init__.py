"""Public topics of the nodes beyond the navigator, in a module that is named as its node.

Such a module has `CONVERTERS`, like that of `ros.outputs`, for the stage's public outputs. Its
`connect(around, deliver)` subscribes to the stage's own inputs, and passes them on as
`deliver(stream, rows)`.
"""

from importlib import import_module
from importlib.util import find_spec
from types import ModuleType


def edge_of(node: str) -> ModuleType | None:
    name = f"{__name__}.{node}"
    return import_module(name) if find_spec(name) else None
