import socket

import jobs


def errors(job):
    assert "Traceback" not in job.stderr
    return [line for line in job.stderr.splitlines() if line.startswith("error:")]


def test_doctor_reports_once_under_mpiexec_and_leaves_nothing(tmp_path):
    job = jobs.ptumor("doctor", "--out", tmp_path / "not/there/yet", ranks=3)
    rows = [line.split(maxsplit=1) for line in job.stdout.splitlines()]
    report = dict(rows)
    assert len(report) == len(rows)
    assert report["ranks"].startswith("3, started by")
    assert report["host"].startswith(f"{socket.gethostname()}: 3 ranks")
    assert report["folder"].startswith(f"{tmp_path}:")
    assert {"MPI", "PETSc", "HDF5", "numpy", "solve", "write"} <= report.keys()
    assert not list(tmp_path.iterdir())


def test_a_folder_that_cannot_be_written_is_named(tmp_path):
    (tmp_path / "file").touch()
    (error,) = errors(jobs.ptumor("doctor", "--out", tmp_path / "file/out", status=2))
    assert f"{tmp_path / 'file'} (Not a directory)" in error
    assert "--out" in error


def test_a_solve_that_goes_wrong_fails_the_check(tmp_path):
    solving_for_another_gamma = """
import dataclasses, sys, ptumor.cli
run = ptumor.run
ptumor.run = lambda case, **options: run(dataclasses.replace(case, gamma=3.0), **options)
sys.exit(ptumor.cli.main(["doctor"]))
"""
    (error,) = errors(jobs.python("-c", solving_for_another_gamma, cwd=tmp_path, status=2))
    assert "the trial run is wrong" in error
    assert not list(tmp_path.iterdir())


def test_ranks_with_different_libraries_are_named(tmp_path):
    doctor = "import sys, ptumor.cli; sys.exit(ptumor.cli.main(['doctor']))"
    other = "import scipy; scipy.__version__ = '0.1';" + doctor
    second_rank = [":", "-n", "1", *jobs.command("-c", other)]
    job = jobs.python("-c", doctor, *second_rank, ranks=1, cwd=tmp_path, status=2)
    (error,) = errors(job)
    assert "scipy is" in error
    assert "0.1 on rank 1" in error
