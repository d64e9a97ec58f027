"""The benchmarks' baselines solve our problem, and their scripts run. Nothing here is timed."""

import csv
import json
from pathlib import Path

import jobs
import numpy as np
import pytest
import scipy_scheme

FOLDER = Path(__file__).parents[2] / "runs" / "benchmarks"


@pytest.mark.parametrize(("name", "axes"), [("petsc", 2), ("scipy", 2), ("banded", 1)])
def test_a_baseline_solves_the_scheme(name, axes, tmp_path):
    start = np.pad(np.random.default_rng(0).uniform(0.8, 1, (12,) * axes), 4)
    np.save(tmp_path / "start.npy", start)
    job = jobs.python(
        FOLDER / "baselines.py", name, "start.npy", 10, 0.02, 3, "end.npy", cwd=tmp_path
    )
    expected, _ = scipy_scheme.march(start, [0.5] * axes, 10, lambda p: -1, 1, 0.02, 3)
    assert np.abs(np.load(tmp_path / "end.npy") - expected).max() < 1e-7
    seconds = json.loads(job.stdout)["each_step"]
    assert len(seconds) == 3
    assert min(seconds) > 0


def test_the_scaling_study_counts_and_draws(tmp_path):
    sizes = ("--cells", 3600, "--cells-a-rank", 1800, "--steps", 2, "--turns", 1)
    jobs.python(FOLDER / "scaling.py", 2, *sizes, "--out", tmp_path)
    with (tmp_path / "scaling.csv").open() as file:
        strong, weak = csv.DictReader(file)
    assert strong["side"] == weak["side"] == "60"
    assert int(strong["occupied"]) == pytest.approx(np.pi * 24**2, rel=0.2)
    assert float(strong["balance"]) == pytest.approx(1, abs=0.01)
    assert float(strong["bytes_sent"]) > 0
    assert (tmp_path / "scaling.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("supply", ["walls", "bath"])
def test_the_chemicals_baseline_finds_our_chemical(supply):
    settings = {"grid.cells": [30, 30], "time.step": 0.01, "initial.density": "0.99 * (r < 3)"}
    settings |= {"chemicals.c.diffusion": 2, "chemicals.c.reaction": "-n * c"}
    settings |= {"chemicals.c.steady": True, f"chemicals.c.{supply}": 1}
    task = {"way": "gamg kept", "settings": settings, "steps": 2}
    job = jobs.python(FOLDER / "chemical_solves.py", json.dumps(task))  # it stops if they differ
    assert json.loads(job.stdout)["iterations"] > 1


@pytest.mark.parametrize("name", ["fields", "studies"])
def test_a_benchmark_of_the_wider_model_runs_to_its_end(name, tmp_path):
    jobs.python(FOLDER / f"{name}.py", "--quick", "--out", tmp_path, timeout=900)
    rows = json.loads((tmp_path / f"{name}.json").read_text())["rows"]
    assert len(rows) > 5
    assert np.isfinite([row["value"] for row in rows]).all()
