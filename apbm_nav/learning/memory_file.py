"""The memory as a file: `memory.npz`, whose arrays are named `PART.FIELD`.

What changes from day to day is learned anew: biases, the wind, and the vehicle's trim.
"""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from apbm_nav.config import Array, InputError
from apbm_nav.config.calibration import parse_calibration
from apbm_nav.learning.apbm.trained import INPUTS, MEMBERS, NETWORK, Trained
from apbm_nav.learning.apbm.trials import Record
from apbm_nav.learning.gate import Gate
from apbm_nav.learning.memory import PCI, VEHICLE_MODEL, VIBRATION, Memory
from apbm_nav.learning.model_files import load_model, misfit, save_model
from apbm_nav.learning.pci.streams import CASCADES, GYRO_MODEL, gyro_model_of, gyro_table
from apbm_nav.learning.vibration.pattern import Pattern
from apbm_nav.vehicles.profile import Profile

KIND, VERSION = "memory", 1
MEMORY_FILE = "memory.npz"
#: The gyro's model was fitted before any stamp of this run, and today's bias is known only to this
#: many rad/s.
_LONG_AGO, _BIAS_STD = -1e12, 0.01
_LARGEST = 1e9


def save_memory(path: Path, memory: Memory, profile: Profile) -> None:
    """The caller stages the file, so that it is written whole or not at all."""
    values = np.array([(name, *pair) for name, pair in memory.values.items()], dtype=str)
    parts: dict[str, dict[str, Any]] = {}
    if (record := memory.learned.get(VEHICLE_MODEL)) and record.weights:
        figures = (record.miss, record.plain_miss, record.drift)
        parts[VEHICLE_MODEL] = {n: getattr(record, n) for n in ("gate", "scale", "weights")}
        parts[VEHICLE_MODEL]["figures"] = figures
    if record and record.network:
        parts["network"] = {"gate": record.network_gate, **record.network._asdict()}
    if (pattern := memory.learned.get(VIBRATION)) and pattern.windows.any():
        parts[VIBRATION] = {n: getattr(pattern, n) for n in ("gate", "total", "windows", "gains")}
    model, gate = memory.learned.get(PCI, (None, None))
    if model and model.shape.cascades:
        model = model._replace(fitted_at=0.0, bias=0.0, bias_std=0.0)
        parts[PCI] = {"gate": gate, "model": gyro_table(0.0, model)[0]}
    arrays: dict[str, Any] = {"vehicle": profile.name, "values": values.reshape(-1, 3)}
    for part, fields in parts.items():
        named = {f"{part}.{name}": np.array(value, dtype=float) for name, value in fields.items()}
        if all(np.abs(value).max() < _LARGEST for value in named.values()):  # Or it has diverged.
            arrays |= named
    save_model(path, KIND, VERSION, arrays)


def load_memory(path: Path, profile: Profile) -> Memory:
    """Raises InputError, with the cause, if it is damaged or of another kind of vehicle."""
    arrays = load_model(path, KIND, VERSION, {})
    try:
        if (vehicle := str(arrays["vehicle"])) != profile.name:
            raise InputError(
                f"{path}: is the memory of the vehicle {vehicle:.40}, not of {profile.name}"
            )
        values = {str(name): (str(text), str(unit)) for name, text, unit in arrays["values"]}
        for text, _ in values.values():
            parse_calibration(text)
        return Memory(values, _learned(arrays, profile))
    except InputError:
        raise
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(f"{path}: is damaged: {error!s:.100} is missing or wrong") from error


def _learned(arrays: Mapping[str, Array], profile: Profile) -> dict[str, Any]:
    def part(name: str, **shapes: tuple[int, ...]) -> tuple[Gate, list[Array]] | None:
        if not any(key.startswith(f"{name}.") for key in arrays):
            return None
        wanted = {f"{name}.{field}": shape for field, shape in ({"gate": (2,)} | shapes).items()}
        if wrong := misfit(arrays, wanted):
            raise ValueError(wrong)
        (trials, gain), *fields = found = [arrays[key].astype(float) for key in wanted]
        _require(all(np.abs(one).max() < _LARGEST for one in found) and trials >= 0, name)
        return Gate(int(trials), float(np.clip(gain, -1, 1))).recalled(), fields

    learned: dict[str, Any] = {}
    body = profile.dynamics
    axes, count = (len(body.weight_std), len(body.spreads)) if body else (0, 0)
    record = Record(np.ones(axes))
    if body and (found := part(VEHICLE_MODEL, scale=(axes,), figures=(3,), weights=(2, count))):
        gate, (scale, (miss, plain_miss, drift), (mean, std)) = found
        _require(scale.min() > 0 and min(miss, plain_miss, std.min()) >= 0, VEHICLE_MODEL)
        _require(abs(drift) < 100, VEHICLE_MODEL)
        record = Record(scale, gate, miss, plain_miss, drift, (mean, std)).on_another_day(body)
        learned[VEHICLE_MODEL] = record
    weights = (NETWORK.weight_count(INPUTS + 1, axes), MEMBERS)
    if found := part(
        "network", mean=(INPUTS,), spread=(INPUTS,), weights=weights, biases=(axes, MEMBERS)
    ):
        _require((network := Trained(*found[1])).spread.min() > 0, "network")
        learned[VEHICLE_MODEL] = record._replace(network=network, network_gate=found[0])
    empty = Pattern()
    if found := part(
        VIBRATION, total=empty.total.shape, windows=empty.windows.shape, gains=empty.gains.shape
    ):
        gate, (total, windows, gains) = found
        _require(windows.min() >= 0, VIBRATION)
        learned[VIBRATION] = Pattern(gate=gate, gains=gains).holding(total, windows)
    if found := part(PCI, model=(GYRO_MODEL.width,)):
        gate, (row,) = found
        _require(1 <= row[GYRO_MODEL.index("cascades")] <= CASCADES, PCI)
        if model := gyro_model_of(row):
            learned[PCI] = (model._replace(fitted_at=_LONG_AGO, bias_std=_BIAS_STD), gate)
    return learned


def _require(holds: object, part: str) -> None:
    if not holds:
        raise ValueError(f"a value of {part}")
