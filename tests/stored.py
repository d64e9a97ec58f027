"""Small cases for the tests of running and storing, and checks that use plain h5py alone."""

import json
import subprocess
import time
import tomllib
from contextlib import contextmanager

import h5py
import jobs
import numpy as np

import ptumor

# No symmetry, and a grid that divides evenly among no number of ranks.
BLOB = """
[grid]
lower = [-3.0, -2.0]
upper = [3.0, 2.5]
cells = [23, 17]
[model]
gamma = 8
[initial]
density = "0.9 * (hypot(x - 0.4, 1.3 * y) < 1)"
[time]
step = 0.01
end = 0.2
[output]
every = 0.05
[solver]
tolerance = 1e-12
"""
LINE = {"grid.lower": [-3], "grid.upper": [3], "grid.cells": [31]}
LINE["initial.density"] = "0.9 * (abs(x - 0.4) < 1)"
# Three ranks cannot share it, so one of them is idle.
FOUR_CELLS = {"grid.cells": [2, 2], "initial.density": "0.9 * (x > 0)"}
ENDLESS = {"time.end": 1e4, "time.step": 1e-4, "output.every": 1e3}
COLUMNS = {"time", "mass", "energy", "dissipation", "min_density", "max_density", "max_pressure"}
COLUMNS |= {"newton_iterations", "linear_iterations", "residual", "seconds"}


def blob(*changes):
    merged = {key: value for change in changes for key, value in change.items()}
    return ptumor.load_case(tomllib.loads(BLOB), merged)


def case_file(folder, case):
    path = folder / "case.toml"
    path.write_text(case.to_toml())
    return path


def solve(case, out=None, stop_after=None, **options):
    if stop_after is not None:
        options["callback"] = lambda step: step.number == stop_after
    return ptumor.run(case, out, quiet=True, **options)


def read_plainly(folder):
    """All of run.h5, having required that nothing it lists is missing."""
    with h5py.File(folder / "run.h5", "r") as file:
        data = {name: file[name][()] for name in ("time", "density", "pressure")}
        rows = {name: dataset[()] for name, dataset in file["diagnostics"].items()}
    assert rows.keys() == COLUMNS
    assert len({len(column) for column in rows.values()}) == 1
    assert len(data["time"]) == len(data["density"]) == len(data["pressure"])
    assert all(np.isfinite(values).all() for values in (*data.values(), *rows.values()))
    assert (rows["newton_iterations"] >= 0).all()
    assert (np.diff(data["time"]) > 0).all() and (np.diff(rows["time"]) > 0).all()
    assert set(data["time"]) <= set(rows["time"])
    return data, rows


def assert_same_run(folder, unbroken, tolerance=1e-8):
    data, rows = read_plainly(folder)
    np.testing.assert_allclose(data["time"], unbroken.time, rtol=1e-12)
    np.testing.assert_allclose(data["density"], unbroken.density, rtol=0, atol=tolerance)
    np.testing.assert_allclose(data["pressure"], unbroken.pressure, rtol=0, atol=tolerance)
    for name in ("time", "mass", "energy"):
        np.testing.assert_allclose(rows[name], unbroken.diagnostics[name], rtol=tolerance)


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


def snapshot_file(folder, number):
    (path,) = folder.glob(f"data/snapshot-{number:06d}.*.h5")
    return path


def flip_a_bit(path, dataset="density"):
    with h5py.File(path, "r") as file:
        middle = file[dataset].id.get_offset() + file[dataset].nbytes // 2
    content = bytearray(path.read_bytes())
    content[middle] ^= 1
    path.write_bytes(content)


def lines_with(prefix, text):
    return [line for line in text.splitlines() if line.startswith(prefix)]


def wait_for(condition, job=None):
    deadline = time.monotonic() + 120
    while not condition():
        assert job is None or job.poll() is None, job.communicate()
        assert time.monotonic() < deadline
        time.sleep(0.01)


@contextmanager
def started(*arguments, ranks=None, **options):
    """A job in the background, which does not outlive the block."""
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True} | options
    words = jobs.command(*arguments, ranks=ranks)
    with subprocess.Popen(words, env=jobs.ENVIRONMENT, stdin=subprocess.DEVNULL, **options) as job:
        try:
            yield job
        finally:
            if ranks is None:
                job.kill()
            else:
                job.terminate()  # so that mpiexec ends its ranks


def first_rank(folder):
    (lock,) = folder.glob("run.lock.*")
    return json.loads(lock.read_text())["pid"]
