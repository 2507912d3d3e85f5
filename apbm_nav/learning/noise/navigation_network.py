"""The policy `learned`: a network from the evidence to the offsets that would be right.

Every aid passes through the same layers, so any set of aids will do. Each is then judged in the
light of all: where one aid disagrees with the filter it is at fault, and where all do, the IMU is.
"""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from apbm_nav.config import Array, Settings
from apbm_nav.config.records import INCREMENT, STATE
from apbm_nav.learning.model_files import load_model
from apbm_nav.learning.noise import evidence as ev
from apbm_nav.learning.noise.offsets import (
    AID_CLASSES,
    AID_OFFSETS,
    IMU_OFFSETS,
    IMU_SENSORS,
    Slots,
    rung_of,
)

KIND, FORMAT_VERSION = "navigation_noise", 1
MODEL_FILE = Path(__file__).with_name("navigation_noise.npz")

AID_FEATURES = len(ev.MEMORIES) * ev.STATISTICS + 1 + len(AID_CLASSES)
IMU_FEATURES = 12
_WIDE, _NARROW = 48, 24
#: Each layer's inputs and outputs. Its array has one more row, for the bias.
LAYERS = {
    "aid_in": (AID_FEATURES, _WIDE),
    "aid_code": (_WIDE, _NARROW),
    "context": (2 * _NARROW + IMU_FEATURES, _WIDE),
    "imu_out": (_WIDE, len(IMU_SENSORS)),
    "aid_own": (_WIDE, _WIDE),
    "aid_context": (_WIDE, _WIDE),
    "aid_out": (_WIDE, 1),
}

#: An aid with fewer seconds of evidence than this is absent.
_LEAST_SECONDS = 0.05
_SQUARES = [ev.NIS, ev.DRIFT, ev.POWER, ev.JITTER]
_VIBRATION = INCREMENT.span("gyro_vibration_x", "accel_vibration_z")
_BIAS = STATE.span("gyro_bias_x", "accel_bias_z")
_BIAS_STD = STATE.span("std_gyro_bias_x", "std_accel_bias_z")
_FLAGS = STATE.span("heading_known", "at_rest")
#: Means over the axes of each sensor. On a level vehicle the vertical accelerometer's bias cannot
#: be told from its scale, so it is left out.
_PER_SENSOR = np.array([[1 / 3] * 3 + [0.0] * 3, [0.0] * 3 + [0.5, 0.5, 0.0]]).T


class Features:
    """The network's inputs. All are ratios, so one network serves every sensor's level."""

    def __init__(self, settings: Settings, slots: Slots) -> None:
        names = [[f"imu.{s}_{figure}" for s in IMU_SENSORS] for figure in ("noise", "bias", "bias")]
        self._variances = np.square([[settings.number(n) for n in row] for row in names]) + 1e-30
        self._rung = rung_of(settings)
        self._reduced = settings.text("mechanization") != "strapdown"
        self._kinds = np.eye(len(AID_CLASSES))[list(map(AID_CLASSES.index, slots.classes))]

    def __call__(
        self, means: Array, seconds: float, offsets: Array, increment: Array, state: Array
    ) -> tuple[Array, Array, Array]:
        """A row per aid, whether each is present, and a row for the IMU."""
        shaped = means.copy()
        shaped[:, :, ev.SECONDS] = np.log(means[:, :, ev.SECONDS] + 0.1)
        shaped[:, :, ev.LAGGED] /= means[:, :, ev.NIS] + 1e-9
        shaped[:, :, ev.LAGGED].clip(-1, 1, out=shaped[:, :, ev.LAGGED])
        shaped[:, :, _SQUARES] = np.log(means[:, :, _SQUARES] + 1e-6)
        own = np.append(offsets[AID_OFFSETS], 0.0)[:, None]
        aids = np.concatenate([shaped.reshape(len(means), -1), own, self._kinds], axis=1)
        squares = np.square([increment[_VIBRATION], state[_BIAS], state[_BIAS_STD]]) @ _PER_SENSOR
        ratios = np.log((squares / self._variances).ravel().clip(1e-6, 1e10))
        if self._reduced:  # The states of the accelerometers' biases then stand for motion.
            ratios[[3, 5]] = -1.0
        about = (self._rung, np.log(min(seconds, 100.0) + 1))
        imu = np.concatenate([ratios, offsets[IMU_OFFSETS], state[_FLAGS], about])
        return aids, (means[:, ev.SLOW, ev.SECONDS] > _LEAST_SECONDS).astype(float), imu


def forward(
    weights: Mapping[str, Any],
    aids: Any,
    present: Any,
    imu: Any,
    largest: Callable[..., Any] = np.max,
    joined: Callable[..., Any] = np.concatenate,
) -> Any:
    """The offsets. Given torch's `amax` and `cat`, the same lines train on batches of tensors."""

    def layer(name: str, inputs: Any) -> Any:
        return inputs @ weights[name][:-1] + weights[name][-1]

    def relu(values: Any) -> Any:
        return values * (values > 0)

    own = relu(layer("aid_in", (aids - weights["aid_mean"]) / weights["aid_std"]))
    codes = relu(layer("aid_code", own)) * present[..., None]
    mean = codes.sum(-2) / (present.sum(-1)[..., None] + 1e-6)
    scaled_imu = (imu - weights["imu_mean"]) / weights["imu_std"]
    context = relu(layer("context", joined([mean, largest(codes, -2), scaled_imu], -1)))
    judged = relu(layer("aid_own", own) + layer("aid_context", context)[..., None, :])
    return joined([layer("imu_out", context), layer("aid_out", judged)[..., :-1, 0]], -1)


def load_weights(path: Path = MODEL_FILE) -> dict[str, Array]:
    shapes: dict[str, tuple[int | None, ...]] = {n: (i + 1, o) for n, (i, o) in LAYERS.items()}
    for part in ("mean", "std"):
        shapes |= {f"aid_{part}": (AID_FEATURES,), f"imu_{part}": (IMU_FEATURES,)}
    arrays = load_model(path, KIND, FORMAT_VERSION, shapes)
    return {name: arrays[name].astype(float) for name in shapes}
