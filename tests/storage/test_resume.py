import shutil
import tomllib

import h5py
import jobs
import numpy as np
import pytest
from stored import (
    BLOB,
    LINE,
    assert_same_run,
    blob,
    case_file,
    contents,
    flip_a_bit,
    read_plainly,
    snapshot_file,
    solve,
)

import ptumor

SPACE = {"grid.lower": [-2] * 3, "grid.upper": [2] * 3, "grid.cells": [9, 8, 7]}
STIFF = {"model.gamma": "inf", "initial.density": "min(1, 2 * max(1.3 - hypot(x - 0.4, y), 0))"}
AUTO = {"time.step": "auto", "time.end": 0.6, "output.every": 0.2}
APART = {"grid.cells": [90, 80], "initial.density": "0.9 * (abs(x - y) < 0.2)"}
KINDS = {
    "2D": {},
    "1D": LINE,
    "3D": SPACE,
    "a mostly empty window": APART,
    "no growth": {"model.growth": "0"},
    "compressed": {"output.compression": 4},
    "stiff": STIFF,
    "auto": AUTO,
    "stiff auto 3D": STIFF | AUTO | SPACE,
}


@pytest.mark.parametrize("kind", KINDS)
def test_a_run_stopped_again_and_again_is_the_unbroken_one(kind, tmp_path):
    case = blob(KINDS[kind])
    unbroken = solve(case)
    stops = sorted({1, 2, 5, unbroken.steps - 1})
    for stop in stops:
        run = solve(case, tmp_path, stop_after=stop, resume=True)
        assert (run.status, run.steps) == ("incomplete", stop)
        assert run.time[-1] == pytest.approx(unbroken.diagnostics["time"][stop])
        assert read_plainly(tmp_path)[0]["time"].tolist() == run.time.tolist()
    run = solve(case, tmp_path, resume=True)
    assert run.status == "complete"
    assert_same_run(tmp_path, unbroken)
    assert [segment["first_step"] for segment in run.segments] == [0, *stops]
    assert not list(tmp_path.glob("data/checkpoint*"))


def test_a_run_goes_on_with_other_ranks_after_its_folder_moved_and_its_case_went(tmp_path):
    np.save(tmp_path / "start.npy", np.random.default_rng(1).uniform(0, 0.9, (17, 23)))
    case = blob({"initial.file": str(tmp_path / "start.npy"), "output.compression": 1})
    unbroken = solve(case)
    path = case_file(tmp_path, case)
    jobs.ptumor("run", path, "--out", tmp_path / "a", "--set", "time.end=0.05", ranks=3)
    path.unlink()
    (tmp_path / "start.npy").unlink()
    moved = (tmp_path / "a").rename(tmp_path / "né: 100% moved")
    job = jobs.ptumor("run", "--resume", "--out", moved, "--set", "time.end=0.2", ranks=2)
    assert "warning" not in job.stderr.replace("warning: this h5py is serial", "")
    assert_same_run(moved, unbroken)
    first, second = ptumor.open_run(moved).segments
    assert (first["ranks"], second["ranks"]) == (3, 2)
    assert second["changes"] == {"time.end": [0.05, 0.2]}
    assert second["command"].startswith("ptumor run --resume --out ")
    assert {"ptumor", "petsc", "mpi", "hdf5"} <= second["versions"].keys()
    assert first["started"] <= first["saved"] <= second["started"] <= second["saved"]


@pytest.mark.parametrize("changes", [{}, AUTO], ids=["fixed", "auto"])
def test_a_later_end_extends_a_finished_run(changes, tmp_path):
    case = blob(changes)
    solve(blob(changes, {"time.end": 2 * case.every}), tmp_path)
    solve(case, tmp_path, resume=True)
    assert_same_run(tmp_path, solve(case))


def test_the_default_interval_is_that_of_the_first_segment(tmp_path):
    solve(blob({"output.every": None, "time.end": 0.1}), tmp_path)
    run = solve(blob({"output.every": None, "time.end": 0.15}), tmp_path, resume=True)
    assert run.time == pytest.approx(0.01 * np.arange(16))


def test_a_new_step_and_interval_take_effect_and_are_recorded(tmp_path):
    solve(blob(), tmp_path, stop_after=6)
    changes = {"time.step": 0.02, "output.every": 0.08, "petsc.ksp_rtol": 1e-9}
    run = solve(blob(changes), tmp_path, resume=True)
    assert run.time == pytest.approx([0, 0.05, 0.08, 0.16, 0.2])
    assert run.steps == 6 + 7
    assert run.segments[-1]["changes"].keys() == changes.keys()
    assert "-ksp_rtol 1e-09" in run.segments[-1]["petsc_options"]


def test_an_end_at_the_checkpoint_completes_the_run(tmp_path):
    solve(blob(), tmp_path, stop_after=7)
    solve(blob({"time.end": 0.07}), tmp_path, resume=True)
    assert_same_run(tmp_path, solve(blob({"time.end": 0.07})))


def test_resuming_a_complete_run_changes_nothing(tmp_path):
    solve(blob(), tmp_path)
    before = contents(tmp_path)
    assert solve(blob(), tmp_path, resume=True).status == "complete"
    assert contents(tmp_path) == before


