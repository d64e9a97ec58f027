import pytest
from stored import assert_same_run, blob, contents, solve

import ptumor


def test_a_run_is_touched_only_when_asked(tmp_path):
    solve(blob(), tmp_path)
    before = contents(tmp_path)
    with pytest.raises(ptumor.CaseError, match=r"already holds a run.*--resume.*--overwrite"):
        solve(blob(), tmp_path)
    assert contents(tmp_path) == before


def test_overwriting_removes_our_files_and_no_others(tmp_path):
    solve(blob({"output.every": 0.01}), tmp_path, stop_after=17)
    ours = set((tmp_path / "data").iterdir())
    theirs = [tmp_path / name for name in ("notes.txt", "data/snapshot-000001.h5", "run.h5.bak")]
    for path in theirs:
        path.write_text("mine")
    solve(blob(), tmp_path, overwrite=True)
    assert_same_run(tmp_path, solve(blob()))
    assert all(path.read_text() == "mine" for path in theirs)
    assert not any(path.exists() for path in ours)


@pytest.mark.parametrize(
    "slip", [{"petsc.pc_type": "nonesuch"}, {"initial.density": "-1 * (x > 2)"}]
)
def test_bad_input_writes_nothing_and_overwrites_nothing(slip, tmp_path):
    solve(blob(), tmp_path / "old")
    before = contents(tmp_path)
    for out in ("old", "new/deep"):
        with pytest.raises(ptumor.CaseError, match=r"nonesuch|negative"):
            solve(blob(slip), tmp_path / out, overwrite=True)
    assert contents(tmp_path) == before


def test_files_of_other_programs_are_not_overwritten(tmp_path):
    (tmp_path / "run.h5").write_text("mine")
    for out, words in (
        (tmp_path, "not written by ptumor"),
        (tmp_path / "run.h5/x", "not a folder"),
    ):
        with pytest.raises(ptumor.CaseError, match=words):
            solve(blob(), out, overwrite=True)
    assert contents(tmp_path) == {tmp_path / "run.h5": b"mine"}


def test_a_run_may_replace_the_one_that_it_starts_from(tmp_path):
    last = solve(blob(), tmp_path).density[-1]
    run = solve(blob({"initial.file": str(tmp_path)}), tmp_path, overwrite=True)
    assert run.density[0] == pytest.approx(last, abs=1e-14)
