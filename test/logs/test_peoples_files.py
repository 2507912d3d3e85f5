"""Receivers' own files, and those of some loggers and autopilots."""

import shutil
from datetime import datetime
from functools import reduce

import numpy as np
import pytest
from flight_logs import NEW_ARDUPILOT, NEW_PX4, dataflash, ulog

import apbm_nav
from apbm_nav.io.logs import open_log
from apbm_nav.io.logs.tracks import read_readings
from apbm_nav.runtime.configuration import load_settings

MIDNIGHT = datetime.fromisoformat("2024-03-02T00:00:00+00:00").timestamp()


def opened(path, content=None):
    """Its tables by name, and its warnings. A receiver's file is opened by its folder."""
    if content is not None:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
    log = open_log(path if path.suffix in (".ulg", ".bin") else path.parent, load_settings("auv"))
    tables = {stream.name: np.concatenate(list(log.read(stream))) for stream in log.streams}
    return tables, " ".join(log.findings.warnings.values())


def nmea():
    bodies = [
        body
        for time, day in (("235959.00", "010324"), ("000000.00", "020324"), ("000001.00", "020324"))
        for body in (
            f"GNGGA,{time},4830.000,N,01115.000,W,4,12,0.8,500.0,M,47.0,M,,",
            f"GNRMC,{time},A,4830.000,N,01115.000,W,10.0,90.0,{day},,,A",
        )
    ]
    lines = (f"log: ${body}*{reduce(int.__xor__, body.encode()):02X}\r\n" for body in bodies)
    return "".join(lines).encode()


def ubx():
    from pyubx2 import GET, UBXMessage

    fix = {"lat": 48.5, "lon": -11.25, "height": 547_000, "hMSL": 500_000, "velE": 5144}
    fix |= {"fixType": 3, "gnssFixOk": 1, "validDate": 1, "validTime": 1, "year": 2024, "month": 3}
    times = ({"day": 1, "hour": 23, "min": 59, "second": 59}, {"day": 2}, {"day": 2, "second": 1})
    return b"".join(UBXMessage("NAV", "NAV-PVT", GET, **fix, **time).serialize() for time in times)


def gpx():
    points = (
        f'<trkpt lat="48.5" lon="-11.25"><ele>500</ele><time>2024-03-0{time}Z</time>'
        "<geoidheight>47</geoidheight></trkpt>"
        for time in ("1T23:59:59", "2T00:00:00", "2T00:00:01")
    )
    return f'<gpx version="1.1"><trk><trkseg>{"".join(points)}</trkseg></trk></gpx>'.encode()


@pytest.mark.parametrize(("name", "made"), [("a.txt", nmea), ("a.ubx", ubx), ("a.gpx", gpx)])
def test_a_receivers_file_gives_the_fixes_as_far_as_it_is_whole(tmp_path, name, made):
    expected = np.array([[MIDNIGHT + second, 48.5, -11.25, 547] for second in (-1, 0, 1)])
    tables, warnings = opened(tmp_path / name, made())
    assert tables["gnss_position"][:, :4] == pytest.approx(expected, rel=0, abs=1e-6)
    assert "damaged" not in warnings
    if made is not gpx:
        assert tables["gnss_velocity"][0, 1:3] == pytest.approx([5.144, 0], abs=1e-3)
    assert len(read_readings(tmp_path / name).times) == 3
    tables, warnings = opened(tmp_path / name, made()[:-90])
    assert tables["gnss_position"][:, :4] == pytest.approx(expected[:2], rel=0, abs=1e-6)
    assert "cut off or damaged" in warnings
    with pytest.raises(apbm_nav.InputError, match="with a fix and a time"):
        opened(tmp_path / name, made()[:30])


