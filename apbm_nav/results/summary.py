"""The contents of summary.json."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from apbm_nav import __version__
from apbm_nav.fusion.aids import AIDS
from apbm_nav.records import Findings, Level, Status
from apbm_nav.settings import Settings

#: Keys may be added under one version. It changes only if one is removed or changes its meaning.
FORMAT_VERSION = 1


def summarize(
    log: dict[str, Any],
    settings: Settings,
    statuses: Sequence[Status],
    findings: Sequence[Findings],
    scores: Mapping[str, dict[str, Any] | None],
) -> dict[str, Any]:
    """Made of what JSON has alone: no NaN, and no numpy types. `scores` are by their keys."""
    others = {status.name: status for status in statuses}
    aids = [others.pop(aid.name) for aid in AIDS if aid.name in others]
    dropped: Counter[str] = Counter()
    for found in findings:
        dropped.update(found.dropped)
    warnings = [text for found in findings for text in found.warnings.values()]
    # An aid that is silent at the end is ordinary. A filter that never found its heading is not.
    warnings += [
        f"At the end of the log, {status.name} reports: {status.message}."
        for status in others.values()
        if status.level > Level.OK
    ]
    return _plain(
        {
            "format_version": FORMAT_VERSION,
            "apbm_nav_version": __version__,
            "log": log,
            "imu_samples": others["ins"].values["imu_samples"],
            "filter_steps": others["filter"].values["filter_steps"],
            "warnings": list(dict.fromkeys(warnings)),
            **{key: figures for key, figures in scores.items() if figures is not None},
            "aids": {status.name: _described(status) for status in aids},
            "dropped": dropped,
            "statuses": {name: _described(status) for name, status in others.items()},
            "settings": settings.as_dict(),
        }
    )


def _described(status: Status) -> dict[str, Any]:
    return {**status.values, "level": status.level.name, "message": status.message}


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value
