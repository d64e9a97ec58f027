"""One job on one run: take the folder, find where to start, set the observers, and simulate."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from mpi4py import MPI

from ptumor.case import Case
from ptumor.case.cost import require_memory
from ptumor.case.messages import changes_in_words
from ptumor.errors import CaseError
from ptumor.parallel.agreement import raise_everywhere, together
from ptumor.parallel.working_ranks import WorkingRanks, ending_all_ranks
from ptumor.results import Run
from ptumor.running.loop import simulate
from ptumor.running.observers import Action, Observer
from ptumor.running.observers.callback import Callback, Step
from ptumor.running.observers.output import Output, Walltime
from ptumor.running.observers.progress import Progress, say
from ptumor.running.observers.signals import Signals
from ptumor.running.start import Start, start_afresh, start_from
from ptumor.running.stepper import Stepper
from ptumor.solver.logging import stage
from ptumor.solver.session import Session
from ptumor.solver.window.placement import working_ranks
from ptumor.storage.folder import Folder
from ptumor.storage.index import Index
from ptumor.storage.memory import MemoryRecorder
from ptumor.storage.reader import Files
from ptumor.storage.recorder import Recorder
from ptumor.storage.segment import Segment
from ptumor.storage.slabs import has_parallel_hdf5

_PRODUCTS = ("figures", "export")


class Outcome(NamedTuple):
    """`memory` is the solver's at the end, or None if the run was complete already."""

    run: Run
    action: Action
    memory: dict[str, float] | None


@dataclass(frozen=True)
class Job:
    """What the command line or `ptumor.run` asks for. `deadline` is on time.monotonic().

    `out` is absolute, since a callback may change the working folder. Automatic steps land on
    `stops`, which are in order. A job that `is_one_of_many` leaves it to its caller to tell of
    warnings, and writes its snapshots in batches.
    """

    case: Case
    out: Path | None
    resume: bool
    overwrite: bool
    quiet: bool
    command: str
    signals: Signals
    deadline: float | None = None
    callback: Callable[[Step], object] | None = None
    stops: tuple[float, ...] = ()
    is_one_of_many: bool = False

    def do(self, everyone: MPI.Intracomm) -> Outcome:
        """Collective. Raises CaseError or SolveError on every rank."""
        with ending_all_ranks(everyone):
            self._require_agreement(everyone)
            workers = WorkingRanks(everyone, working_ranks(self.case.grid, everyone.size))

            def work() -> Outcome:
                # At each level, since leaving the next would wait for the other ranks.
                with ending_all_ranks(everyone):
                    return self._work(workers, everyone)

            return workers.do(work, self.signals)

    def _require_agreement(self, comm: MPI.Intracomm) -> None:
        case = self.case
        ours = (self.out, self.resume, self.overwrite, case.grid, case.gamma, case.parameters)
        timing = (case.start, case.step, case.end, case.every, case.compression, case.tolerance)
        model = [
            (formula.names, formula.jumps(case.start, case.end).size) for formula in case.formulas
        ]
        agrees = comm.bcast(all_ours := (ours, timing, model, case.petsc)) == all_ours
        with together(comm):
            if not agrees:
                raise CaseError(
                    f"rank {comm.rank} was given another case or folder than rank 0; give all "
                    "ranks the same, or each run a communicator of its own"
                )
            for key in case.missing_functions:
                raise CaseError(
                    f"{key} was a Python function, which a run cannot store; resume from Python, "
                    "with ptumor.run(case, out, resume=True) and the same function in the case"
                )

    def _work(self, workers: WorkingRanks, everyone: MPI.Intracomm) -> Outcome:
        comm, out = workers.comm, self.out
        _require_memory(comm, self.case)
        with self._holding_folder(comm) as (folder, stored):
            if out and stored:
                start = start_from(comm, self.case, out, stored)
            else:
                start = start_afresh(comm, self.case)
            case, index, state = start.case, start.index, start.state
            told = stored.warnings if stored else {}
            progress = Progress(case, everyone.size, told, self.quiet, self.is_one_of_many)
            if out and stored and _is_done(stored, start):
                if comm.rank == 0:
                    progress.warn(state.warnings)
                return Outcome(Run(Files(out, stored), "complete"), Action.CONTINUE, None)

            recorder = (
                Recorder(comm, out, folder, index, case.grid, case.units, case.compression)
                if out
                else MemoryRecorder(comm, index)
            )
            segment = Segment(self.command, everyone.size, comm.size, state.step, start.changes)
            with Session(comm, case.petsc) as session, ending_all_ranks(everyone):
                stepper = Stepper(case, session, state)
                del start, state  # the solver keeps only the cells around the tumour
                output = Output(case, recorder, segment, stepper, not stored, self.is_one_of_many)
                if comm.rank == 0:
                    self._remark(segment)
                action = self._simulate(workers, stepper, output, progress)
            source = recorder.result()
            return Outcome(Run(source, source.opened.status), action, output.memory)

    def _simulate(
        self, workers: WorkingRanks, stepper: Stepper, output: Output, progress: Progress
    ) -> Action:
        comm = workers.comm
        callback = Callback(self.callback, comm) if self.callback else None
        observers: list[Observer] = [callback, self.signals] if callback else [self.signals]
        if comm.rank == 0:
            observers += [output, progress]
            if workers.has_idlers:
                observers.append(lambda _: Action(workers.news()))
            if self.deadline is not None:
                observers.append(Walltime(self.deadline, output))
        try:
            with stage("Steps"):
                action = simulate(comm, stepper, output, observers, self.stops)
        finally:
            if comm.rank == 0:
                progress.clear()
                progress.warn(stepper.warnings)
        if action is Action.CALLBACK_FAILED:
            raise_everywhere(comm, callback.failure if callback else None)
        return action

    @contextmanager
    def _holding_folder(self, comm: MPI.Intracomm) -> Iterator[tuple[Folder | None, Index | None]]:
        """The folder, on rank 0, and the run in it that is to be resumed, on every rank."""
        with together(comm):
            folder = Folder(self.out) if self.out and comm.rank == 0 else None
        try:
            with together(comm):
                stored = folder.stored_run(self.resume, self.overwrite) if folder else None
            yield folder, comm.bcast(stored)
        finally:
            if folder:
                folder.release()

    def _remark(self, segment: Segment) -> None:
        ranks, working = segment.ranks, segment.working_ranks
        if segment.changes and not self.quiet:  # a --set that was left out is a change too
            say(f"resuming changes {changes_in_words(segment.changes)}")
        if working < ranks and not self.quiet:
            say(f"this grid is too small for {ranks} ranks, so all but {working} stay idle")
        for name in _PRODUCTS:
            if self.out and self.overwrite and (self.out / name).is_dir():
                say(f"warning: {self.out / name} is left as it is, and shows the earlier run")
        if working > 1 and self.out and not has_parallel_hdf5():
            say(
                "warning: this h5py is serial, so rank 0 writes all the output; "
                "build h5py against MPI for large runs"
            )


def _require_memory(comm: MPI.Intracomm, case: Case) -> None:
    machine = comm.Split_type(MPI.COMM_TYPE_SHARED)
    neighbours = machine.size
    machine.Free()
    with together(comm):
        require_memory(case, neighbours, comm.size)


def _is_done(stored: Index, start: Start) -> bool:
    whole = stored.status == "complete" and start.state.step == stored.step
    return whole and "time.end" not in start.changes
