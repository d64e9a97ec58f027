import pytest
from small_case import grid_of, small

from ptumor import CaseError
from ptumor.case import cost


@pytest.mark.parametrize(
    ("step", "every", "end", "steps", "snapshots"),
    [
        (1e-3, 0.25, 3, 3000, 13),
        (0.3, 0.5, 1, 4, 3),
        (0.1, 0.01, 0.3, 3, 4),
        (5, 1, 1, 1, 2),
        ("auto", 0.4, 1, None, 4),
    ],
)
def test_steps_and_snapshots_are_counted(step, every, end, steps, snapshots):
    case = small({"time.step": step, "output.every": every, "time.end": end})
    assert (cost.steps(case), cost.snapshots(case)) == (steps, snapshots)


def test_a_grid_beyond_the_memory_is_refused_unless_it_is_spread_out():
    case = small(grid_of(10**6, 10**6))
    with pytest.raises(CaseError, match=r"grid.cells = \[1000000, 1000000\] needs about 600 TB"):
        cost.require_memory(case, 2, 2)
    cost.require_memory(case, 1, 10**7)


@pytest.mark.parametrize(
    ("entry", "limit_file"),
    [
        ("0::/job/step", "job/memory.max"),
        ("4:memory:/job/step", "memory/job/memory.limit_in_bytes"),
    ],
)
def test_the_limit_of_a_control_group_above_ours_counts(tmp_path, entry, limit_file):
    for name, text in (("proc/self/cgroup", entry), (f"sys/fs/cgroup/{limit_file}", "4096\n")):
        (tmp_path / name).parent.mkdir(parents=True)
        (tmp_path / name).write_text(text)
    assert min(cost.memory_limits(1, tmp_path))[0] == 4096
