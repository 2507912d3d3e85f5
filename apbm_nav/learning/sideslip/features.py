"""What the noise network sees of a window of the filter.

Every variance is divided by one that the window itself shows. So if all noise grows by some factor,
the inputs stay as they are, and the answer grows by that factor.
"""

import math

import numpy as np

from apbm_nav.compiled import compiled
from apbm_nav.config import Array
from apbm_nav.learning.sideslip.bicycle import INNOVATIONS, MODEL, STEP, USED, VARIANCES
from apbm_nav.learning.sideslip.chassis import GRAVITY

WINDOW = 100
#: The LSTM takes one step for this many samples.
GROUP = 10
SEQUENCE_INPUTS, CONTEXT_INPUTS = 15, 21

_NU, _S, _USED = INNOVATIONS.start, VARIANCES.start, USED.start
_SPEED, _MEASURED = MODEL.index("speed"), MODEL.index("yaw_rate")
_DYNAMICS = [MODEL.index(name) for name in ("interval", "speed", "h0", "qa00", "qb11", "f10")]
_TINY = 1e-12


def network_inputs(models: Array, steps: Array, noise: Array) -> tuple[Array, Array, Array]:
    """The LSTM's sequence, what holds for the whole window, and the unit of the answer."""
    batch = noise.shape[:-1]
    models, noise = models.reshape(-1, WINDOW, MODEL.width), noise.reshape(-1, 5)
    sequence, moments = _summarise(models, steps.reshape(-1, WINDOW, STEP.width))
    power, white, expected, lagged, count = moments
    has_ay = count[:, 1] > 0
    interval, speed, h0, qa, qb, f10 = models[:, ::GROUP, _DYNAMICS].mean(1).T

    yaw_unit = white[:, 0] / interval
    unit = np.stack([yaw_unit / 100, yaw_unit / 10, white[:, 0], white[:, 1], yaw_unit / 10], -1)
    ratios = np.hstack([np.where(noise > 0, noise / unit, 1.0), power / white, power / expected])
    ratios[~has_ay, 3] = 1.0
    others = [
        np.log(np.where(has_ay, 100 * white[:, 1] / h0**2 / white[:, 0], 1.0)) / 3,
        np.log(interval / 0.01),
        np.log(speed / 20),
        np.log(-h0 / 150),
        np.log(qa / interval) * 3,
        np.log(qb / interval) * 3,
        np.arcsinh(f10 / interval / 30),
        has_ay,
        2 * sequence[:, -1, 2] ** 2,
        sequence[:, :, 0].mean(1) * 2,
    ]
    context = np.hstack([np.log(ratios) / 2, 3 * lagged / power, np.stack(others, -1)])
    return (
        np.clip(sequence, -6, 6).reshape(*batch, -1, SEQUENCE_INPUTS),
        np.clip(context, -6, 6).reshape(*batch, CONTEXT_INPUTS),
        unit.reshape(*batch, 5),
    )


@compiled
def _summarise(models: Array, steps: Array) -> tuple[Array, Array]:
    """By window: the means over each group, and the moments of both innovations."""
    sequence = np.zeros((len(steps), WINDOW // GROUP, SEQUENCE_INPUTS))
    moments = np.zeros((5, len(steps), 2))
    jumps = np.zeros((WINDOW + 2, 2))
    for run in range(len(steps)):
        model, step, turn = models[run], steps[run], 0.0
        for axis in range(2):
            power = white = expected = lagged = count = 0.0
            for k in range(WINDOW):
                nu, before = step[k, _NU + axis], step[max(k - 1, 0), _NU + axis]
                # Differences of innovations show the white noise, whatever error the model has.
                jumps[k + 2, axis] = nu - before
                power, white = power + nu * nu, white + (nu - before) ** 2 / 2
                lagged += nu * before
                expected += step[k, _USED + axis] * step[k, _S + axis]
                count += step[k, _USED + axis]
                turn += model[k, _MEASURED] if step[k, _USED] else 0.0
            for at, total in enumerate((power, white, expected)):
                moments[at, run, axis] = total / max(count, 1.0) + _TINY
            moments[3, run, axis], moments[4, run, axis] = lagged / max(count, 1.0), count
        # Nothing that matters changes if left and right are swapped, so every turn is made left.
        side = -1.0 if turn < 0 else 1.0
        for axis in range(2):
            per_rms, per_jump = side / math.sqrt(moments[0, run, axis]), 0.5 / moments[1, run, axis]
            for k in range(WINDOW):
                group, jump = sequence[run, k // GROUP], jumps[k + 2, axis]
                group[axis] += step[k, _NU + axis] * per_rms / GROUP
                if step[k, _USED + axis]:
                    lateral = model[k, _MEASURED + axis] * (1.0 if axis else model[k, _SPEED])
                    group[2 + axis] += side * lateral / GRAVITY / GROUP
                for lag in range(3):
                    group[4 + 2 * lag + axis] += jump * jumps[k + 2 - lag, axis] * per_jump / GROUP
        per_pair = 0.5 / math.sqrt(moments[1, run, 0] * moments[1, run, 1]) / GROUP
        for k in range(WINDOW):
            group = sequence[run, k // GROUP]
            group[10] += jumps[k + 2, 0] * jumps[k + 2, 1] * per_pair
            group[11] += jumps[k + 2, 0] * jumps[k + 1, 1] * per_pair
            group[12] += jumps[k + 1, 0] * jumps[k + 2, 1] * per_pair
            group[13], group[14] = 3 * group[0] ** 2, 3 * group[1] ** 2
    return sequence, moments
