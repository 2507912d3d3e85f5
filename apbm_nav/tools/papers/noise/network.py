"""Trains the LSTM that gives the sideslip filter its noise (Ala et al., section 3.5)."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn

from apbm_nav.config import Array
from apbm_nav.learning.sideslip.adaptation import BOUNDS, DENSE, HIDDEN
from apbm_nav.learning.sideslip.bicycle import (
    INNOVATIONS,
    STATES,
    USED,
    VARIANCES,
    discretise,
    first_belief,
)
from apbm_nav.learning.sideslip.features import (
    CONTEXT_INPUTS,
    SEQUENCE_INPUTS,
    WINDOW,
    network_inputs,
)
from apbm_nav.tools.papers.noise.losses import Filter, consistency, whiteness
from apbm_nav.tools.papers.noise.plant import NOISE_RANGE, Drive
from apbm_nav.tools.papers.noise.runs import filter_runs
from apbm_nav.tools.papers.noise.trials import SAMPLES_PER_DRIVE


class Loss(NamedTuple):
    """The weights of the terms beside the label error, which has weight 1."""

    whiteness: float = 0.0
    consistency: float = 0.0
    #: Not in the paper: the logarithm of the RMS error of the states. Only this term can tell
    #: Qf from Qb, so without it Qf is zero.
    state: float = 0.0


#: Equations 19 to 22.
LOSSES = {"L1": Loss(), "L2": Loss(0.1, 0.0), "L3": Loss(0.0, 0.1), "L4": Loss(0.1, 0.1)}

SHIPPED_LOSS = Loss(0.1, 0.1, 0.3)

BATCH = 128
_LEARNING_RATE = 6e-3
#: Labels are logarithms, over the width of their range.
_LABEL_RANGE = math.log(1000)


class Network(nn.Module):
    """The twin of `sideslip.adaptation.LearnedNoise`. It gives the logarithm of the noise."""

    def __init__(self) -> None:
        super().__init__()
        self.lstm = nn.LSTM(SEQUENCE_INPUTS, HIDDEN, batch_first=True)
        self.dense = nn.Linear(HIDDEN + CONTEXT_INPUTS, DENSE)
        self.head = nn.Linear(DENSE, 10)
        with torch.no_grad():  # Every part of the window counts, so start by forgetting little.
            self.get_parameter("lstm.bias_hh_l0")[HIDDEN : 2 * HIDDEN] += 3.0
            self.get_parameter("lstm.bias_hh_l0")[:HIDDEN] -= 2.0

    def forward(self, models: Array, steps: Array, noise: Array) -> Tensor:
        sequence, context, unit = map(_tensor, network_inputs(models, steps, noise))
        joined = torch.cat([self.lstm(sequence)[0][:, -1], context], -1)
        head = self.head(self.dense(joined).relu())
        gate = 0.5 + 0.5 * head[:, 5:].tanh()
        last = _tensor(np.log(np.maximum(noise, BOUNDS[0])))
        answer = gate * (unit.log() + head[:, :5]) + (1 - gate) * last
        return answer.clamp(*_tensor(np.log(BOUNDS)))

    def arrays(self) -> dict[str, np.ndarray]:
        return {name: tensor.numpy().copy() for name, tensor in self.state_dict().items()}


def train(
    drives: Sequence[Drive],
    loss: Loss,
    epochs: int,
    seed: int,
    on_epoch: Callable[[int, float], None] = lambda epoch, loss: None,
) -> Network:
    """The network is in the loop: each drive's filter runs with its last answer."""
    torch.manual_seed(seed)
    rng = np.random.default_rng(seed)
    network, filters = Network(), _Filters(drives, loss, rng)
    size = min(BATCH, len(drives))
    batches = len(drives) * SAMPLES_PER_DRIVE // size
    optimiser = torch.optim.Adam(network.parameters(), fused=True)
    for epoch in range(epochs):
        total = 0.0
        for batch in range(batches):
            done = (epoch * batches + batch) / (epochs * batches)
            optimiser.param_groups[0]["lr"] = _LEARNING_RATE * min(0.02 + 30 * done, 1 - done)
            value = filters.advance(rng.choice(len(drives), size, replace=False), network)
            optimiser.zero_grad()
            value.backward()
            nn.utils.clip_grad_norm_(network.parameters(), 0.5)
            optimiser.step()
            total += value.item()
        on_epoch(epoch + 1, total / batches)
    return network


