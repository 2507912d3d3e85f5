import csv
import json
import shutil
import sys

import pytest
from short_drive import drive, write_drive

from apbm_nav import navigate
from apbm_nav.cli.main import main
from apbm_nav.sensors.imu import IMU
from apbm_nav.tools.batch import running, worker
from apbm_nav.tools.batch.jobs import Job, combinations

#: The real worker, but killed by a log named `fatal`, as it would be for want of memory.
MORTAL = """
import os
from apbm_nav.tools.batch import worker
usual = worker.outcome_of
worker.outcome_of = lambda job: os.kill(os.getpid(), 9) if job.log.endswith("fatal") else usual(job)
worker.serve()
"""


@pytest.fixture(scope="module")
def recorded(tmp_path_factory):
    start = drive().tables[IMU][0, 0]
    log = write_drive(tmp_path_factory.mktemp("log"), lambda _, rows: rows[rows[:, 0] < start + 15])
    (log / "outages.csv").write_text(f"start,end\n{start + 12},{start + 14}\n")
    return log


@pytest.fixture(autouse=True)
def fleet(recorded, tmp_path, monkeypatch):
    for name in ("a", "=b"):
        shutil.copytree(recorded, tmp_path / name)
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def ran(monkeypatch):
    """The jobs that were run. They run in this process, which saves starting one."""
    jobs = []

    def run(self, key, job):
        jobs.append(job)
        return key, worker.outcome_of(job)

    monkeypatch.setattr(running._Workers, "run", run)
    return jobs


def batch(*words, where="--jobs=1"):
    return main(["batch", *words, "--vehicle=land_vehicle", "-o", "out", where])


def table():
    with open("out/table.csv", newline="") as file:
        return list(csv.DictReader(file))


def test_neither_a_bad_log_nor_a_killed_process_stops_the_rest(monkeypatch, capsys):
    monkeypatch.setattr(running, "WORKER", (sys.executable, "-c", MORTAL))
    assert batch("fatal", "absent", "a", "=b", "--own-outages", where="--jobs=2") == 2
    assert "2 of 4 runs failed" in capsys.readouterr().err
    fatal, absent, a, b = table()
    assert [row["status"] for row in table()] == ["failed", "failed", "done", "done"]
    assert "signal 9" in fatal["message"]
    assert "absent" in absent["message"]
    scores = navigate("a", "land_vehicle", outages="a/outages.csv").summary["scores"]
    assert float(a["outage_error"]) == pytest.approx(scores["outage_error"], abs=1e-4)
    assert (b["log"], b["outage_error"]) == ("'=b", a["outage_error"])


def test_a_sweep_has_a_row_for_each_combination(ran, tmp_path):
    sweeps = ["--sweep=gnss.lever_arm=[0,0,0], [3,0,0]", "--sweep=time_offset.height=-1,0"]
    assert batch("a", *sweeps, "--set=time_offset.height=5") == 0
    assert [(row["gnss.lever_arm"], row["time_offset.height"]) for row in table()] == [
        (f"[{x}, 0.0, 0.0]", offset) for x in (0.0, 3.0) for offset in ("-1.0", "0.0")
    ]
    assert table()[0]["rms_error"] == table()[1]["rms_error"] != table()[2]["rms_error"]
    summary = json.loads((tmp_path / "out" / table()[2]["summary"]).read_text())
    assert summary["settings"]["gnss.lever_arm"] == [3, 0, 0]


def test_only_what_changed_is_run_again(ran, tmp_path):
    def redone(*more):
        ran.clear()
        assert batch("a", "=b", "--config=c.yaml", *more) == 0
        return [job.log[-1] for job in ran]

    (config := tmp_path / "c.yaml").write_text("height.std: 2")
    assert redone() == ["a", "b"]
    first = table()
    assert (redone(), table()) == ([], first)
    (tmp_path / "out" / first[1]["summary"]).write_text("{")
    assert (redone(), table()) == (["b"], first)
    speeds = tmp_path / "a" / "speed.csv"
    speeds.write_text(speeds.read_text().replace(",0,", ",1,"))
    assert redone() == ["a"]
    assert redone("--sweep=height.std=2,3") == ["a", "b"]
    config.write_text("height.std: 4")
    assert redone() == ["a", "b"]


def test_a_change_of_the_outages_but_not_of_the_table_changes_a_key(tmp_path):
    job = Job(str(tmp_path / "a"), {}, str(tmp_path / "cuts.csv"), False)
    key = job.key(own := tmp_path / "a" / "table.csv")
    own.write_text("")
    assert job.key(own) == key
    (tmp_path / "cuts.csv").write_text("")
    assert job.key(own) != key


@pytest.mark.parametrize(
    ("fault", "status", "shown"), [(KeyboardInterrupt, 130, "pending"), (KeyError, 2, "failed")]
)
def test_an_unfinished_row_says_so_and_is_run_next_time(ran, monkeypatch, fault, status, shown):
    from apbm_nav.tools.run.navigation import navigate as usual

    def faulty(log, *more, **options):
        if log.name == "=b":
            raise fault
        return usual(log, *more, **options)

    with monkeypatch.context() as patch:
        patch.setattr("apbm_nav.tools.run.navigation.navigate", faulty)
        assert batch("a", "=b") == status
    assert [row["status"] for row in table()] == ["done", shown]
    assert batch("a", "=b") == 0
    assert [job.log[-1] for job in ran] == ["a", "b", "b"]


@pytest.mark.parametrize(
    ("word", "cause"),
    [
        ("--sweep=imu.grad=tactical", "did you mean imu.grade"),
        ("--sweep=imu.grade=tactical,cheap", "cheap"),
        ("--sweep=imu.grade", "name=value,value"),
        ("--outages=absent.csv", "absent.csv"),
        ("--jobs=0", "--jobs"),
        ("--scheduler=", "--scheduler"),
    ],
)
def test_a_bad_argument_stops_the_batch_before_any_run(ran, tmp_path, capsys, word, cause):
    assert batch("a", where=word) == 2
    assert cause in capsys.readouterr().err
    assert not ran
    assert not (tmp_path / "out").exists()


def test_without_a_sweep_there_is_one_combination():
    assert combinations([]) == ([], [()])


def test_a_dask_cluster_gives_the_same_table():
    distributed = pytest.importorskip("distributed")
    local = {"host": "127.0.0.1", "protocol": "tcp", "scheduler_port": 0, "processes": False}
    # Without a dashboard the scheduler still serves HTTP, so that is bound to this host too.
    quiet = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(
        n_workers=1, threads_per_worker=1, dashboard_address=None, scheduler_kwargs=quiet, **local
    ) as cluster:
        assert batch("a", "absent", where=f"--scheduler={cluster.scheduler_address}") == 2
        assert cluster.workers[0].state.executed_count == 2
    a, absent = table()
    expected = navigate("a", "land_vehicle").summary["scores"]["rms_error"]
    assert float(a["rms_error"]) == pytest.approx(expected, abs=1e-4)
    assert "does not exist" in absent["message"]
