"""Damage small logs at random, and check that each opens or is refused with an InputError.

    python benchmarks/fuzz_logs.py FORMAT [--minutes 10] [--seed 0] [--keep FOLDER]

A defect is any other exception, a warning, stamps that are not finite, a case that takes too long,
or one that takes too much memory. The first case of each defect is kept, and the status is 1.
"""

import argparse
import random
import resource
import shutil
import signal
import sys
import tempfile
import time
import traceback
import warnings
from collections import Counter
from pathlib import Path

import numpy as np

from apbm_nav.config import InputError, Settings
from apbm_nav.io.logs import open_log
from apbm_nav.runtime.configuration import make_settings

sys.path.append(str(Path(__file__).resolve().parents[1] / "test"))
import bags
from flight_logs import NEW_ARDUPILOT, NEW_PX4, OLD_ARDUPILOT, OLD_PX4, dataflash, ulog

MAX_CPU_SECONDS = 5.0
MAX_GROWTH_MB = 300
#: Beyond this an allocation fails, so that a defect cannot take the machine down.
MAX_ADDRESS_SPACE = 3 << 30

#: A log, as the content of each of its files.
Files = dict[str, bytes]
#: A log of this name is opened by its file, and any other by its folder.
FLIGHT = "flight"

WORDS = (
    r", ; | \t \n \r \0 \" ' # % . - + e E / : [ ] ( ) \\ _ 0 1 60 2149 1e308 -1e308 1e-320 nan "
    r"inf 99999999999999999999999 2024-02-30T25:00:00Z 0001-01-01T00:00+99:99 9999/12/31 G07 t x "
    r"time (deg) [g] (µT) _ns field. /header/stamp /sec /nanosec GPST UTC x-ecef latitude(d' "
    r"\ufeff − ² ٣"
)
TOKENS = [
    w.encode("latin-1", "backslashreplace").decode("unicode-escape").encode() for w in WORDS.split()
]
SIZES = [
    0,
    1,
    2,
    8,
    255,
    9999,
    2**16 - 1,
    2**24,
    2**31 - 1,
    2**31,
    2**32 - 1,
    2**40,
    2**63,
    2**64 - 1,
]


def table(header: str, row: str, start: float = 1.7e9, step: float = 0.01) -> bytes:
    rows = (row.replace("@", str(start + at * step)) for at in range(25))
    return "\n".join([header, *rows, ""]).encode()


def csv_logs() -> list[Files]:
    vectors = [f"{name}.{x}" for name in ("angular_velocity", "linear_acceleration") for x in "xyz"]
    in_ns = {"start": 1700000000 * 10**9, "step": 10**7}
    phone = table("time,seconds_elapsed,z,y,x", "@,0.1,0.5,0.1,0.2", **in_ns)
    location = "time,horizontalAccuracy,verticalAccuracy,speed,bearing,altitude,longitude,latitude"
    topics = [f"/imu/{name.replace('.', '/')}" for name in ("header.stamp", *vectors)]
    topics += ["/fix/header/stamp/sec", "/fix/header/stamp/nanosec", "/fix/latitude"]
    topics += ["/fix/longitude", "/odom/twist/twist/linear/x", "/odom/twist/covariance/[0;0]"]
    rostopic = "%time,field.header.stamp," + ",".join(f"field.{name}" for name in vectors)
    return [
        {
            "imu.csv": table("t,gx,gy,gz,ax,ay,az", "@,0.1,0.2,0.3,0.4,0.5,9.8"),
            "gnss.csv": table("t;lat;lon;alt [ft];ve;vn", "@;48,1;11,2;1.500,5;1;2", 1700000000, 1),
        },
        {
            "speed.csv": table('"t",speed_kmh,note', '2024-01-02T10:00:@Z,3,"a,\nb"', 10, 1),
            "satellites.csv": table("t sat pseudorange x y z", "@ G07 2e7 1e7 1e7 2e7"),
            "reference.csv": table("t\tlat\tlon\tyaw", "@\t48\t11\t1").decode().encode("utf-16"),
        },
        {
            **dict.fromkeys(["Gyroscope.csv", "Accelerometer.csv", "Gravity.csv"], phone),
            "Location.csv": table(location, "@,3,4,5,90,500,11,48", **in_ns),
            "Metadata.csv": b"platform,standardisation\nios,false\n",
        },
        {"xsens.csv": table(rostopic, "@,@,1,2,3,4,5,6", **in_ns)},
        {"all.csv": table(",".join(["__time", *topics]), "@,@,1,2,3,4,5,6,1700000000,5,48,11,1,1")},
    ]


def pos_logs() -> list[Files]:
    rest = "1 20 0.01 0.02 0.03 0.0 -0.01 0.0 0.5 3.1 1 2 3 0.1 0.2 0.3 0 0 0"
    forms = {
        "%  GPST  latitude(deg) longitude(deg)": "2021/03/19 00:00:@ 35.1 139.2 40.3",
        "%  UTC  latitude(d'\") longitude(d'\")": "2149 @ 35 06 01.5 139 12 02.5 40.3",
        "%  JST ,x-ecef(m),y-ecef(m)": "2021/03/19 00:00:@,-3957199.2,3310199.7,3737711.7",
    }
    return [{"gnss.pos": table(top, f"{row} {rest}", 10, 0.5)} for top, row in forms.items()]


