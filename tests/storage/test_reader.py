import json
import signal

import h5py
import jobs
import numpy as np
import pytest
from stored import (
    LINE,
    blob,
    case_file,
    flip_a_bit,
    read_plainly,
    snapshot_file,
    solve,
    started,
    wait_for,
)

import ptumor
from ptumor.cli import main


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return solve(blob(), tmp_path_factory.mktemp("reader")).folder


def test_fields_are_indexed_as_numpy_would(folder):
    whole, field = read_plainly(folder)[0]["density"], ptumor.open_run(folder).density
    s = np.s_
    keys = [-1, s[:], s[::-2], s[1, 8], s[1, 8, 11], s[:, 8, 11], s[1:3, 12:2:-3, ::2], s[9:]]
    keys += [s[..., 4], s[[3, 0, 3]], s[[0, 2], 7], s[:, [8, 7]], s[None], s[2, ..., 3], s[0, 5:5]]
    for key in (*keys, whole[:, 8, 12] > 0.9, np.int64(2)):
        np.testing.assert_array_equal(field[key], whole[key], strict=True)
    assert (field.shape, len(field)) == (whole.shape, 5)
    np.testing.assert_array_equal(list(field), whole)
    with pytest.raises(IndexError):
        field[5]


def test_reading_needs_neither_mpi_nor_petsc(folder):
    script = """
import sys
sys.modules.update(mpi4py=None, petsc4py=None)
import ptumor
from ptumor.cli import main
run = ptumor.open_run(sys.argv[1])
assert run.density[-1].shape == (17, 23) and len(run.diagnostics["mass"]) == 21
assert main(["info", sys.argv[1]]) == 0
try:
    ptumor.run(run.case)
except ptumor.CaseError as error:
    print(error)
"""
    assert "cannot import mpi4py" in jobs.python("-c", script, folder).stdout


def test_only_the_snapshot_that_is_indexed_is_read_and_all_of_it_is_checked(tmp_path):
    solve(blob(), tmp_path)
    flip_a_bit(snapshot_file(tmp_path, 2))
    run = ptumor.open_run(tmp_path)
    assert run.density[[1, 3]].shape == (2, 17, 23)
    for key in (2, np.s_[2, 0, 0], np.s_[:]):
        with pytest.raises(ptumor.CaseError, match=r"snapshot-000002.* is corrupted"):
            run.density[key]


def test_plain_h5py_reads_a_missing_snapshot_as_nan(tmp_path):
    solve(blob(), tmp_path)
    snapshot_file(tmp_path, 2).unlink()
    with h5py.File(tmp_path / "run.h5") as file:
        assert np.isnan(file["density"][2]).all() and np.isfinite(file["density"][3]).all()


def test_a_run_that_was_replaced_since_it_was_opened_is_not_read(tmp_path):
    earlier = solve(blob(), tmp_path)
    solve(blob({"model.gamma": 3}), tmp_path, overwrite=True)
    with pytest.raises(ptumor.CaseError, match="open it again"):
        earlier.density[0]


def test_no_damage_to_the_index_goes_unnoticed(tmp_path):
    good = solve(blob(), tmp_path)
    path, chance = tmp_path / "run.h5", np.random.default_rng(0)
    content = path.read_bytes()
    marks = (b"gamma = 8", b"snapshot-000003", np.float64(0.15000000000000002).tobytes()[2:])
    marks += (good.diagnostics["mass"][7].tobytes(),)
    damaged = [content[:size] for size in chance.integers(len(content) - 1, size=5)]
    damaged += [content.replace(mark, mark[:-1] + b"9") for mark in marks]
    for text in damaged:
        assert text != content
        path.write_bytes(text)
        with pytest.raises(ptumor.CaseError, match=r"run\.h5 is damaged"):
            ptumor.open_run(tmp_path)


def test_readers_of_a_busy_run_see_whole_states_and_disturb_nothing(tmp_path, capsys):
    changes = {"time.end": 1e3, "time.step": 1e-4, "output.every": 5e-3}
    case, out = blob(LINE, changes, {"output.checkpoint_minutes": 1e-3}), tmp_path / "out"
    with started("-m", "ptumor", "run", case_file(tmp_path, case), "--out", out) as job:
        wait_for((out / "run.h5").exists, job)
        first = ptumor.open_run(out)

        def read_until_files_were_merged():
            run = ptumor.open_run(out)
            assert run.status == "running"
            masses = run.density[:].sum(axis=1) * 6 / 31
            expected = np.interp(run.time, run.diagnostics["time"], run.diagnostics["mass"])
            assert masses == pytest.approx(expected, rel=1e-12)
            assert len(read_plainly(out)[0]["time"]) >= len(run.time)
            return any(out.glob("data/snapshot-000000-*.h5"))

        wait_for(read_until_files_were_merged, job)
        assert main(["info", str(out), "--json"]) == 0
        facts = json.loads(capsys.readouterr().out)
        assert (facts["status"], facts["damage"]) == ("running", [])
        assert main(["plot", str(out), "--out", str(tmp_path / "density.png")]) == 0
        job.send_signal(signal.SIGUSR1)
        assert job.wait(120) == 75
    assert not any(out.glob("data/snapshot-000000.*"))
    np.testing.assert_array_equal(first.density[0], case.initial.sample(case.grid.box)["density"])
