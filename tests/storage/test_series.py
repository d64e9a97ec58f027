import h5py
import jobs
import numpy as np
import pytest
from stored import LINE, blob, flip_a_bit, snapshot_file, solve

import ptumor

EACH_STEP = LINE | {"time.step": 1e-4, "output.every": 1e-4}
UNDER_A_LIMIT = """
import resource, sys
import h5py, numpy as np
resource.setrlimit(resource.RLIMIT_NOFILE, (1024, 1024))
with h5py.File(sys.argv[1]) as file:
    density, pressure, mass = file["density"][:], file["pressure"][:], file["diagnostics/mass"][:]
assert density.shape == (2001, 31)
np.testing.assert_allclose(density.sum(axis=1) * 6 / 31, mass, rtol=1e-12)
np.testing.assert_allclose(density**8, pressure, atol=1e-10)
"""


def test_two_thousand_snapshots_read_back_in_plain_h5py_with_few_open_files(tmp_path):
    solve(blob(EACH_STEP, {"time.end": 0.2}), tmp_path)
    jobs.python("-c", UNDER_A_LIMIT, tmp_path / "run.h5")
    with h5py.File(tmp_path / "run.h5") as file:
        assert len(file["density"].virtual_sources()) <= 50
    assert (tmp_path / "run.xdmf").read_text().count("<Time ") == 2001


def test_a_damaged_file_is_never_merged_into_a_sound_one(tmp_path):
    def spoil(step):
        if step.number == 10:
            flip_a_bit(snapshot_file(tmp_path, 3))

    changes = {"time.end": 55e-4, "output.checkpoint_minutes": 1e-9}
    run = solve(blob(EACH_STEP, changes), tmp_path, callback=spoil)
    assert any(tmp_path.glob("data/snapshot-000004-000019.*"))
    with pytest.raises(ptumor.CaseError, match=r"snapshot-000003.* is corrupted"):
        run.density[3]
    np.testing.assert_array_equal(run.density[4:], solve(blob(EACH_STEP, changes)).density[4:])


def test_rows_are_not_held_in_memory_until_the_next_save(tmp_path, monkeypatch):
    monkeypatch.setattr("ptumor.storage.recorder._ROWS_IN_MEMORY", 1024)
    case = blob(LINE, {"time.step": 1e-4, "time.end": 0.21, "output.every": 1})
    files = {}

    def look(step):
        if step.number in (1024, 1025):
            files[step.number] = len(list(tmp_path.glob("data/diagnostics*")))

    run = solve(case, tmp_path, callback=look)
    assert files == {1024: 0, 1025: 1}
    assert run.diagnostics["time"] == pytest.approx(1e-4 * np.arange(2101))
