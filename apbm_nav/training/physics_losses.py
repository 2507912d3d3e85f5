"""What the innovations of a well-tuned filter obey, as loss terms (Ala et al., eq. 13 to 15).

Tensors are (runs, steps, components). Components are fused one after the other, so each has a
variance of its own. `used` is 1 where there is an innovation and 0 where there is none; the
innovation and its variance must be finite, and the variance positive, even there.
"""

import torch
from torch import Tensor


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
