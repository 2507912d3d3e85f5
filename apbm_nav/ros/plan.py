"""What a launch file starts, given its arguments. `launching` makes launch's actions of it."""

import atexit
import os
import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import yaml

from apbm_nav.config import InputError, Settings
from apbm_nav.config.files import parameter_file_text, share_folder
from apbm_nav.io.logs import open_log
from apbm_nav.ros import COMPOSED
from apbm_nav.ros.session import check_names
from apbm_nav.runtime.configuration import load_settings, read_parameter_file
from apbm_nav.runtime.wiring import running_nodes

_SWITCH = ["true", "false", "True", "False"]
#: Name, default, choices and meaning.
ARGUMENTS = (
    ("config", "", None, "Parameter files, joined by commas. Each overrides those before it."),
    ("namespace", "", None, "The namespace of the nodes and their topics."),
    ("use_sim_time", "auto", ["auto", *_SWITCH], "auto: true with `bag` or `simulate`."),
    ("composed", "false", _SWITCH, "Run all nodes in one process, which takes less memory."),
    ("rviz", "false", _SWITCH, "Open RViz with the pose, its covariance, the path and TF."),
    ("bag", "", None, "A bag or a CSV folder to play once the nodes listen."),
    ("simulate", "false", _SWITCH, "Play a simulated run of this vehicle."),
)
_APBM_NAV = [sys.executable, "-m", "apbm_nav"]
#: Seconds. rosbag2 waits for no subscriber, and Fast DDS may find it only at a retry after 3 s.
_DISCOVERY = 4
#: Seconds by which a bag may outlast its sensors, and still go to rosbag2.
_LONGEST_WAIT = 60.0


@dataclass(frozen=True)
class Plan:
    executables: list[str]
    #: The same for all of them.
    parameters: dict[str, object]
    #: The command that plays a log once all nodes listen, if there is one.
    player: list[str]
    #: RViz's arguments, if it is wanted.
    rviz: list[str]


def plan(vehicle: str, given: Mapping[str, str]) -> Plan:
    """Raises InputError for a bad setting or log, which stops the launch before any node starts."""
    namespace, bag, config = given["namespace"], given["bag"], _files(given["config"])
    simulate = given["simulate"].lower() == "true"
    # An including launch file may have pushed a namespace, which only a Node takes up by itself.
    pushed = "" if namespace.startswith("/") else given.get("ros_namespace", "")
    full_namespace = "/" + "/".join(filter(None, f"{pushed}/{namespace}".split("/")))
    settings = load_settings(vehicle, config, (), full_namespace)
    check_names(settings, namespace)
    if simulate and bag:
        raise InputError("give either bag:= or simulate:=true, not both")

    player: list[str] = []
    if simulate:
        settings, player = _simulation(settings, config, full_namespace)
    elif bag:
        settings, player = _playback(settings, Path(bag).expanduser(), full_namespace)

    choice = given["use_sim_time"].lower()
    clock = {"use_sim_time": bool(player) if choice == "auto" else choice == "true"}
    values = {name: value for name, value in settings.given.items() if value is not None}
    executables = [COMPOSED] if given["composed"].lower() == "true" else running_nodes(settings)
    rviz = _rviz_arguments(settings) if given["rviz"].lower() == "true" else []
    return Plan(executables, {**values, **clock}, player, rviz)


def _files(text: str) -> list[Path]:
    """A launch argument cannot be repeated. A comma may also be part of one file's name."""
    names = [text] if os.path.isfile(os.path.expanduser(text)) else text.split(",")
    return [Path(os.path.expanduser(name.strip())) for name in names if name.strip()]