@pytest.mark.parametrize(
    ("name", "text", "rate"),
    [
        (
            "dot.csv",
            "sep=,\nDeviceTag:,a\n\nPacketCounter,SampleTimeFine,Acc_X,Acc_Y,Acc_Z,Gyr_X,Gyr_Y,Gyr_Z\n"
            "0,2000000,0,0,9.8,180,0,0\n",
            np.pi,
        ),
        (
            "mav0/imu0/data.csv",
            "#timestamp [ns],w_RS_S_x [rad s^-1],w_RS_S_y [rad s^-1],w_RS_S_z [rad s^-1],"
            "a_RS_S_x [m s^-2],a_RS_S_y [m s^-2],a_RS_S_z [m s^-2]\n2000000000,0.5,0,0,0,0,9.8\n",
            0.5,
        ),
    ],
)
def test_xsens_dot_and_euroc_are_read_in_our_units(tmp_path, name, text, rate):
    opened(tmp_path / name, text)
    assert opened(tmp_path / "x")[0]["imu"][0] == pytest.approx([2, rate, 0, 0, 0, 0, 9.8])


def test_px4_gives_the_ellipsoid_and_the_airspeed_and_no_extrapolated_fix(tmp_path):
    layout, (_, fix) = NEW_PX4["vehicle_gps_position"]
    fixes = [(*fix, 547), (3_000_000, *fix[1:-2], 8, 1, 547)]
    topics = NEW_PX4 | {
        "vehicle_gps_position": (f"{layout}, d altitude_ellipsoid_m", fixes),
        "airspeed": ("Q timestamp, f indicated_airspeed_m_s", [(2_000_000, 17)]),
    }
    tables, warnings = opened(tmp_path / "a.ulg", ulog(topics))
    assert tables["gnss_position"][:, :4].tolist() == [[2, 48, 11, 547]]
    assert (len(tables["gnss_velocity"]), tables["airspeed"].tolist()) == (1, [[2, 17]])
    assert "sea level" not in warnings
    assert "sea level" in opened(tmp_path / "a.ulg", ulog(NEW_PX4))[1]


@pytest.mark.parametrize(("field", "value"), [("Und", -47), ("AEl", 547)])
def test_ardupilot_gives_the_ellipsoid_and_what_is_healthy(tmp_path, field, value):
    types = NEW_ARDUPILOT | {
        "GPA": (f"QBCCf TimeUS,I,HAcc,VAcc,{field}", [(2_000_000, 0, 200, 300, value)]),
        "BARO": ("QBfB TimeUS,I,Alt,H", [(2_000_000, 0, 7, 1), (2_100_000, 0, 99, 0)]),
        "ARSP": ("QBfB TimeUS,I,Airspeed,H", [(2_000_000, 0, 17, 1)]),
    }
    tables, _ = opened(tmp_path / "a.bin", dataflash(types))
    assert tables["gnss_position"][0, 3] == 547
    assert (tables["height"].tolist(), tables["airspeed"].tolist()) == ([[2, 7]], [[2, 17]])


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("imu.csv", "title\n" * 300 + "t,gx,gy,gz,ax,ay,az\n1,0,0,0,0,0,9.8\n", "limit of 200"),
        ("a.bin", dataflash(NEW_ARDUPILOT)[:10], "cut off .* has no sensor's data$"),
    ],
    ids=["title", "stub"],
)
def test_a_refusal_names_the_true_cause(tmp_path, name, content, cause):
    with pytest.raises(apbm_nav.InputError, match=cause):
        opened(tmp_path / name, content)


@pytest.mark.parametrize(
    ("name", "stream", "least"),
    [
        ("walk.ubx", "gnss_velocity", 500),
        ("nmea.txt", "gnss_position", 100),
        ("lake.gpx", "gnss_position", 200),
        ("xsens_dot.csv", "imu", 5000),
    ],
)
def test_real_files_open(data, tmp_path, name, stream, least):
    shutil.copy(data / "files" / name, tmp_path)
    assert len(opened(tmp_path / name)[0][stream]) > least


def test_ardusub_gives_the_depth_and_not_the_pressure_in_its_hull(data):
    tables, warnings = opened(data / "files/ardusub.bin")
    assert abs(tables["height"][0, 1]) < 0.1
    assert "Took BARO2 for the depth" in warnings


def test_a_shaking_flight_log_is_not_blamed_for_its_units(data):
    result = apbm_nav.navigate(data / "files/shaking.ulg", "quadrotor")
    warnings = " ".join(result.summary["warnings"])
    assert "vibration is strong" in warnings
    assert "gravity" not in warnings
