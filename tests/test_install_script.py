import subprocess
import venv
from pathlib import Path

import jobs

SCRIPT = Path(__file__).parents[1] / "docker/install.sh"


def test_a_python_without_the_stack_is_told_what_it_lacks(tmp_path):
    venv.create(tmp_path / "bare", symlinks=True)
    done = subprocess.run(
        ["bash", SCRIPT, "--venv", tmp_path / "new"],
        env={**jobs.ENVIRONMENT, "PYTHON": str(tmp_path / "bare/bin/python"), "PYTHONPATH": ""},
        capture_output=True,
        text=True,
        timeout=120,
    )
    assert done.returncode == 2
    assert "lacks numpy mpi4py petsc4py h5py" in done.stderr
    assert not (tmp_path / "new").exists()
