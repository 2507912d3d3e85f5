"""The policy `matching`: covariance matching, after Mehra (1972) and Myers and Tapley (1976).

An optimal filter's innovations are white, with the variance that it predicts. The white part of
an aid's innovations gives R. What lasts from one to the next is prediction error that Q should
have allowed for, if more than one aid sees it.
"""

import math

import numpy as np

from apbm_nav.config import Array
from apbm_nav.learning.noise import evidence as ev
from apbm_nav.learning.noise.offsets import IMU_OFFSETS

#: A grade changes the error of a prediction by about this factor.
_PER_GRADE = 3.0
#: Seconds of evidence before an aid is judged.
_ENOUGH = 2.0
#: Innovations cannot show the part of an error that lasts, so R is lowered only to this many times
#: the standard deviation that they do show.
_MARGIN = 1.5


def matched_offsets(means: Array, offsets: Array) -> Array:
    slow = means[:, ev.SLOW]
    known = slow[:, ev.SECONDS] > _ENOUGH
    lasting = lasting_excess(means)
    imu = offsets[IMU_OFFSETS]
    if lasting > 1:
        imu = slow[:, ev.SECONDS] @ slow[:, ev.GYRO_OFFSET :] / slow[:, ev.SECONDS].sum()
        imu = np.maximum(imu + math.log(lasting) / math.log(_PER_GRADE), offsets[IMU_OFFSETS])
    # What the IMU is blamed for is not held against the aid as well.
    variance = slow[:, ev.JITTER if lasting > 1 else ev.POWER]
    aids = 0.5 * np.log(variance + 1e-12)
    aids = np.where(aids < 0, np.minimum(aids + math.log(_MARGIN), 0.0), aids)
    return np.concatenate([imu, (aids * known)[:-1]])


def lasting_excess(means: Array) -> float:
    """The second largest of the aids' lag-one covariances of z: one alone may be that aid's own."""
    quick = means[:, ev.QUICK]
    seen = quick[:, ev.LAGGED] * (quick[:, ev.SECONDS] > _ENOUGH / 2)
    return float(np.sort(seen)[-2])
