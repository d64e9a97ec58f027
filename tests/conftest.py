import os

import jobs  # noqa: F401  (copies the environment before any test starts MPI)


def pytest_configure():
    """Give each parallel worker, and so the jobs that it launches, CPUs of its own.

    A waiting rank yields its CPU. If another worker's test takes it, each message costs a whole
    time slice, and a job of several ranks runs ten times slower.
    """
    if "PYTEST_XDIST_WORKER" in os.environ and hasattr(os, "sched_setaffinity"):
        worker = int(os.environ["PYTEST_XDIST_WORKER"].removeprefix("gw"))
        workers = int(os.environ["PYTEST_XDIST_WORKER_COUNT"])
        cpus = sorted(os.sched_getaffinity(0))
        os.sched_setaffinity(0, cpus[worker % workers :: workers] or cpus)
