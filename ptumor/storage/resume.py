"""Where a job starts: from the initial state, or from the latest good state of a stored run."""

import secrets
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
from mpi4py import MPI

from ptumor.case import Case, changes, stored_case
from ptumor.case.messages import shown
from ptumor.case.report import initial_warnings
from ptumor.errors import CaseError
from ptumor.parallel.agreement import on_root, together
from ptumor.state import State
from ptumor.storage.index import ROWS_IN_A_BLOCK, Index
from ptumor.storage.recorder import field_layout
from ptumor.storage.series import leading
from ptumor.storage.slabs import read_entries
from ptumor.storage.stack import DamageError, Part, find_damage, locate, open_stack

_MAY_CHANGE = ("time.", "output.", "solver.", "petsc.")


@dataclass(frozen=True)
class Start:
    """A state, and the index of the run up to it: an empty one for a new run."""

    case: Case
    state: State
    index: Index
    changes: dict[str, tuple[object, object]] = field(default_factory=dict)


def start_afresh(comm: MPI.Intracomm, case: Case) -> Start:
    box = case.grid.slab(comm.rank, comm.size)
    with together(comm):
        fields = case.initial.sample(box)
    index = on_root(comm, lambda: Index(secrets.token_hex(8), case.to_toml(), tuple(fields)))
    density, pressure = (
        comm.allreduce(float(fields[name].max(initial=0)), op=MPI.MAX)
        for name in ("density", "pressure")
    )
    remarks = (*case.notes, *initial_warnings(case, density, pressure))
    notes = {f"case {number}": note for number, note in enumerate(remarks, 1)}
    return Start(case, State(0, 0.0, box, fields, warnings=notes), index)


def start_from(comm: MPI.Intracomm, case: Case, folder: Path, stored: Index) -> Start:
    """Go on from the latest state that is whole. Nothing is written."""
    with together(comm):
        earlier = stored_case(stored.case)
    if case.every_is_default:
        case = replace(case, every=earlier.every)
    changed = on_root(comm, lambda: _allowed_changes(earlier, case, folder, stored))
    stored = replace(stored, case=on_root(comm, case.to_toml))
    findings: dict[str, None] = {}
    for step, part, entry in _states_from_the_last(stored):
        try:
            index = on_root(comm, lambda: _cut_back(stored, step, folder))  # noqa: B023
            layout = field_layout(comm, case, stored.fields)
            ((record, fields),) = read_entries(layout, folder, part, range(entry, entry + 1))
        except DamageError as damage:
            findings[damage.finding] = None
            continue
        warnings = dict(stored.warnings if step == stored.step else record["warnings"])
        box = case.grid.slab(comm.rank, comm.size)
        state = State(step, record["time"], box, fields, record["memory"], warnings)
        start = Start(case, state, index, changed)
        break
    else:
        try:
            start = start_afresh(comm, case)
        except CaseError as error:
            raise CaseError(
                f"{next(iter(findings))}, no earlier state is whole, and the run cannot start "
                f"again: {error}"
            ) from error
        start = replace(
            start, index=replace(start.index, segments=stored.segments), changes=changed
        )

    warnings = start.state.warnings
    for finding in findings:
        warnings[f"damage: {finding}"] = f"{finding}; resumed from t = {start.state.time:g}"
    for finding in on_root(comm, lambda: find_damage(folder, start.index.parts)).values():
        warnings.setdefault(f"damage: {finding}", f"{finding}; the run goes on without it")
    return start


def _allowed_changes(
    earlier: Case, case: Case, folder: Path, stored: Index
) -> dict[str, tuple[object, object]]:
    changed = changes(earlier, case)
    refused = [
        f"{key} from {'nothing' if old is None else shown(old)} "
        f"to {'nothing' if new is None else shown(new)}"
        for key, (old, new) in changed.items()
        if not key.startswith(_MAY_CHANGE)
    ]
    if refused:
        raise CaseError(
            f"resuming {folder} would change {' and '.join(refused)}, which makes it another "
            "problem; undo that, or start a new run with another --out or --overwrite"
        )
    reached = stored.latest["time"]
    if case.end < reached * (1 - 1e-12):
        raise CaseError(
            f"time.end = {case.end:g} is before t = {reached:.12g}, which {folder} has reached; "
            "give a later one"
        )
    return changed


def _states_from_the_last(index: Index) -> Iterator[tuple[int, Part, int]]:
    """The step, file and entry of each snapshot and checkpoint."""
    checkpoints = list(index.checkpoints)
    for position in reversed(range(len(index.steps))):
        step = int(index.steps[position])
        while checkpoints and checkpoints[-1].step > step:
            yield *checkpoints.pop(), 0
        yield step, *locate(index.snapshots, position)


def _cut_back(index: Index, step: int, folder: Path) -> Index:
    """The index without what came after `step`."""
    blocks, rows = divmod(step, ROWS_IN_A_BLOCK)
    recent = index.recent
    if step < index.rows_in_blocks:
        part, entry = locate(index.blocks, blocks)
        with open_stack(folder, part) as stack:
            recent = np.column_stack([stack.read(entry, name) for name in index.columns])
    snapshots = int(np.searchsorted(index.steps, step, side="right"))
    return replace(
        index,
        snapshots=leading(index.snapshots, snapshots),
        times=index.times[:snapshots],
        steps=index.steps[:snapshots],
        checkpoints=tuple(each for each in index.checkpoints if each.step <= step),
        blocks=leading(index.blocks, blocks),
        recent=recent[: rows + 1],
    )
