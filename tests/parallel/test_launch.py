import shutil
import subprocess

import jobs
import pytest

from ptumor.parallel import launch

BATCH_SCRIPT = {"SLURM_JOB_ID": "7", "SLURM_PROCID": "0", "SLURM_NTASKS": "8"}
STEP = {**BATCH_SCRIPT, "SLURM_PROCID": "5", "SLURM_STEP_NUM_TASKS": "8"}


@pytest.mark.parametrize(
    ("variables", "expected"),
    [
        ({}, None),
        (BATCH_SCRIPT, None),
        (STEP, (5, 8)),
        ({**STEP, "OMPI_COMM_WORLD_RANK": "20", "OMPI_COMM_WORLD_SIZE": "32"}, (20, 32)),
        ({**STEP, "PMI_RANK": "1", "PMI_SIZE": "2"}, (1, 2)),
        ({"PMI_RANK": "", "PMI_SIZE": "many"}, None),
    ],
)
def test_the_innermost_launcher_gives_the_rank_and_size(monkeypatch, variables, expected):
    monkeypatch.setattr("os.environ", variables)
    started = launch.launcher()
    assert (started and (started.rank, started.size)) == expected


def test_h5py_is_told_to_load_its_parallel_build_under_srun_and_the_users_threads_stay(monkeypatch):
    variables = {**STEP, "OMP_NUM_THREADS": "4"}
    monkeypatch.setattr("os.environ", variables)
    launch.prepare_environment()
    assert variables["H5PY_ALWAYS_USE_MPI"] == "1"
    assert (variables["OMP_NUM_THREADS"], variables["OPENBLAS_NUM_THREADS"]) == ("4", "1")


def under_another_mpis_mpiexec(ranks, folder):
    ours = jobs.python("-c", "from mpi4py import MPI; print(MPI.get_vendor()[0])").stdout.strip()
    foreign = shutil.which("mpiexec.mpich" if ours == "Open MPI" else "mpiexec.openmpi")
    if foreign is None:
        pytest.skip("needs a second MPI, such as Debian's mpich")
    return ours, subprocess.run(
        [foreign, "-n", str(ranks), *jobs.command("-m", "ptumor", "run", "barenblatt")],
        cwd=folder,
        env=jobs.ENVIRONMENT,
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        timeout=120,
    )


def test_one_rank_runs_under_any_mpiexec(tmp_path):
    _, job = under_another_mpis_mpiexec(1, tmp_path)
    assert job.returncode == 0, job.stderr
    assert list(tmp_path.rglob("run.h5"))


def test_another_mpis_mpiexec_is_refused_once_and_nothing_is_written(tmp_path):
    ours, job = under_another_mpis_mpiexec(2, tmp_path)
    assert job.returncode == 2
    assert job.stderr.count("error:") == 1
    assert "2 separate copies" in job.stderr
    assert f"the mpiexec that came with that {ours}" in job.stderr
    assert not list(tmp_path.iterdir())


def test_a_broken_mpi4py_is_named_with_the_remedy(tmp_path):
    (tmp_path / "mpi4py.py").write_text("raise ImportError('libmpi.so.40: cannot open')")
    job = jobs.ptumor("doctor", cwd=tmp_path, status=2)
    (line,) = job.stderr.splitlines()
    assert "cannot import mpi4py (libmpi.so.40: cannot open)" in line
    assert "make setup" in line
