"""What a kind of sensor declares about itself, and a sensor: a named instance of a kind."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, ClassVar

import numpy as np
import numpy.typing as npt

from apbm_nav.compiled import compiled
from apbm_nav.config import Array, Section, Setting, Settings, Stream, Tells
from apbm_nav.config.schema import name_in, number, text, vector
from apbm_nav.fusion.layout import Layout
from apbm_nav.fusion.model import Model, Own
from apbm_nav.fusion.thresholds import CLOCK_DRIFT
from apbm_nav.fusion.view import Errors
from apbm_nav.geo.vectors import Vector
from apbm_nav.sensors.cleaning import Cleaner
from apbm_nav.sensors.mapping import ComponentsSetting, Reading

#: Gives the columns after `t` from a message; or, for a table with shared stamps, whole rows.
Decoder = Callable[[Any], Any]


@dataclass(eq=False, repr=False, kw_only=True)
class Channel(Stream):
    """One table that a sensor gives. A NaN standard deviation in it means "use the setting".

    As declared, it is that of the kind's default sensor. `of` gives another sensor's.
    """

    #: Tells it from the sensor's main channel: its settings are `sensors.NAME.PART.*`.
    part: str = ""
    #: The columns without which a row is of no use. If there are none, any one will do.
    required: str = ""
    #: Per column after `t`, the largest size that a real sensor gives. Be generous.
    limits: Sequence[float] = ()
    #: A reading at rest at 45° N, 5° E, without its stamp. It warms the nodes up.
    example: npt.ArrayLike = ()
    #: The columns among which the setting `use` chooses. Each may have a column `std_NAME`.
    components: str = ""
    #: Drivers leave these at exactly 0 where they do not measure them.
    zero_is_absent: str = ""
    #: Each gets the settings `axes` and `scale`, and is held against the other sensors.
    readings: Sequence[Reading] = ()
    #: The channel whose values it gives in another form, and to which its cleaner converts.
    stands_for: str | None = None
    #: It holds columns of the main channel that come apart, and is on that one's clock.
    completes_main: bool = False
    #: It is read only if this setting of the sensor has this value.
    only_with: tuple[str, str] | None = None
    cleaner: type[Cleaner] = Cleaner

    #: In a log folder: its file, the columns that it must have beyond `required`, and other names.
    file: str = ""
    file_requires: str = ""
    file_names: Mapping[str, str] = field(default_factory=dict)

    #: The ROS 2 types that it takes, the usual one first.
    messages: Mapping[str, Decoder] = field(default_factory=dict)
    #: Writes a row, without its stamp, over whatever an earlier row left in a usual message.
    encode: Callable[[Any, Sequence[float]], None] | None = None
    #: The field that names its frame in /tf_static. Empty: it is not placed from there.
    placed_by: str = "header.frame_id"
    #: A message is one row of a table, and its frame_id names a beacon, not the sensor.
    named_by_frame: bool = False
    #: A field of those messages whose z is down by definition, unless a mounting is given.
    z_down_if: str = ""
    #: Types that so many other sensors send that a bag's topic is never chosen by them.
    only_if_named: Collection[str] = ()
    #: Patterns of the topic names in a bag that say it is this sensor, and that it is not.
    topic_is: str = ""
    topic_is_not: str = ""

    kind: "Kind" = field(init=False)
    sensor: "Sensor" = field(init=False)

    @cached_property
    def file_columns(self) -> tuple[str, ...]:
        return tuple(self.file_names.get(name, name) for name in self.columns)

    @property
    def file_required(self) -> list[str]:
        return f"{self.required} {self.file_requires}".split()

    def of(self, name: str) -> "Channel":
        return self.kind.sensor(name).channel(self.part)

    def setting(self, key: str) -> str:
        """The full name of one of its settings. Empty for a table that comes from no sensor."""
        part = "" if self.completes_main and key == "time_offset" else self.part
        return self.sensor.setting(key, part) if hasattr(self, "sensor") else ""

    def time_offset(self, settings: Settings) -> float:
        return settings.number(self.setting("time_offset"), 0.0)

    def named_topic(self, settings: Settings) -> str:
        return settings.text(name) if (name := self.setting("topic")) else ""

    def is_read(self, settings: Settings) -> bool:
        key, value = self.only_with or ("", "")
        return not key or settings.text(self.sensor.setting(key)) == value

    @property
    def switch(self) -> str:
        """The setting that turns it off, if it has one."""
        part = self.part if self.stands_for is None else self.stands_for
        has_one = any(model.part == part for model in self.kind.models)
        return self.sensor.setting("enabled", part) if has_one else ""

    def is_enabled(self, settings: Settings) -> bool:
        return settings.flag(self.switch) if self.switch else self.is_read(settings)


class SensorModel(Model[Own]):
    """A kind's measurement model. There is one object for each sensor of the kind."""

    #: Its settings are `sensors.NAME.PART.*`, and it takes the channel whose part is `reads`.
    part = ""
    reads = ""
    stream: Channel
    #: Constants of the sensor to estimate: by name, each one's σ about zero, and its unit.
    states: ClassVar[Mapping[str, tuple[float, str]]] = {}

    def __init__(self, sensor: "Sensor", settings: Settings) -> None:
        super().__init__(sensor.section(settings, self.part))
        self.sensor, self.source, self.stream = sensor, sensor.name, sensor.channel(self.reads)
        self.lever = sensor.section(settings).lever()
        self.needed_by = self.need(sensor, settings)

    def declare(self, layout: Layout) -> None:
        self.errors = _add_errors(self.sensor, self.section.settings, layout)
        for name, (std, unit) in self.states.items():
            self.indices[name] = layout.add_calibration(f"{self.name}_{name}", std, unit)

    @classmethod
    def is_wanted(cls, sensor: "Sensor", settings: Settings) -> bool:
        return settings.flag(sensor.setting("enabled", cls.part))

    @classmethod
    def need(cls, sensor: "Sensor", settings: Settings) -> str:
        """The setting of this sensor that cannot work without the aid, as `name=value`."""
        return ""


