"""All that has been learned of one vehicle. It outlives an alignment and a reset."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from apbm_nav.config.calibration import CALIBRATION

#: The names of the learners.
VEHICLE_MODEL, VIBRATION, PCI = "vehicle_model", "vibration_speed", "pci_azimuth"


class Memory(NamedTuple):
    #: Calibration and noise, by their names in calibration.yaml: each value as text, and its unit.
    values: Mapping[str, tuple[str, str]] = {}
    #: By the name of each learner: what it has learned, with its gate.
    learned: Mapping[str, Any] = {}

    def joined(self, other: "Memory") -> "Memory":
        return Memory({**self.values, **other.values}, {**self.learned, **other.learned})

    def settings(self) -> dict[str, str]:
        return {CALIBRATION + name: text for name, (text, _) in self.values.items()}

    def calibration_text(self) -> str:
        """A parameter file, or nothing if nothing has been learned."""
        head = [
            "# What was learned of this robot. Give it after your own settings at the next start.",
            "/**:\n  ros__parameters:\n    calibration:",
        ]
        lines = [
            f'      {name}: "{text}"' + f"  # {unit}" * bool(unit)
            for name, (text, unit) in self.values.items()
        ]
        return "\n".join([*head, *lines, ""]) if lines else ""
