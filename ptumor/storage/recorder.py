"""Recording a run in its folder.

Data go to new files, and then run.h5 is replaced by one that lists them. Only then are the
files removed that it no longer lists. A kill at any moment leaves a whole run.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from copy import deepcopy
from dataclasses import replace
from pathlib import Path

import numpy as np
from mpi4py import MPI

from ptumor.errors import SolveError
from ptumor.grid import Grid
from ptumor.parallel.agreement import on_root, together
from ptumor.state import Diagnostics, State
from ptumor.storage.disk import replace_file
from ptumor.storage.folder import Folder, data_name
from ptumor.storage.index import (
    INDEX_NAME,
    ROWS_IN_A_BLOCK,
    Checkpoint,
    Index,
    column_type,
    encode_index,
    with_status,
)
from ptumor.storage.reader import Files
from ptumor.storage.segment import Segment
from ptumor.storage.series import FILES_UNMERGED, Series
from ptumor.storage.slabs import Entry, Layout, write_stack
from ptumor.storage.stack import Part
from ptumor.storage.units import Units
from ptumor.storage.xdmf import XDMF_NAME, xdmf_text

_ROWS_IN_MEMORY = 16 * ROWS_IN_A_BLOCK
_CELLS_WAITING = 2**19
_XDMF_LAG = 1 / 50  # its size grows with the run, so while that goes on it may lag by this share


def field_layout(
    comm: MPI.Intracomm, grid: Grid, fields: tuple[str, ...], compression: int
) -> Layout:
    slab = grid.slab(comm.rank, comm.size)
    layers = range(slab.start[0], slab.stop[0])
    return Layout(comm, grid.shape, dict.fromkeys(fields, np.float64), layers, compression)


def block_layout(columns: tuple[str, ...]) -> Layout:
    types = {name: column_type(name) for name in columns}
    return Layout(MPI.COMM_SELF, (ROWS_IN_A_BLOCK,), types, range(ROWS_IN_A_BLOCK))


def _entry(state: State) -> Entry:
    record = {key: getattr(state, key) for key in ("step", "time", "memory", "warnings")}
    return record, state.fields


class Recorder:
    """Adds to `index`, the part of the run that stands. Its methods are collective.

    `folder` is None but on rank 0, which alone writes the diagnostics and run.h5.
    """

    def __init__(
        self,
        comm: MPI.Intracomm,
        path: Path,
        folder: Folder | None,
        index: Index,
        grid: Grid,
        units: Units,
        compression: int,
    ) -> None:
        self._comm, self._path, self._folder, self._grid = comm, path, folder, grid
        self._index, self._units = index, units
        self._layout = field_layout(comm, grid, index.fields, compression)
        self._snapshots = Series(self._layout, path, "snapshot", index.snapshots)
        self._blocks = Series(block_layout(index.columns), path, "diagnostics", index.blocks)
        self._rows = np.empty((_ROWS_IN_MEMORY + 1, len(index.columns)))
        self._count = len(index.recent)
        self._rows[: self._count] = index.recent
        self._earlier_segments = index.segments
        self._waiting: list[Entry] = []
        self._in_xdmf = 0

    def begin(self, segment: Segment) -> None:
        """Make the first change to the folder: a new run removes the one that was there."""
        self._segment = segment
        on_root(self._comm, lambda: self._held.prepare())

    def add(self, row: Diagnostics) -> None:
        if self._count == len(self._rows):
            with self._giving_up_on_failure():
                self._write_blocks()
        self._rows[self._count] = self._index.entries_of(row)
        self._segment.guess_cycles += row.guess_cycles
        self._count += 1

    def may_wait(self) -> bool:
        """Whether a snapshot is one of so many small ones that they are better written together."""
        small = self._grid.box.size <= _CELLS_WAITING // 16
        room = (len(self._waiting) + 1) * self._grid.box.size <= _CELLS_WAITING
        return small and room and len(self._index.times) >= FILES_UNMERGED

    def keep(self, snapshot: State) -> None:
        """Hold a snapshot in memory until the next `save`."""
        self._waiting.append(deepcopy(_entry(snapshot)))

    def save(self, state: State, is_snapshot: bool, status: str) -> None:
        """Store the state of the row that was added last."""
        with self._giving_up_on_failure():
            self._save(state, is_snapshot, status)

    def result(self) -> Files:
        return Files(self._path, self._index)

    def _save(self, state: State, is_snapshot: bool, status: str) -> None:
        index, checkpoints = self._index, self._index.checkpoints
        entries, self._waiting = self._waiting, []
        if is_snapshot and state.step not in index.steps[-1:]:
            entries.append(_entry(state))
        # The newest gets a file of its own, so that the one before outlives damage to it.
        for batch in filter(None, (entries[:-1], entries[-1:])):
            self._snapshots.append(batch)
        index = replace(
            index,
            snapshots=self._snapshots.parts,
            times=np.append(index.times, [record["time"] for record, _ in entries]),
            steps=np.append(index.steps, np.array([record["step"] for record, _ in entries], int)),
        )
        if state.step not in (index.step, index.steps[-1]):
            name = data_name(self._comm, "checkpoint", state.step)
            part = write_stack(self._layout, self._path, name, 1, [_entry(state)])
            checkpoints += (Checkpoint(state.step, part),)
        # The last two states stay: one to resume from, and one in case that is damaged.
        last_two = sorted({*index.steps[-2:], *(step for step, _ in checkpoints)})[-2:]
        wanted = [] if status == "complete" else last_two
        self._write_blocks()
        self._commit(
            replace(
                index,
                status=status,
                warnings=dict(state.warnings),
                checkpoints=tuple(each for each in checkpoints if each.step in wanted),
                blocks=self._blocks.parts,
                recent=self._rows[: self._count].copy(),
            )
        )
        if status == "running" and self._snapshots.merge():
            self._commit(replace(self._index, snapshots=self._snapshots.parts))

    @contextmanager
    def _giving_up_on_failure(self) -> Iterator[None]:
        """After a write has failed, mark the run as failed, if even that can be written."""
        try:
            yield
        except SolveError as error:
            self._segment.reason = str(error)
            if len(self._index.times):
                with suppress(SolveError):
                    self._commit(replace(self._index, status="failed"))
                raise SolveError(
                    f"{error}, then go on from t = {self._index.latest['time']:g} with --resume"
                ) from error
            raise

    @property
    def _held(self) -> Folder:
        assert self._folder is not None
        self._folder.lock.require_held()
        return self._folder

    def _write_blocks(self) -> None:
        """Move whole blocks of rows to a file. The last row always stays, for run.h5."""
        rows = (self._count - 1) // ROWS_IN_A_BLOCK * ROWS_IN_A_BLOCK
        if not rows:
            return

        def write() -> tuple[Part, ...]:
            names = self._index.columns
            blocks = self._rows[:rows].reshape(-1, ROWS_IN_A_BLOCK, len(names))
            self._blocks.append(
                [
                    ({}, {n: block[:, i].astype(column_type(n)) for i, n in enumerate(names)})
                    for block in blocks
                ]
            )
            self._blocks.merge()
            return self._blocks.parts

        self._blocks.parts = on_root(self._comm, write)
        self._count -= rows
        self._rows[: self._count] = self._rows[rows : rows + self._count]

    def _commit(self, index: Index) -> None:
        index = replace(index, segments=(*self._earlier_segments, self._segment.record(index)))
        is_last, times = index.status != "running", index.shown()[1]
        # No job comes back to a complete run, so it is called that only when all else is done.
        first = replace(index, status="running") if index.status == "complete" else index
        with together(self._comm):
            image = encode_index(first, self._grid, self._units) if self._folder else b""
        self._write_index(first, lambda: image)
        on_root(self._comm, lambda: self._held.sweep(index.parts, patient=not is_last))
        if is_last or abs(len(times) - self._in_xdmf) > _XDMF_LAG * len(times):
            self._in_xdmf = len(times)
            on_root(self._comm, self._write_xdmf)
        if index is not first:
            self._write_index(index, lambda: with_status(image, index.status))

    def _write_index(self, index: Index, image: Callable[[], bytes]) -> None:
        on_root(self._comm, lambda: replace_file(self._held.path / INDEX_NAME, image()))
        self._index = index

    def _write_xdmf(self) -> None:
        times = self._index.shown()[1].tolist()
        text = xdmf_text(self._grid, self._units, times, self._index.shown_fields)
        replace_file(self._path / XDMF_NAME, text.encode())