class _Filters:
    """A filter on each drive, with the window that it has just been through."""

    def __init__(self, drives: Sequence[Drive], loss: Loss, rng: np.random.Generator) -> None:
        self._drives, self._loss, self._rng = drives, loss, rng
        self._learned = np.array([1, 1, 1, 1, loss.state > 0], dtype=float)
        self._chassis = np.array([drive.chassis for drive in drives])
        self._labels = _tensor(np.log([drive.noise[:4] for drive in drives]))
        self._window = np.zeros(len(drives), dtype=int)
        everyone = np.arange(len(drives))
        self._noise, self._beliefs, self._models, self._steps = self._start(everyone)

    def advance(self, chosen: np.ndarray, network: Network) -> Tensor:
        """Filter the next window of the `chosen` drives with the network's answer, and judge it."""
        answer = network(self._models[chosen], self._steps[chosen], self._noise[chosen])
        self._window[chosen] += 1
        models, beliefs = self._discretise(chosen), self._beliefs[chosen]
        loss, noise = self._loss, answer.double().exp() * torch.from_numpy(self._learned)
        # The label loss alone needs no way back through the filter.
        steps = Filter.apply(noise if any(loss) else noise.detach(), models, beliefs)
        states, nu, variances = (
            steps[..., part].float() for part in (STATES, INNOVATIONS, VARIANCES)
        )
        used = steps.detach()[..., USED].float()
        seen = torch.ones(len(chosen), 4)
        seen[:, 3] = used[..., 1].any(1)
        value = (
            ((answer[:, :4] - self._labels[chosen]).abs() * seen).sum() / seen.sum() / _LABEL_RANGE
        )
        if loss.whiteness:
            value = value + loss.whiteness * whiteness(nu, variances, used)
        if loss.consistency:
            value = value + loss.consistency * consistency(nu, variances, used)
        if loss.state:
            truth = np.array([self._drives[at].truth[self._span(at)][1:] for at in chosen])
            errors = states - _tensor(truth)
            value = value + loss.state * errors.square().mean(1).log().mean() / 2

        self._beliefs[chosen], self._models[chosen] = beliefs, models
        self._steps[chosen] = steps.detach().numpy()
        self._noise[chosen] = noise.detach().numpy()
        if len(ended := chosen[self._window[chosen] == SAMPLES_PER_DRIVE]):
            kept = self._noise, self._beliefs, self._models, self._steps
            for array, fresh in zip(kept, self._start(ended), strict=True):
                array[ended] = fresh
        return value

    def _start(self, chosen: np.ndarray) -> tuple[Array, Array, Array, Array]:
        """The first window, with a guess at the noise that may be wrong by the whole range."""
        self._window[chosen] = 0
        low, high = np.log(NOISE_RANGE[:, [0, 1, 2, 3, 1]])
        noise = np.exp(self._rng.uniform(low, high, (len(chosen), 5)))
        noise *= self._learned
        beliefs, models = np.tile(first_belief(), (len(chosen), 1)), self._discretise(chosen)
        return noise, beliefs, models, filter_runs(models, noise, beliefs)

    def _discretise(self, chosen: np.ndarray) -> Array:
        return np.array(
            [discretise(self._chassis[at], self._drives[at].rows[self._span(at)]) for at in chosen]
        )

    def _span(self, at: int) -> slice:
        return slice(self._window[at] * WINDOW, (self._window[at] + 1) * WINDOW + 1)


def _tensor(array: Array) -> Tensor:
    return torch.from_numpy(array).float()