def test_another_problem_is_refused_by_name(tmp_path):
    solve(blob(), tmp_path, stop_after=7)
    before = contents(tmp_path)
    others = {"model.gamma": 9, "grid.cells": [23, 18], "model.growth": "2 - 2 * p"}
    others |= {"initial.density": "0.5", "time.end": 0.06}
    for key, value in others.items():
        with pytest.raises(ptumor.CaseError, match=key):
            solve(blob({key: value}), tmp_path, resume=True)
    assert contents(tmp_path) == before


def test_python_functions_resume_only_from_python(tmp_path):
    case = blob({"model.growth": lambda p: 1 - p * p, "initial.density": lambda x, y: x * x / 10})
    solve(case, tmp_path, stop_after=3)
    job = jobs.ptumor("run", "--resume", "--out", tmp_path, status=2)
    assert "model.growth was a Python function" in job.stderr
    with pytest.raises(ptumor.CaseError, match=r"model\.growth"):
        other = {"model.growth": lambda p: 1 - p, "initial.density": case.initial.given}
        solve(blob(other), tmp_path, resume=True)
    solve(case, tmp_path, resume=True)
    expressions = {"model.growth": "1 - p^2", "initial.density": "x^2 / 10"}
    assert_same_run(tmp_path, solve(blob(expressions)))


def test_checkpoints_come_by_the_clock_and_do_not_pile_up(tmp_path):
    seen = []

    def look(step):
        checkpoints = list(tmp_path.glob("data/checkpoint*"))
        seen.append((step.number - ptumor.open_run(tmp_path).steps, len(checkpoints)))

    solve(blob({"output.checkpoint_minutes": 1e-9}), tmp_path, callback=look)
    assert {behind for behind, _ in seen} == {1}
    assert max(files for _, files in seen) == 2
    with h5py.File(tmp_path / "run.h5") as file:
        assert len(file["time"]) == 5
    assert ptumor.load_case(tomllib.loads(BLOB)).checkpoint_minutes == 10


DAMAGE = {
    "missing": lambda path: path.unlink(),
    "truncated": lambda path: path.write_bytes(path.read_bytes()[:-100]),
    "corrupted": flip_a_bit,
}


@pytest.mark.parametrize("fault", DAMAGE)
@pytest.mark.parametrize("stop", [15, 17, None], ids=["at a snapshot", "after one", "complete"])
def test_a_damaged_last_snapshot_is_named_and_computed_again(fault, stop, tmp_path):
    solve(blob(), tmp_path, stop_after=stop)
    last = 3 if stop else 4
    path = snapshot_file(tmp_path, last)
    DAMAGE[fault](path)
    with pytest.raises(ptumor.CaseError, match=f"{path.name} is {fault}"):
        ptumor.open_run(tmp_path).density[last]
    run = solve(blob(), tmp_path, resume=True)
    (warning,) = run.warnings
    assert f"{path.name} is {fault}" in warning
    assert run.segments[-1]["first_step"] == 5 * (last - 1)
    assert_same_run(tmp_path, solve(blob()))


def test_a_damaged_checkpoint_gives_way_to_the_snapshot_before(tmp_path):
    solve(blob(), tmp_path, stop_after=12)
    flip_a_bit(*tmp_path.glob("data/checkpoint*"), "pressure")
    assert solve(blob(), tmp_path, resume=True).segments[-1]["first_step"] == 10
    assert_same_run(tmp_path, solve(blob()))


def test_snapshots_removed_for_room_cost_no_work(tmp_path):
    solve(blob(), tmp_path, stop_after=17)
    for path in tmp_path.glob("data/snapshot*"):
        path.unlink()
    run = solve(blob(), tmp_path, resume=True)
    assert run.segments[-1]["first_step"] == 17
    assert sum("is missing" in warning for warning in run.warnings) == 4
    assert run.density[-1] == pytest.approx(solve(blob()).density[-1], abs=1e-8)


def test_falling_back_cuts_into_files_of_many_snapshots_and_rows(tmp_path):
    case = blob(LINE, {"time.step": 2e-4, "time.end": 0.21, "output.every": 4e-3})
    solve(case, tmp_path, stop_after=1040)
    snapshot_file(tmp_path, 52).unlink()
    for path in tmp_path.glob("data/checkpoint*"):
        path.unlink()
    assert solve(case, tmp_path, resume=True).segments[-1]["first_step"] == 1020
    assert_same_run(tmp_path, solve(case))


def test_a_run_with_no_whole_state_or_no_index_is_left_alone(tmp_path):
    solve(blob(), tmp_path / "a")
    shutil.copytree(tmp_path / "a", tmp_path / "b")
    shutil.rmtree(tmp_path / "a/data")
    (tmp_path / "b/run.h5").unlink()
    before = contents(tmp_path)
    for name, words in (("a", "no earlier state is whole"), ("b", "run.h5 is missing")):
        with pytest.raises(ptumor.CaseError, match=words):
            solve(blob(), tmp_path / name, resume=True)
    assert contents(tmp_path) == before
    for name in "ab":
        assert solve(blob(), tmp_path / name, overwrite=True).status == "complete"