def _simulation(
    settings: Settings, config: list[Path], namespace: str
) -> tuple[Settings, list[str]]:
    folder = _scratch_folder()
    command = [*_APBM_NAV, "simulate", settings.text("vehicle"), "-o", str(folder)]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    if done.returncode:
        raise InputError(f"the simulation failed: {done.stderr.strip()}")
    settings = settings.overridden(read_parameter_file(folder / "settings.yaml"))
    for path in config:
        settings = settings.overridden(read_parameter_file(path, namespace))
    outages = folder / "outages.csv"
    player = _own_player(settings, folder, namespace)
    return settings, player + (["--outages", str(outages)] if outages.is_file() else [])


def _playback(settings: Settings, path: Path, namespace: str) -> tuple[Settings, list[str]]:
    """The nodes' settings for this log, and the command that plays it."""
    log = open_log(path, settings)
    placed = settings.overridden(log.implied_settings)
    first, last = log.span
    if not _ros2_can_play(path, last - first):
        return placed, _own_player(placed, path, namespace)
    # Only the sensors: a recorded /tf or odometry/filtered would fight with ours.
    topics = {stream.setting("topic"): topic for stream, topic in log.sources.items()}
    static = (
        f"{namespace.rstrip('/')}/tf_static" if placed.flag("tf.in_namespace") else "/tf_static"
    )
    # A converted bag may not say that these are latched, and then no listener matches the player.
    latched = {"durability": "transient_local", "reliability": "reliable", "history": "keep_all"}
    (qos := _scratch_folder() / "qos.yaml").write_text(yaml.safe_dump({static: latched}))
    command = ["ros2", "bag", "play", str(path), "--clock", "40", "--delay", str(_DISCOVERY)]
    command += ["--qos-profile-overrides-path", str(qos)]
    return placed.overridden(topics), [*command, "--topics", *topics.values(), static]


def _ros2_can_play(path: Path, seconds: float) -> bool:
    """`info` fails for CSV and ROS 1. It may read metadata.yaml alone, so it proves no plugin.

    Where the recorder's clock jumped, the bag lasts far longer than its sensors' `seconds`.
    rosbag2 would wait for all that time.
    """
    pattern = r"Storage id:\s*(\S+).*?Duration:\s*([\d.]+)"
    if not (found := re.search(pattern, _ros2_bag("info", str(path)), re.DOTALL)):
        return False
    is_brief = float(found[2]) < seconds + _LONGEST_WAIT
    return is_brief and found[1] in _ros2_bag("list", "storage").split()


def _ros2_bag(*words: str) -> str:
    """What it prints. Nothing if it fails, or if there is no rosbag2."""
    try:
        command = ["ros2", "bag", *words]
        return subprocess.check_output(command, stderr=subprocess.DEVNULL, text=True, timeout=60)
    except (OSError, subprocess.SubprocessError):
        return ""


def _own_player(settings: Settings, log: Path, namespace: str) -> list[str]:
    config = _scratch_folder() / "parameters.yaml"
    config.write_text(parameter_file_text(settings.given), encoding="utf-8")
    options = ["--vehicle", settings.text("vehicle"), "--config", str(config)]
    return [*_APBM_NAV, "play", str(log), *options, "--namespace", namespace]


def _rviz_arguments(settings: Settings) -> list[str]:
    """With a copy of the layout, since no option of RViz names the frame that the view follows."""
    source = share_folder() / "config" / "apbm_nav.rviz"
    layout = yaml.safe_load(source.read_text(encoding="utf-8"))
    manager = layout["Visualization Manager"]
    manager["Global Options"]["Fixed Frame"] = settings.text("frames.map")
    manager["Views"]["Current"]["Target Frame"] = settings.text("frames.base_link")
    copy = _scratch_folder() / source.name
    copy.write_text(yaml.safe_dump(layout), encoding="utf-8")
    arguments = ["-d", str(copy)]
    if settings.flag("tf.in_namespace"):
        arguments += ["--ros-args", "-r", "/tf:=tf", "-r", "/tf_static:=tf_static"]
    return arguments


def _scratch_folder() -> Path:
    folder = tempfile.mkdtemp(prefix="apbm_nav-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return Path(folder)
