"""The physics terms of the loss, and the bicycle filter in torch that they pass through.

There are only five inputs, so its derivatives are taken by differences, to about six digits.
Training thus runs the very filter that ships, and far quicker than autograd through 100 steps.

Tensors are (runs, steps, components). Components are fused one after the other, so each has a
variance of its own. `used` is 1 where there is an innovation and 0 where there is none; the
innovation and its variance must be finite, and the variance positive, even there.
"""

from typing import Any

import torch
from torch import Tensor

from apbm_nav.config import Array
from apbm_nav.tools.papers.noise.runs import filter_runs, pull_back


class Filter(torch.autograd.Function):
    """`apply(noise, models, beliefs)` gives each run's STEP rows, and carries `beliefs` on."""

    @staticmethod
    def forward(context: Any, noise: Tensor, models: Array, beliefs: Array) -> Tensor:
        given, before = noise.detach().numpy().copy(), beliefs.copy()
        steps = filter_runs(models, given, beliefs)
        context.kept = models, given, before, steps
        return torch.from_numpy(steps)

    @staticmethod
    def backward(context: Any, *gradients: Tensor) -> tuple[Tensor, None, None]:
        gradient = gradients[0].contiguous().numpy()
        models, noise, beliefs, steps = context.kept
        return torch.from_numpy(pull_back(models, noise, beliefs, steps, gradient)), None, None


def whiteness(
    innovations: Tensor, variances: Tensor, used: Tensor | None = None, lags: int = 5
) -> Tensor:
    """The mean size of the autocorrelation at lags 1 to `lags`: zero for an optimal gain."""
    used = torch.ones_like(innovations) if used is None else used
    scaled = used * innovations * variances.rsqrt()
    power = scaled.square().sum(1) + 1e-12
    sums = [(scaled[:, lag:] * scaled[:, :-lag]).sum(1) for lag in range(1, lags + 1)]
    return _mean_where_used(torch.stack(sums).abs().mean(0) / power, used)


def consistency(innovations: Tensor, variances: Tensor, used: Tensor | None = None) -> Tensor:
    """How far each component's time-averaged NIS is from 1.

    The paper prints the NIS itself, which an infinite covariance would bring to zero.
    """
    used = torch.ones_like(innovations) if used is None else used
    nis = (used * innovations.square() / variances).sum(1) / used.sum(1).clamp(min=1)
    return _mean_where_used((nis - 1).abs(), used)


def _mean_where_used(terms: Tensor, used: Tensor) -> Tensor:
    present = used.sum(1) > 0
    return (terms * present).sum() / present.sum().clamp(min=1)