@dataclass(eq=False)
class Kind:
    """All that is true of a kind of sensor. Its module has it as `KIND`."""

    name: str
    #: The main one first.
    channels: Sequence[Channel]
    models: Sequence[type[SensorModel[Any]]] = ()
    #: By their keys, which follow `sensors.NAME.`. Topic, frame and time offset come with it.
    settings: Sequence[Setting] = ()
    #: The sensor that exists with no setting, if there is one. Its settings have short names:
    #: each under that of its channel or aid, or under this name if it is among `own_keys`.
    default: str = ""
    own_keys: Collection[str] = ()

    def __post_init__(self) -> None:
        self._sensors: dict[str, Sensor] = {}
        for channel in self.channels:
            channel.kind = self
        if self.default:
            self.sensor(self.default)

    def sensor(self, name: str) -> "Sensor":
        """Always the same object for a name, since streams are told apart by identity."""
        if name not in self._sensors:
            self._sensors[name] = Sensor(name, self)
        return self._sensors[name]

    def all_settings(self) -> Iterator[Setting]:
        for channel in self.channels:
            topic = text("topic", "", "Topic to read. Empty: the standard one.")
            clock = number("time_offset", 0.0, "s", -4e9, 4e9, "Added to this input's stamps.")
            yield from under(channel.part, topic, *[clock] * (not channel.completes_main))
            if channel.components:
                meaning = "The components to fuse. Empty: all that the sensor gives."
                yield ComponentsSetting(
                    "use", "text", "", meaning, choices=(*channel.components.split(),)
                )
            for reading in channel.readings:
                yield from under(channel.part, *reading.settings())
        if self.channels[0].placed_by:
            yield text("frame", "", "Its frame in /tf_static. Empty: as its messages say.")
        yield from self.settings


def _add_errors(sensor: "Sensor", settings: Settings, layout: Layout) -> Errors:
    """The states that `error_settings` ask for. All aids of a sensor share them."""
    own, name, errors = sensor.section(settings), sensor.name, Errors()
    if std := own.number("delay_error", 0.0):
        offset, walk = -sensor.channel().time_offset(settings), CLOCK_DRIFT * std
        errors = Errors(layout.add_calibration(f"{name}_delay", std, "s", offset, walk))
    if own.full_name("lever_arm_error") in settings.schema and own.vector("lever_arm_error").any():
        spread, given = np.abs(own.vector("lever_arm_error")), own.vector("lever_arm")
        errors = errors._replace(
            arm=layout.add_calibration(f"{name}_lever_arm", spread, "m", given)
        )
    if std := own.number("mounting_error", 0.0):
        first = layout.add_calibration(f"{name}_mounting_error", [std] * 3, "rad")
        errors = errors._replace(mounting=first)
    if sensor.channel().tells not in Tells.REFERENCE:
        blocks = ((errors.clock, 1), (errors.arm, 3), (errors.mounting, 3))
        layout.needing_imu += [i + k for i, count in blocks if i >= 0 for k in range(count)]
    return errors


