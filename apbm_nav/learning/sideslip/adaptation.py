"""The next noise vector from the filter's last window: by covariance matching, or by an LSTM.

`models` and `steps` are MODEL and STEP rows of shape (..., WINDOW, columns), and `noise` is the
vector that the filter ran with.
"""

from collections.abc import Callable, Mapping
from pathlib import Path

import numpy as np

from apbm_nav.config import Array
from apbm_nav.learning.model_files import load_model
from apbm_nav.learning.sideslip.bicycle import EXCESS, INNOVATIONS, MODEL, USED, VARIANCES
from apbm_nav.learning.sideslip.features import CONTEXT_INPUTS, SEQUENCE_INPUTS, network_inputs

#: The hidden state and the cell state.
Memory = tuple[Array, Array]


class Lstm:
    """`torch.nn.LSTM` with `batch_first`, stored under `name`. Leading axes are a batch."""

    def __init__(self, arrays: Mapping[str, np.ndarray], name: str = "lstm") -> None:
        self.size = arrays[f"{name}.weight_hh_l0"].shape[1]
        # The gates are in the order input, forget, cell, output. With σ(x) = (1 + tanh(x/2))/2,
        # one tanh serves all four, and nothing overflows.
        scale = np.repeat([0.5, 0.5, 1.0, 0.5], self.size)
        self._from_input = arrays[f"{name}.weight_ih_l0"].T * scale
        self._from_hidden = arrays[f"{name}.weight_hh_l0"].T * scale
        self._bias = (arrays[f"{name}.bias_ih_l0"] + arrays[f"{name}.bias_hh_l0"]) * scale

    @staticmethod
    def shapes(inputs: int, size: int, name: str = "lstm") -> dict[str, tuple[int | None, ...]]:
        """What `model_files.load_model` is to check."""
        return {
            f"{name}.weight_ih_l0": (4 * size, inputs),
            f"{name}.weight_hh_l0": (4 * size, size),
            f"{name}.bias_ih_l0": (4 * size,),
            f"{name}.bias_hh_l0": (4 * size,),
        }

    def run(self, sequence: Array, memory: Memory | None = None) -> Memory:
        """The memory after `sequence`, of shape (..., steps, inputs). It starts from zero."""
        size = self.size
        hidden, cell = memory or (np.zeros((*sequence.shape[:-2], size)),) * 2
        for driven in np.moveaxis(sequence @ self._from_input + self._bias, -2, 0):
            squashed = np.tanh(driven + hidden @ self._from_hidden)
            gates = 0.5 + 0.5 * squashed
            candidate = squashed[..., 2 * size : 3 * size]
            cell = gates[..., size : 2 * size] * cell + gates[..., :size] * candidate
            hidden = gates[..., 3 * size :] * np.tanh(cell)
        return hidden, cell


def linear(arrays: Mapping[str, np.ndarray], name: str, inputs: Array) -> Array:
    """`torch.nn.Linear`, stored under `name`."""
    return inputs @ arrays[f"{name}.weight"].T + arrays[f"{name}.bias"]


Policy = Callable[[Array, Array, Array], Array]

#: No policy leaves these bounds, but a Qf of zero stays zero.
BOUNDS = np.array([[1e-12, 1e-10, 1e-10, 1e-8, 1e-10], [1.0, 100.0, 1.0, 900.0, 100.0]])

KIND, VERSION = "sideslip noise", 1
MODEL_FILE = Path(__file__).with_name("noise.npz")
HIDDEN, DENSE = 24, 64


def matched_noise(models: Array, steps: Array, noise: Array) -> Array:
    """Match the squares of the corrections and of the residuals to what the filter expects of
    them (Myers and Tapley, 1976). One window may change a variance tenfold at most."""
    share = noise[..., None, 2:4] / steps[..., VARIANCES]
    surprise = steps[..., USED] * (steps[..., INNOVATIONS] ** 2 - steps[..., VARIANCES])
    per_density = models[..., [MODEL.index("qa00"), MODEL.index("qb11")]].sum(-2)
    process = steps[..., EXCESS].sum(-2) / per_density
    # Qb and Qf look alike in the yaw rate, so they keep their proportion.
    yaw = process[..., 1:] * noise[..., [1, 4]] / noise[..., [1, 4]].sum(-1, keepdims=True)
    parts = [process[..., :1], yaw[..., :1], (share**2 * surprise).mean(-2), yaw[..., 1:]]
    answer = np.clip(noise + np.concatenate(parts, -1), noise / 10, noise * 10)
    return np.clip(answer, *BOUNDS) * (noise > 0)


class LearnedNoise:
    def __init__(self, arrays: Mapping[str, np.ndarray]) -> None:
        self._arrays = {name: array.astype(float) for name, array in arrays.items() if "." in name}
        self._lstm = Lstm(self._arrays)

    @classmethod
    def load(cls, path: Path = MODEL_FILE) -> "LearnedNoise":
        shapes = Lstm.shapes(SEQUENCE_INPUTS, HIDDEN) | {
            "dense.weight": (DENSE, HIDDEN + CONTEXT_INPUTS),
            "dense.bias": (DENSE,),
            "head.weight": (10, DENSE),
            "head.bias": (10,),
        }
        return cls(load_model(path, KIND, VERSION, shapes))

    def __call__(self, models: Array, steps: Array, noise: Array) -> Array:
        sequence, context, unit = network_inputs(models, steps, noise)
        joined = np.concatenate([self._lstm.run(sequence)[0], context], -1)
        head = linear(self._arrays, "head", np.maximum(linear(self._arrays, "dense", joined), 0))
        # In logarithms, a fresh estimate and the last answer are mixed by a learned gate.
        gate = 0.5 + 0.5 * np.tanh(head[..., 5:])
        last = np.log(np.maximum(noise, BOUNDS[0]))
        answer = gate * (np.log(unit) + head[..., :5]) + (1 - gate) * last
        answer = np.exp(np.clip(answer, *np.log(BOUNDS))) * (noise > 0)
        answer[..., 2:4] = np.where(steps[..., USED].any(-2), answer[..., 2:4], noise[..., 2:4])
        return answer
