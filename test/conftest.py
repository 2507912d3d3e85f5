import gc
import os
from pathlib import Path

import pytest

os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
gc.set_threshold(50_000, 20, 100)  # As the command does. A run makes millions of small tuples.


@pytest.fixture(scope="session")
def data():
    """The folder of real logs."""
    folder = os.environ.get("APBM_NAV_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("APBM_NAV_DATA does not name the folder of real logs")
    return Path(folder)