def error_settings(
    delay: float, arm: Vector | None = None, turn: float | None = None
) -> list[Setting]:
    """How far a sensor's clock, lever arm and mounting may be off. Each is estimated, unless 0."""
    group = [number("delay_error", delay, "s", 0, 1, "σ of its delay, which is estimated.")]
    if arm is not None:
        meaning = "σ of each part of `lever_arm`, which is estimated."
        group.append(replace(vector("lever_arm_error", "m", 10, meaning), default=arm))
    if turn is not None:
        meaning = "σ of each angle of `mounting`, which is estimated."
        group.append(number("mounting_error", turn, "rad", 0, 0.3, meaning))
    return group


def under(part: str, *settings: Setting) -> list[Setting]:
    """The settings of one channel or aid of a kind."""
    return [replace(setting, name=f"{part}.{setting.name}".lstrip(".")) for setting in settings]


class Sensor:
    """A named instance of a kind, with channels and settings of its own."""

    #: The other channels and aids of a sensor follow these settings, unless they have their own.
    _SHARED = ("enabled", "time_offset")

    def __init__(self, name: str, kind: Kind) -> None:
        self.name, self.kind, self.is_default = name, kind, name == kind.default
        self.channels = tuple(c if self.is_default else self._copied(c) for c in kind.channels)
        for channel in self.channels:
            channel.kind, channel.sensor = kind, self

    def _copied(self, channel: Channel) -> Channel:
        label, beside_main = self.label(channel.part), channel.file == self.kind.channels[0].file
        topic = f"{self.name}/{channel.part}".rstrip("/")
        file = f"{self.name if beside_main else label}.csv"
        return replace(channel, name=label, topic=topic, file=file)

    def channel(self, part: str = "") -> Channel:
        return next(channel for channel in self.channels if channel.part == part)

    def label(self, part: str = "") -> str:
        """The name of one of its channels or aids, in statuses and messages."""
        if self.is_default:
            return next((c.name for c in self.kind.channels if c.part == part), part)
        return f"{self.name}_{part}" if part else self.name

    def setting(self, key: str, part: str = "") -> str:
        """The name that users type."""
        part, _, key = f"{part}.{key}".lstrip(".").rpartition(".")
        if not self.is_default:
            return ".".join(filter(None, ("sensors", self.name, part, key)))
        return name_in(self.name if key in self.kind.own_keys else self.label(part), key)

    def section(self, settings: Settings, part: str = "") -> Section:
        return Section(settings, self.label(part), partial(self.setting, part=part))

    def schema(self, given: Mapping[str, object], usual: Mapping[str, object]) -> list[Setting]:
        """Its settings. A named sensor starts from `usual`, the vehicle's values for its kind."""
        if self.is_default:
            return self._settings
        settings = [text(self.setting("kind"), self.kind.name, "What the sensor is.")]
        for declared, setting in zip(self.kind.all_settings(), self._settings, strict=True):
            if (key := declared.name.rpartition(".")[2]) in self._SHARED:
                value = given.get(self.setting(key), True if key == "enabled" else 0.0)
            elif self.kind.default:
                like = self.kind.sensor(self.kind.default).setting(declared.name)
                value = usual.get(like, setting.default)
            else:
                value = setting.default
            settings.append(replace(setting, default=setting.check(value)))
        return settings

    def aliases(self) -> dict[str, list[str]]:
        """A default sensor also takes its settings as `sensors.NAME.*`."""
        if not self.is_default:
            return {}
        aliases: dict[str, list[str]] = {f"sensors.{self.name}.kind": []}
        for declared, setting in zip(self.kind.all_settings(), self._settings, strict=True):
            part, _, key = declared.name.rpartition(".")
            for written in (declared.name, *([key] if part and key in self._SHARED else [])):
                aliases.setdefault(f"sensors.{self.name}.{written}", []).append(setting.name)
        for key in ("mounting", "lever_arm"):
            aliases.setdefault(f"sensors.{self.name}.{key}", [self.setting(key)])
        return aliases

    @cached_property
    def _settings(self) -> list[Setting]:
        return [replace(one, name=self.setting(one.name)) for one in self.kind.all_settings()]


@compiled
def stated_or(stated: Array, fallback: Array, least: Array) -> Array:
    """Standard deviations as a sensor states them, or from the settings where it does not."""
    std = np.empty(len(stated))
    for i in range(len(std)):
        std[i] = max(stated[i] if stated[i] > 0 else fallback[i], least[i])
    return std
