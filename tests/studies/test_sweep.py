"""`ptumor sweep`, on cells that fill their box and so grow exactly exponentially."""

import csv
import math
import signal
import subprocess
import time
from pathlib import Path

import jobs
import pytest
from PIL import Image

import ptumor

TOML = """
grid = { lower = [0], upper = [1], cells = [4] }
parameters = { rate = 1, size = 0.5 }
model = { gamma = 2, growth = "rate" }
initial = { density = "size" }
time = { step = 0.02, end = 1 }
solver = { order = 2 }
"""


@pytest.fixture(autouse=True)
def case(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "full.toml").write_text(TOML)


def table(folder="out/full-sweep"):
    with Path(folder, "sweep.csv").open(newline="") as file:
        return list(csv.DictReader(file))


def test_every_combination_gets_a_row_with_its_last_figures(tmp_path):
    rows = ptumor.sweep("full.toml", {"parameters.size": [0.6, 0.9], "parameters.rate": range(3)})
    asked = [(size, rate) for size in (0.6, 0.9) for rate in range(3)]
    assert [(row["parameters.size"], row["parameters.rate"]) for row in rows] == asked
    exact = [size * math.exp(rate) for size, rate in asked]
    assert [row["mass"] for row in rows] == pytest.approx(exact, rel=3e-3)
    assert {(row["status"], row["time"], row["components"]) for row in rows} == {("complete", 1, 1)}
    assert [path.name for path in tmp_path.iterdir()] == ["full.toml"]


def test_failed_runs_get_their_cause_and_text_stays_text():
    growths = "model.growth=max(rate, 2),log(0.5 - t),=1+1,-rate,1/2"
    words = "sweep", "full.toml", "--vary", growths, "--vary", "grid.cells=[4],[6]"
    job = jobs.ptumor(*words, ranks=2, status=1)
    assert job.stdout.count("6 runs complete, 4 failed") == 1
    rows = table()
    assert [row["grid.cells"] for row in rows] == ["[4]", "[6]"] * 5
    fast, broken, refused, dying, slow = rows[::2]
    assert float(fast["mass"]) == ptumor.open_run(fast["folder"]).diagnostics["mass"][-1]
    assert (
        (broken["status"], broken["mass"]) == (refused["status"], refused["mass"]) == ("failed", "")
    )
    assert "model.growth" in broken["cause"] and ptumor.open_run(broken["folder"]).steps > 20
    assert [row["model.growth"] for row in (refused, dying, slow)] == ["'=1+1", "'-rate", "'1/2"]
    assert float(dying["mass"]) == pytest.approx(0.5 / math.e, rel=3e-3)
    Image.open("out/full-sweep/sweep.png").verify()


def test_with_values_added_only_those_are_run_and_another_study_is_refused():
    ptumor.sweep("full.toml", {"parameters.rate": [1, 2]}, "out")
    rows = ptumor.sweep("full.toml", {"parameters.rate": [2.0, 0.5, 1]}, "out")
    assert [len(ptumor.open_run(row["folder"]).segments) for row in rows] == [1, 1, 1]
    assert len(rows) == len(table("out")) == 3

    longer = ptumor.load_case("full.toml", {"time.end": 2})
    for case, vary, out, message in [
        (longer, {"parameters.rate": [3]}, "out", "changes time.end from 1.0 to 2.0"),
        ("full.toml", {"parameters.size": [1]}, "out", "changes --vary"),
        ("full.toml", {"parameters.rate": [3]}, rows[0]["folder"], "holds a run"),
    ]:
        with pytest.raises(ptumor.CaseError, match=message):
            ptumor.sweep(case, vary, out)
    with pytest.raises(ptumor.CaseError, match="another study, of `ptumor sweep`"):
        ptumor.converge(ptumor.load_case("full.toml", {"grid.cells": 16}), "out")
    assert len(table("out")) == 3


@pytest.mark.parametrize(
    ("vary", "message"),
    [
        ({"model.gama": [2]}, "did you mean model.gamma"),
        ({"parameters.rat": [2]}, "did you mean parameters.rate"),
        ({"model.gamma": [0, -1]}, "model.gamma = 0"),
        ({"model.gamma": "23"}, "give a list"),
        ({"model.gamma": []}, "0 runs"),
        ({"model.gamma": range(10**9)}, "from 1 to 100,000"),
    ],
)
def test_a_mistake_in_the_command_writes_nothing(tmp_path, vary, message):
    with pytest.raises(ptumor.CaseError, match=message):
        ptumor.sweep("full.toml", vary, "out")
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("long", [0, 1])
def test_while_one_rank_has_a_long_run_the_other_takes_all_the_rest(long):
    ends = [0.1, 0.12, 0.14, 0.16, 0.18]
    ends.insert(long, 40)
    vary = f"time.end={','.join(map(str, ends))}"
    jobs.ptumor("sweep", "full.toml", "--vary", vary, "--set", "parameters.rate=0", ranks=2)
    ended = [Path(row["folder"], "run.h5").stat().st_mtime for row in table()]
    assert max(ended) == ended[long]


def test_a_run_may_have_several_ranks():
    words = "--set", "grid.cells=64", "--vary", "parameters.rate=0,1,2", "--ranks-per-run", 2
    jobs.ptumor("sweep", "full.toml", *words, ranks=4)
    assert [ptumor.open_run(row["folder"]).segments[0]["ranks"] for row in table()] == [2, 2, 2]
    masses = [0.5 * math.exp(rate) for rate in range(3)]
    assert [float(row["mass"]) for row in table()] == pytest.approx(masses, rel=3e-3)


@pytest.mark.parametrize(("ranks", "number"), [(None, signal.SIGKILL), (2, signal.SIGUSR1)])
def test_a_sweep_that_is_stopped_goes_on_with_what_is_missing(tmp_path, ranks, number):
    # A sweep's run first saves after a second, which the long ones must outlast on any machine.
    words = "sweep", "full.toml", "--vary", "time.end=0.1,0.2,200,201,0.3"
    words += "--set", "parameters.rate=0"
    first_save = tmp_path / "out/full-sweep/time.end=200/run.h5"
    command = jobs.command("-m", "ptumor", *words, ranks=ranks)
    with subprocess.Popen(command, env=jobs.ENVIRONMENT, stdin=subprocess.DEVNULL) as job:
        while job.poll() is None and not first_save.exists():
            time.sleep(0.005)
        job.send_signal(number)
    assert job.returncode == (75 if ranks else -number)
    if ranks:
        assert table()[-1]["status"] == "incomplete"
    jobs.ptumor(*words)
    runs = [ptumor.open_run(row["folder"]) for row in table()]
    assert [run.time[-1] for run in runs] == [0.1, 0.2, 200, 201, 0.3]
    assert [len(run.segments) for run in runs[:3:2]] == [1, 2]
