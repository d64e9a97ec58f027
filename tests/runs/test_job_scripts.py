"""What can be tried of the job scripts without a scheduler."""

import csv
import os
import subprocess
import sys
from pathlib import Path

import jobs
import pytest

import ptumor

RUNS = Path(__file__).parents[2] / "runs"


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    """A run by the PBS script, given the variables that PBS would set."""
    home = tmp_path_factory.mktemp("pbs")
    (home / "nodes").write_text("localhost\nlocalhost\n")
    variables = {
        "PBS_O_WORKDIR": str(home),
        "PBS_NODEFILE": str(home / "nodes"),
        "CASE": "barenblatt",
        "OUT": "model.gamma=3",
        "PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}",
    }
    subprocess.run(
        ["bash", RUNS / "pbs/single.pbs"],
        env=jobs.ENVIRONMENT | variables,
        stdin=subprocess.DEVNULL,
        check=True,
        timeout=300,
    )
    return home / "model.gamma=3"


def test_the_pbs_script_runs_a_rank_for_each_line_of_the_node_file(finished):
    run = ptumor.open_run(finished)
    assert (run.status, run.segments[0]["ranks"]) == ("complete", 2)


def test_gathering_keeps_the_finished_runs_and_names_a_missing_one(finished, tmp_path):
    missing = tmp_path / "model.gamma=80%2F3"
    job = jobs.python(RUNS / "slurm/gather.py", tmp_path, finished, missing, status=1)
    assert "model.gamma=80/3 is missing" in job.stderr
    with (tmp_path / "sweep.csv").open(newline="") as file:
        done, lost = csv.DictReader(file)
    assert (done["value"], done["status"], done["steps"]) == ("3", "complete", "100")
    assert float(done["mass"]) == ptumor.open_run(finished).diagnostics["mass"][-1]
    assert (lost["value"], lost["status"], lost["mass"]) == ("80/3", "missing", "")
    assert (tmp_path / "sweep.png").read_bytes().startswith(b"\x89PNG")
