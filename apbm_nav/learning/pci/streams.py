"""What the `pci` node tells the filter. It repeats both tables, for advice lapses."""

from typing import NamedTuple

import numpy as np

from apbm_nav.config import Array, Stream
from apbm_nav.learning.pci.model import Model

#: Seconds between the samples that the gyro's model takes.
SAMPLE_TIME = 0.1
MEMORY, DEGREE, CASCADES = 8, 5, 3
#: Seconds between tables, and after how long a silence the filter drops the last one.
RENEWAL, LIFE = 4.5, 15.0

_CASCADES = " ".join(
    f"{name}_{cascade}_{index}"
    for cascade in range(CASCADES)
    for name, size in (("response", MEMORY), ("coefficient", DEGREE))
    for index in range(size)
)
#: One row, as `GyroModel` describes it. `in_use` is 0 while there is no model.
GYRO_MODEL = Stream(
    "gyro_model",
    "apbm_nav/gyro_model",
    "in_use fitted_at bias bias_std held_out_gain cascades offset centre "
    f"input_low input_high output_low output_high {_CASCADES}",
)
#: Metres to take off each satellite's pseudorange. A row with `sat` −1 says that there are none.
RANGE_CORRECTION = Stream("range_correction", "apbm_nav/range_corrections", "sat correction")

IN_USE, FITTED_AT = GYRO_MODEL.index("in_use"), GYRO_MODEL.index("fitted_at")
_FIRST_CASCADE = GYRO_MODEL.index("response_0_0")


class GyroModel(NamedTuple):
    """The z gyro reads the true rate + `bias` + `shape` of its own recent readings.

    `shape` is zero for the reading at rest, so `bias` means what the filter's state means.
    """

    fitted_at: float
    bias: float
    bias_std: float
    shape: Model


def gyro_table(t: float, model: GyroModel | None) -> Array:
    table = np.zeros((1, GYRO_MODEL.width))
    table[0, 0] = t
    if model is not None:
        shape = model.shape
        table[0, IN_USE:_FIRST_CASCADE] = (
            *(1, model.fitted_at, model.bias, model.bias_std, shape.held_out_gain, shape.cascades),
            *(shape.offset, shape.centre, *shape.input_range, *shape.output_range),
        )
        cascades = table[0, _FIRST_CASCADE:].reshape(CASCADES, -1)[: shape.cascades]
        cascades[:, : shape.memory] = shape.responses
        cascades[:, MEMORY : MEMORY + shape.coefficients.shape[1]] = shape.coefficients
    return table


def range_table(t: float, corrections: dict[int, float]) -> Array:
    return np.array([(t, *pair) for pair in (corrections or {-1: 0.0}).items()], dtype=float)


def gyro_model_of(row: Array) -> GyroModel | None:
    in_use, fitted_at, bias, std, gain, count, offset, centre, *ends = row[
        1:_FIRST_CASCADE
    ].tolist()
    if not in_use:
        return None
    cascades = row[_FIRST_CASCADE:].reshape(CASCADES, -1)[: int(count)]
    ranges = (ends[0], ends[1]), (ends[2], ends[3])
    shape = Model(offset, centre, cascades[:, :MEMORY], cascades[:, MEMORY:], *ranges, "", gain)
    return GyroModel(fitted_at, bias, std, shape)
