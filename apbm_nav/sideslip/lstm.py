"""A one-layer LSTM and a linear layer in numpy, from arrays named as in torch's `state_dict`."""

from collections.abc import Mapping

import numpy as np

from apbm_nav.records import Array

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
