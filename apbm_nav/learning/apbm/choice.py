"""The tracker's models by name, and their files."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from apbm_nav.config import InputError
from apbm_nav.learning.apbm.cubature import upper_root
from apbm_nav.learning.apbm.invariant import PHYSICS_MODES, InvariantModel, Mode
from apbm_nav.learning.apbm.model import MotionModel
from apbm_nav.learning.apbm.network import Network
from apbm_nav.learning.apbm.published import PublishedModel, constant_velocity, coordinated_turn
from apbm_nav.learning.model_files import load_model, save_model

_KIND, _VERSION = "tracker", 1


@dataclass(frozen=True)
class Choice:
    """A model's name, and the settings of those that need tuning. The default has none."""

    name: str = "invariant"
    #: The density of the white acceleration, in m²/s³. Not for `invariant` and `imm`.
    q: float = 1.0
    #: λ of the papers' networks, and the memory of `ag` and `ap`.
    strength: float = 0.05
    order: int = 3

    def build(self) -> MotionModel:
        match self.name:
            case "invariant" | "default":
                return InvariantModel()
            case "imm":
                return InvariantModel(PHYSICS_MODES)
            case "cv":
                return InvariantModel([Mode(self.q)])
            case "cvvt":
                return PublishedModel(coordinated_turn, None, self.q)
            case "network":
                return PublishedModel(None, Network(strength=self.strength), self.q)
            case "apbm":
                network = Network(strength=self.strength)
            case "ag":
                network = Network(strength=self.strength, order=self.order)
            case "ap":
                network = Network(strength=self.strength, order=self.order, history="approximated")
            case _:
                raise ValueError(f"there is no model {self.name!r}")
        return PublishedModel(constant_velocity, network, self.q)

    def save(self, model: MotionModel, path: Path) -> None:
        save_model(path, _KIND, _VERSION, {"model": self._label, **model.learned()})

    def load(self, path: Path) -> MotionModel:
        """The model, warm with what `save` wrote. Raises InputError if the file does not fit."""
        model = self.build()
        found = str(load_model(path, _KIND, _VERSION, {}).get("model"))
        if found != self._label:
            raise InputError(f"{path}: was learned by the model {found:.40}, not {self._label}")
        shapes = {name: array.shape for name, array in model.learned().items()}
        arrays = load_model(path, _KIND, _VERSION, shapes)
        learned = {name: np.array(arrays[name], dtype=float, order="C") for name in shapes}
        if any(np.abs(array).max(initial=0) > 1e6 for array in learned.values()):
            raise InputError(f"{path}: is damaged: its values are too large")
        root = upper_root(learned["covariance"])
        model.restore({**learned, "covariance": root.T @ root})
        return model

    @property
    def _label(self) -> str:
        if self.name in ("ag", "ap"):
            return f"{self.name} of order {self.order}"
        return "invariant" if self.name == "default" else self.name
