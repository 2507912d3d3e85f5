"""Spreading jobs over cores, or over machines with Dask.

A pool of processes is lost whole when one of them is killed, say for its memory, and cannot tell
whose fault that was. So each thread or Dask task only waits on a process of its own.
"""

import json
import os
import subprocess
import sys
from collections.abc import Generator, Mapping
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import closing, suppress
from dataclasses import asdict
from queue import Empty, SimpleQueue
from typing import Any

from joblib import cpu_count  # Unlike the system's count, it heeds a container's limit.

from apbm_nav.config import InputError
from apbm_nav.tools.batch.jobs import Job

#: A job's key, and its summary or `{"error": text}`.
Update = tuple[str, dict[str, Any]]

#: With this process's import path: `-m` would let a script among the logs stand in for a library.
_SERVE = (
    "import sys; sys.path = sys.argv[1:]; from apbm_nav.tools.batch.worker import serve; serve()"
)
WORKER = (sys.executable, "-c", _SERVE, *map(str, sys.path))
_CONNECT_SECONDS = 10.0


def run_here(jobs: Mapping[str, Job], processes: int) -> Generator[Update, None, None]:
    """The outcomes as they come. −1 `processes` is one per core."""
    pool = ThreadPoolExecutor(processes if processes > 0 else cpu_count())
    with pool, closing(_Workers()) as workers:
        try:
            for future in as_completed([pool.submit(workers.run, *item) for item in jobs.items()]):
                yield future.result()
        finally:  # After Ctrl-C, start no further job.
            pool.shutdown(wait=False, cancel_futures=True)


def run_on_cluster(jobs: Mapping[str, Job], scheduler: str) -> Generator[Update, None, None]:
    """The same, on the workers of the Dask scheduler at this address."""
    from distributed import Client, KilledWorker, as_completed

    try:
        client = Client(scheduler, timeout=_CONNECT_SECONDS)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {scheduler}: {error}") from error
    with client:
        try:
            client.wait_for_workers(1, timeout=_CONNECT_SECONDS)
            keys = {client.submit(_run_once, *item, pure=False): item[0] for item in jobs.items()}
            for future in as_completed(keys):
                try:
                    yield future.result()
                except KilledWorker:
                    yield keys[future], {"error": "crashed: each Dask worker that took it died"}
        except Exception as error:  # A log's own faults come back as outcomes, never here.
            raise InputError(f"the Dask cluster at {scheduler} failed: {error!r}") from error


def _run_once(key: str, job: Job) -> Update:
    """A cluster outlives the batch, so no process is left waiting there."""
    with closing(_Workers()) as workers:
        return workers.run(key, job)


class _Workers:
    """Processes that are started as needed, and used again because they take a second to start."""

    def __init__(self) -> None:
        self._idle: SimpleQueue[subprocess.Popen[str]] = SimpleQueue()
        self._started: list[subprocess.Popen[str]] = []
        self._is_closed = False

    def run(self, key: str, job: Job) -> Update:
        try:
            process = self._idle.get_nowait()
        except Empty:
            process = self._start()
        assert process.stdin is not None
        assert process.stdout is not None
        with suppress(OSError, ValueError):
            print(json.dumps(asdict(job)), file=process.stdin, flush=True)
            outcome = json.loads(process.stdout.readline())
            self._idle.put(process)
            return key, outcome
        status = _end(process)
        cause = f"signal {-status}" if status < 0 else f"exit status {status}"
        return key, {"error": f"crashed: its process ended with {cause}"}

    def close(self) -> None:
        self._is_closed = True
        for process in self._started:
            process.kill()
            _end(process)

    def _start(self) -> subprocess.Popen[str]:
        environment = {"OPENBLAS_NUM_THREADS": "1", **os.environ}
        pipe = subprocess.PIPE
        process = subprocess.Popen(WORKER, stdin=pipe, stdout=pipe, text=True, env=environment)
        self._started.append(process)
        if self._is_closed:  # While this thread was starting it.
            process.kill()
        return process


def _end(process: subprocess.Popen[str]) -> int:
    with suppress(OSError), process:  # Closes its pipes, at which a worker ends.
        pass
    return process.wait()
