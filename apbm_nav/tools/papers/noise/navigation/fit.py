"""Fits the network with the fourth loss of Ala et al.: labels, whiteness and consistency."""

import math
from collections.abc import Callable

import torch
from torch import Tensor

from apbm_nav.config import Array
from apbm_nav.learning.noise.navigation_network import LAYERS, forward
from apbm_nav.learning.noise.offsets import AID_CLASSES, AID_OFFSETS, IMU_OFFSETS
from apbm_nav.tools.papers.noise.losses import consistency, whiteness
from apbm_nav.tools.papers.noise.navigation.samples import Samples

#: The paper's weight on each physics term.
_PHYSICS_WEIGHT = 0.1
#: Spoiling a right setting costs this many times as much as missing a wrong one.
_FALSE_ALARM = 1.5
#: The logarithm of the factor by which a grade changes the process noise's standard deviation.
_PER_GRADE = 0.9
_BATCH, _PHYSICS_BATCH, _LEARNING_RATE, _WEIGHT_DECAY = 256, 48, 4e-3, 0.3
#: Noise on the normalised inputs. Real sensors differ from simulated ones by more.
_INPUT_NOISE = 0.2


def refiltered(windows: Tensor, log_q: Tensor, log_r: Tensor) -> tuple[Tensor, Tensor]:
    """The innovations and their variances, had Q and R been larger by exp(`log_q`), exp(`log_r`).

    Seen from one axis of one aid, the navigator is a scalar Kalman filter: its gain is 1 − R/S,
    and its Q is what the prediction's variance has grown by since the last update. That filter is
    run again here, differentiably. With both factors 1 it gives back what the navigator saw.
    """
    innovation, spread, noise, used = windows.unbind(-1)
    prior = (spread - noise).clamp(min=1e-6)
    gain = used * prior / spread
    posterior = (1 - gain) * prior
    grown, q, r = prior[..., 1:] - posterior[..., :-1], log_q.exp(), log_r.exp()
    # Other aids can shrink the variance meanwhile. That is a factor, not a negative Q.
    kept, added = (1 + grown / posterior[..., :-1]).clamp(max=1), grown.clamp(min=0)
    variance, ahead = prior[..., 0] * (q * r).sqrt(), torch.zeros_like(r)
    innovations, variances = [], []
    for step in range(windows.shape[-2]):
        if step:
            variance = kept[..., step - 1] * variance + q * added[..., step - 1]
        innovations.append(innovation[..., step] - ahead)
        variances.append(variance + r * noise[..., step])
        new_gain = used[..., step] * variance / variances[-1]
        ahead = ahead + new_gain * innovations[-1] - gain[..., step] * innovation[..., step]
        variance = (1 - new_gain) * variance
    return torch.stack(innovations, -1), torch.stack(variances, -1)


def physics_loss(offsets: Tensor, in_force: Tensor, windows: Tensor) -> Tensor:
    change = (offsets - in_force).clamp(-5, 5)
    log_q = 2 * _PER_GRADE * change[:, IMU_OFFSETS].mean(1, keepdim=True)
    innovations, variances = refiltered(windows, log_q, 2 * change[:, AID_OFFSETS])
    terms = (innovations.mT, variances.mT, windows[..., 3].mT)
    # The NIS has no upper bound, and one wild window would outweigh a batch of labels.
    return whiteness(*terms) + consistency(*terms).log1p()


def label_errors(offsets: Tensor, labels: Tensor, present: Tensor) -> Tensor:
    """The mean absolute error, whose optimum is the median: "as configured" unless shown wrong."""
    weights = torch.cat([torch.ones_like(labels[:, IMU_OFFSETS]), present[:, :-1]], 1)
    weights = weights * torch.where(labels == 0, _FALSE_ALARM, 1.0)
    return ((offsets - labels).abs() * weights).sum() / weights.sum()


def fit(samples: Samples, steps: int, seed: int, tell: Callable[[str], None]) -> dict[str, Array]:
    torch.set_num_threads(1)
    random = torch.Generator().manual_seed(seed)
    aids, present, imu, labels, in_force, windows = map(torch.as_tensor, samples)
    seen = aids[present > 0]
    fixed = {
        "aid_mean": seen.mean(0),
        "aid_std": seen.std(0).clamp(min=0.2),
        "imu_mean": imu.mean(0),
        "imu_std": imu.std(0).clamp(min=0.2),
    }
    free = {}
    for name, (inputs, outputs) in LAYERS.items():
        drawn = torch.randn(inputs, outputs, generator=random) / math.sqrt(inputs)
        free[name] = torch.cat([drawn, torch.zeros(1, outputs)]).requires_grad_()
    optimiser = torch.optim.AdamW(free.values(), weight_decay=_WEIGHT_DECAY)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, _LEARNING_RATE, total_steps=steps)

    def blurred(values: Tensor, std: Tensor) -> Tensor:
        return values + _INPUT_NOISE * std * torch.randn(values.shape, generator=random)

    for step in range(steps):
        batch = torch.randint(len(labels), (_BATCH,), generator=random)
        kept = present[batch] * (torch.rand(_BATCH, len(AID_CLASSES), generator=random) > 0.05)
        given = blurred(aids[batch], fixed["aid_std"]), kept, blurred(imu[batch], fixed["imu_std"])
        offsets = forward(fixed | free, *given, torch.amax, torch.cat)
        label, few = label_errors(offsets, labels[batch], kept), batch[:_PHYSICS_BATCH]
        physics = physics_loss(offsets[:_PHYSICS_BATCH], in_force[few], windows[few])
        optimiser.zero_grad()
        (label + _PHYSICS_WEIGHT * physics).backward()
        torch.nn.utils.clip_grad_norm_(free.values(), 1.0)
        optimiser.step()
        schedule.step()
        if (step + 1) % max(steps // 5, 1) == 0:
            tell(f"step {step + 1}: label error {label.item():.3f}, physics {physics.item():.3f}")
    return {name: array.detach().numpy() for name, array in (fixed | free).items()}
