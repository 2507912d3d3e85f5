"""Between ROS stamps and the seconds of a record."""

from collections import OrderedDict

from builtin_interfaces.msg import Time

_NANOSECONDS = 10**9
_KEPT = 8192


def to_seconds(stamp: Time) -> float:
    return (stamp.sec * _NANOSECONDS + stamp.nanosec) / _NANOSECONDS


def to_stamp(seconds: float) -> Time:
    whole, part = divmod(seconds, 1.0)
    carry, nanosec = divmod(round(part * _NANOSECONDS), _NANOSECONDS)
    return Time(sec=int(whole) + carry, nanosec=nanosec)


class ExactStamps:
    """The IMU's own stamps. A float64 holds a Unix time to 0.2 µs only, and subscribers that pair
    our output with the IMU's messages compare nanoseconds."""

    def __init__(self) -> None:
        self._stamps: OrderedDict[float, Time] = OrderedDict()

    def keep(self, seconds: float, stamp: Time) -> None:
        self._stamps.setdefault(seconds, stamp)
        if len(self._stamps) > _KEPT:
            self._stamps.popitem(last=False)

    def stamp(self, seconds: float) -> Time:
        return self._stamps.get(seconds) or to_stamp(seconds)
