"""The process that navigates: a line of JSON in for each job, and one out for its outcome."""

import json
import signal
import sys
from pathlib import Path
from typing import Any

from apbm_nav.config import InputError
from apbm_nav.io.libraries import missing_library
from apbm_nav.runtime.configuration import make_settings
from apbm_nav.tools.batch.jobs import Job


def outcome_of(job: Job) -> dict[str, Any]:
    """The run's summary, or its `error`."""
    from apbm_nav.tools.run.navigation import navigate  # Slow, so only once Ctrl-C is quiet.

    try:
        return navigate(
            Path(job.log),
            make_settings(job.settings),
            outages=None if job.outages is None else Path(job.outages),
            init_from_reference=job.init_from_reference,
        ).summary
    except InputError as error:
        return {"error": str(error)}
    except Exception as error:
        if missing := missing_library(error):
            return {"error": missing}
        return {"error": f"crashed with {error!r}; `apbm-nav run` on this log shows where"}


def serve() -> None:
    """Ends with its input, and so with the process that started it."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    signal.signal(signal.SIGPIPE, signal.SIG_DFL)
    answers, sys.stdout = sys.stdout, sys.stderr
    for line in sys.stdin:
        print(json.dumps(outcome_of(Job(**json.loads(line)))), file=answers, flush=True)
