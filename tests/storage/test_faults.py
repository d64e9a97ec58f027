"""Real disks that fill, real limits and real permissions."""

import os
import shutil
import subprocess

import jobs
import pytest
from stored import (
    assert_same_run,
    blob,
    case_file,
    contents,
    lines_with,
    read_plainly,
    solve,
)

import ptumor

WIDE = {"grid.cells": [61, 47], "time.step": 0.005, "time.end": 0.04, "output.every": 0.005}
PRIVATE_MOUNTS = ["unshare", "--map-root-user", "--mount"]
WITH_A_LIMIT = """
import resource, sys
from ptumor.parallel.launch import world
if world().rank == world().size - 1:
    resource.setrlimit(resource.RLIMIT_FSIZE, (30_000, 30_000))
from ptumor.cli import main
sys.exit(main(sys.argv[1:]))
"""


def launch(*words):
    return subprocess.run(words, env=jobs.ENVIRONMENT, capture_output=True, text=True, timeout=300)


def the_error(job):
    assert job.returncode == 1, job.stderr
    assert "Traceback" not in job.stderr
    (line,) = lines_with("error:", job.stderr)
    return line


@pytest.mark.parametrize("ranks", [None, 2])
def test_a_full_disk_is_named_and_the_run_goes_on_once_there_is_room(ranks, tmp_path):
    mount = 'mount -t tmpfs -o size=300k none "$0"'
    if (
        not shutil.which("unshare")
        or launch(*PRIVATE_MOUNTS, "sh", "-c", mount, tmp_path).returncode
    ):
        pytest.skip("this system lets no process mount a small disk of its own")
    disk, kept, case = tmp_path / "disk", tmp_path / "kept", blob(WIDE)
    disk.mkdir()
    script = mount + '; "$@"; status=$?; cp -r "$0/out" "$0/../kept"; exit $status'
    words = ("-m", "ptumor", "run", case_file(tmp_path, case), "--out", disk / "out")
    job = launch(*PRIVATE_MOUNTS, "sh", "-c", script, disk, *jobs.command(*words, ranks=ranks))
    line = the_error(job)
    assert "No space left on device; make room" in line and "--resume" in line
    assert 2 <= len(read_plainly(kept)[0]["time"]) < 9
    assert ptumor.open_run(kept).status == "failed"
    assert not list(kept.rglob("*.tmp"))
    solve(case, kept, resume=True)
    assert_same_run(kept, solve(case))


def test_a_limit_that_one_rank_meets_fails_all_and_spoils_nothing(tmp_path):
    case, out = blob(WIDE), tmp_path / "out"
    solve(case, out, stop_after=2)
    job = jobs.python("-c", WITH_A_LIMIT, "run", "--resume", "--out", out, ranks=2, status=1)
    assert "File too large" in the_error(job)
    assert "File too large" in ptumor.open_run(out).segments[-1]["reason"]
    assert len(read_plainly(out)[0]["time"]) == 3
    solve(case, out, resume=True)
    assert_same_run(out, solve(case))


def test_a_folder_that_cannot_be_written_is_named(tmp_path):
    as_a_user = ["setpriv", "--bounding-set=-dac_override"] if os.geteuid() == 0 else []
    if as_a_user and (not shutil.which("setpriv") or launch(*as_a_user, "true").returncode):
        pytest.skip("root cannot give up its right to write anywhere")
    solve(blob(), tmp_path, stop_after=7)
    before = contents(tmp_path)
    tmp_path.chmod(0o555)
    job = launch(*as_a_user, *jobs.command("-m", "ptumor", "run", "--resume", "--out", tmp_path))
    tmp_path.chmod(0o755)
    assert f"cannot write {tmp_path}: Permission denied" in the_error(job)
    assert contents(tmp_path) == before
    solve(blob(), tmp_path, resume=True)
    assert_same_run(tmp_path, solve(blob()))


def test_a_write_that_is_lost_in_silence_is_not_listed(tmp_path, monkeypatch):
    solve(blob(), tmp_path, stop_after=5)
    monkeypatch.setattr("ptumor.storage.slabs._OpenFile.write", lambda *_: None)
    with pytest.raises(ptumor.SolveError, match="does not read back as written"):
        solve(blob(), tmp_path, resume=True)
    assert read_plainly(tmp_path)[0]["time"].tolist() == [0, 0.05]
