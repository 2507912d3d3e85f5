"""Which stages run for which settings. The launch files, `up` and `run` all read this.

Stages connect by stream: a stage gets every table of a stream that is among its `inputs`. They are
imported only when built, so that a node loads no other node's code.

To add a node, write its stage in `stages`, and list it here and in `OUR_SECTIONS` of
`config.files`. Add its executable to `scripts/nodes/`. Topics that are not under `apbm_nav/` need
a module in `ros.edges`. Advice to the filter is a subclass of `Advice`, which `assembly` adds.
"""

import os
from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path

from apbm_nav.config import Settings
from apbm_nav.config.calibration import CALIBRATION
from apbm_nav.learning.memory import Memory
from apbm_nav.runtime.stage import Stage
from apbm_nav.vehicles import profile_of


@dataclass(frozen=True)
class _Node:
    stage_class: str
    runs: Callable[[Settings], bool] = lambda settings: True
    #: Its output is no part of a log's results.
    live_only: bool = False


#: The key names the node, its executable, and the stage's module in `stages`.
_NODES = {
    "ins": _Node("InsStage"),
    "aiding": _Node("AidingStage"),
    "pci": _Node("PciStage", lambda s: s.flag("pci.enabled")),
    "step_size": _Node("StepSizeStage", lambda s: s.text("step_size.policy") != "fixed"),
    "noise": _Node("NoiseStage", lambda s: s.text("noise.policy") != "fixed"),
    "tracker": _Node("TrackerStage", lambda s: s.flag("tracker.enabled"), live_only=True),
    "sideslip": _Node("SideslipStage", lambda s: s.flag("sideslip.enabled"), live_only=True),
}

NODE_NAMES = tuple(_NODES)


def running_nodes(settings: Settings, live: bool = True) -> list[str]:
    wanted = {name: node for name, node in _NODES.items() if live or not node.live_only}
    return [name for name, node in wanted.items() if node.runs(settings)]


def build_stage(name: str, settings: Settings) -> Stage:
    """It starts from `memory_file`. Raises InputError if that cannot be used.

    A robot's first start has no such file yet, so a missing one is only a warning here.
    """
    path, stored = memory_path(settings), Memory()
    is_missing = path is not None and not os.path.exists(path)
    if path and not is_missing:
        from apbm_nav.learning.memory_file import load_memory

        stored = load_memory(path, profile_of(settings))
        # A calibration among the settings is the user's last word.
        values = {n: v for n, v in stored.values.items() if CALIBRATION + n not in settings.given}
        stored = stored._replace(values=values)
    stage = _started(name, settings, stored, Memory())
    if is_missing and name == "aiding":
        text = f"memory_file {path} does not exist yet. The service save_calibration writes it."
        stage.findings.warn("no memory", text)
    return stage


def successor(name: str, settings: Settings, earlier: Stage, memory: Memory) -> Stage:
    """A stage that starts afresh in the place of `earlier`, but for `memory`."""
    stage = _started(name, settings, earlier.stored, memory)
    stage.succeed(earlier)
    return stage


def memory_path(settings: Settings) -> Path | None:
    named = settings.text("memory_file")
    return Path(os.path.expanduser(named)).absolute() if named else None


def _started(name: str, settings: Settings, stored: Memory, newer: Memory) -> Stage:
    module, memory = import_module(f"apbm_nav.runtime.stages.{name}"), stored.joined(newer)
    chosen = settings.overridden(memory.settings()) if memory.values else settings
    stage: Stage = getattr(module, _NODES[name].stage_class)(chosen)
    stage.stored = stored
    stage.recall(memory)
    return stage
