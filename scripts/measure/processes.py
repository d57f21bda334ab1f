"""Whole processes of the command line."""

import os
import signal
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator

import numpy as np

from measure.clock import seconds
from measure.result import Result

PROGRAM = (sys.executable, "-m", "pprnumba")


def _interruption_seconds(folder: str, workers: int) -> float:
    """From Ctrl-C to the end of a job in which each search takes seconds."""
    np.save(f"{folder}/x.npy", np.ones((1000, 1000)))
    line = f"encode x.npy -o x.ppr --sigma 6 --radius 32 --d-chunk 143 --workers {workers}"
    environment = os.environ | {"NUMBA_CACHE_DIR": folder}
    with subprocess.Popen(
        [*PROGRAM, *line.split()], cwd=folder, env=environment, stderr=subprocess.DEVNULL,
        start_new_session=True,
    ) as job:  # fmt: skip
        time.sleep(4)
        os.killpg(job.pid, signal.SIGINT)
        delay = seconds(job.wait)
    if job.returncode != 128 + signal.SIGINT:
        raise RuntimeError(f"the job was not interrupted, but ended with {job.returncode}")
    return delay


def results() -> Iterator[Result]:
    """The first run starts with an empty cache."""
    with tempfile.TemporaryDirectory() as folder:

        def demo() -> None:
            environment = os.environ | {"NUMBA_CACHE_DIR": folder}
            subprocess.run([*PROGRAM, "demo"], env=environment, capture_output=True, check=True)

        yield Result("`pprnumba demo`, first run", seconds(demo), "s", 40)
        warm = statistics.median(seconds(demo) for _ in range(5))
        yield Result("`pprnumba demo`, later runs", warm, "s", 3)
        delay = max(_interruption_seconds(folder, workers) for workers in (1, 2))
        yield Result("from Ctrl-C to the exit", delay, "s", 2)