def bag_logs(kind: str, compressions: list[str | None]) -> list[Files]:
    messages = [bags.static_transforms(("base_link", "imu_link", (1, 0, 0), (0, 0, 0, 1)))]
    for t in np.arange(1.0, 5.0):
        messages += bags.imu_messages([[t, 0.1, 0.2, 0.3, 0.4, 0.5, 9.8]])
        messages.append(bags.diagonal_fix("/fix", "gps", [t, 48, 11, 500, 1, 1, 2, 0]))
        messages.append(bags.message("/odom", "nav_msgs/msg/Odometry", t))
        messages.append(bags.message("/dvl", "dvl_msgs/msg/DVL", t, beams=[{}]))
    logs = []
    for compression in compressions:
        with tempfile.TemporaryDirectory() as folder:
            bags.write_bag(Path(folder), kind, messages, compression)
            logs.append({f.name: f.read_bytes() for f in Path(folder).rglob("*") if f.is_file()})
    return logs


FORMATS = {
    "csv": csv_logs,
    "pos": pos_logs,
    "mcap": lambda: bag_logs("mcap", [None, None, "STORAGE", "MESSAGE", "FILE"]),
    "ros1": lambda: bag_logs("ros1", [None, None, "BZ2", "LZ4"]),
    "ulog": lambda: [{FLIGHT: ulog(log)} for log in (NEW_PX4, OLD_PX4)],
    "dataflash": lambda: [{FLIGHT: dataflash(log)} for log in (NEW_ARDUPILOT, OLD_ARDUPILOT)],
}


def damaged(content: bytes, is_text: bool, dice: random.Random) -> bytes:
    data = bytearray(content)
    for _ in range(dice.choice([1, 1, 2, 4, 16])):
        # The headers matter most, and a ROS 1 bag has 4 kB of padding that does not matter.
        reach = dice.choice([min(len(data), 200), len(data), len(data)])
        at, size = dice.randint(0, reach), dice.choice([1, 2, 4, 8, dice.randint(1, 300)])
        match dice.randrange(8):
            case 0:
                data[at : at + size] = dice.randbytes(size)
            case 1:
                del data[at : at + dice.choice([size, size, len(data)])]
            case 2:
                start = dice.randint(0, len(data))
                data[at:at] = data[start : start + size] * dice.choice([1, 1, 300])
            case 3 if at < len(data):
                data[at] ^= 1 << dice.randrange(8)
            case 4 if is_text and (old := bytes(data[at : at + min(size, 4)])) and len(data) < 1e5:
                data = data.replace(old, dice.choice(TOKENS))
            case _ if is_text:
                data[at : at + dice.choice([0, size])] = dice.choice(TOKENS)
            case _:
                data[at : at + min(size, 8)] = dice.choice(SIZES).to_bytes(8, "little")[:size]
    return bytes(data)


class TooSlow(BaseException):
    """No Exception, which a reader might take for damage."""


def give_up(*_: object) -> None:
    raise TooSlow


def outcome_of(folder: Path, settings: Settings) -> str:
    before = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    signal.setitimer(signal.ITIMER_PROF, MAX_CPU_SECONDS)
    try:
        log = open_log(next(folder.glob(FLIGHT), folder), settings, all_sensors=True)
        stamps = [rows[:, 0] for stream in log.streams for rows in log.read(stream)]
        log.reference()
        outcome = "opened" if np.isfinite(np.concatenate(stamps)).all() else "defect: a bad stamp"
    except InputError:
        outcome = "refused"
    except (Exception, TooSlow) as error:
        place = [f for f in traceback.extract_tb(error.__traceback__) if "apbm_nav" in f.filename][
            -1
        ]
        outcome = f"defect: {type(error).__name__} at {Path(place.filename).name}:{place.lineno}"
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
    growth = (resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before) / 1024
    return f"defect: {growth:.0f} MB more memory" if growth > MAX_GROWTH_MB else outcome


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("format", choices=FORMATS)
    parser.add_argument("--minutes", type=float, default=10.0)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--keep", type=Path, default=Path("fuzz_defects"))
    arguments = parser.parse_args()
    logs, settings = FORMATS[arguments.format](), make_settings()
    resource.setrlimit(resource.RLIMIT_AS, (MAX_ADDRESS_SPACE, MAX_ADDRESS_SPACE))
    signal.signal(signal.SIGPROF, give_up)
    warnings.simplefilter("error", RuntimeWarning)
    warnings.simplefilter("error", UserWarning)
    dice, outcomes = random.Random(arguments.seed), Counter[str]()
    end = time.monotonic() + 60 * arguments.minutes
    while time.monotonic() < end:
        files = dict(dice.choice(logs))
        for name in dice.choices(list(files), k=dice.choice([1, 1, 3])):
            is_text = arguments.format in ("csv", "pos") or name.endswith(".yaml")
            files[name] = damaged(files[name], is_text, dice)
        with tempfile.TemporaryDirectory() as folder:
            for name, content in files.items():
                Path(folder, name).write_bytes(content)
            outcomes[outcome := outcome_of(Path(folder), settings)] += 1
            if outcome.startswith("defect") and outcomes[outcome] == 1:
                kept = arguments.keep / f"{arguments.format}_{arguments.seed}_{outcomes.total()}"
                shutil.copytree(folder, kept, dirs_exist_ok=True)
                print(f"{kept}: {outcome}", flush=True)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(
        f"{arguments.format}: {outcomes.total()} cases in {time.process_time():.0f} s of CPU, "
        f"{peak:.0f} MB at most: {dict(outcomes)}"
    )
    return int(any(outcome.startswith("defect") for outcome in outcomes))


if __name__ == "__main__":
    sys.exit(main())
