"""A run for every combination of some keys' values, and a table of how each ended."""

import hashlib
import itertools
import math
import os
import time
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any
from urllib.parse import quote

import numpy as np
from tqdm import tqdm

from ptumor.analysis.measures import measure_run
from ptumor.case import Case, with_changes
from ptumor.case.messages import counted, shown, wording
from ptumor.case.schema import Settings, flatten
from ptumor.errors import CaseError, SolveError
from ptumor.parallel.agreement import together
from ptumor.results import Run
from ptumor.running.api import folder_of, prepare
from ptumor.running.observers.progress import say
from ptumor.storage.reader import Selection
from ptumor.studies.folder import holding
from ptumor.studies.spreadsheet import write_table
from ptumor.studies.sweep_picture import draw, label

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

    from ptumor.studies.teams import Teams

MAX_RUNS = 100_000
_LONGEST_NAME = 120
_SECONDS_BETWEEN_LINES = 2.0

Row = dict[str, Any]


def sweep(
    case: Case | str | os.PathLike[str] | Mapping[str, Any],
    vary: Mapping[str, Iterable[Any]],
    out: str | os.PathLike[str] | None = None,
    *,
    ranks_per_run: int = 1,
    comm: "Intracomm | None" = None,
    quiet: bool = False,
) -> list[Row]:
    """Run a case with every combination of some values, side by side on the ranks.

    Every rank of `comm` must make the same call::

        rows = sweep("annulus", {"model.gamma": [5, 40], "model.growth": ["1 - p", "1 - p^2"]})
        masses = [row["mass"] for row in rows]

    Args:
        case: from `load_case`, or anything that it takes.
        vary: the values of each dotted key: numbers, text, or lists such as those of `grid.cells`.
        out: a folder for the runs, `sweep.csv` and `sweep.png`. A second call runs only what is
            missing there. With None nothing is written.
        ranks_per_run: how many ranks solve each run.
        comm: an mpi4py communicator; by default all ranks.
        quiet: show no progress. Failures and warnings are still printed.

    Returns:
        A dictionary for each run, with the last key varying fastest; `pandas.DataFrame` takes the
        list. Each has the varied keys, `status` ("complete" or "failed"), `steps`, the last
        diagnostics and measures, `warnings`, `cause` and `folder`. A run that failed has its
        `cause`, and NaN for its figures.

    Raises:
        CaseError: for bad input, or the folder of another study.
        KeyboardInterrupt: after SIGINT, SIGTERM or SIGUSR1, once the runs under way are saved.
    """
    comm, base = prepare(comm, case)
    from ptumor.studies.teams import Teams

    with together(comm):
        folder, values = folder_of(out), _checked(vary)
    runs = [dict(zip(values, each, strict=True)) for each in itertools.product(*values.values())]
    teams = Teams(comm, ranks_per_run, lambda team, task: _row(team, base, runs[task], folder))

    def plan() -> list[Row]:
        _require_one_to_load(base, runs)
        with holding(folder, base, {"command": "sweep", "--vary": sorted(values)}, free=values):
            tally = _Tally(runs, quiet)
            try:
                teams.share(range(len(runs)), tally.add)
            finally:
                rows = tally.rows()
                if folder:
                    write_table(folder / "sweep.csv", [_for_the_table(row) for row in rows])
            if folder:
                draw(base, values, rows, folder / "sweep.png")
        return rows

    return teams.direct(plan)


def _checked(vary: Mapping[str, Iterable[Any]]) -> dict[str, list[Any]]:
    if not (isinstance(vary, Mapping) and vary):
        raise CaseError('nothing is varied; give keys and values, as in {"model.gamma": [10, 40]}')
    checked = {}
    for key, values in flatten(vary).items():
        if isinstance(values, str) or not isinstance(values, Iterable):
            raise CaseError(f"{key} is to vary over {shown(values)}; give a list of values")
        plain = [_plain(key, value) for value in itertools.islice(values, MAX_RUNS + 1)]
        checked[key] = list({label(value): value for value in plain}.values())
    if not 0 < (count := math.prod(map(len, checked.values()))) <= MAX_RUNS:
        raise CaseError(
            f"the values make {counted(count, 'run')}; a sweep has from 1 to {MAX_RUNS:,}"
        )
    return checked


def _plain(key: str, value: Any) -> Any:
    value = os.fspath(value) if isinstance(value, os.PathLike) else value
    if isinstance(value, np.generic | np.ndarray) and value.ndim < 2:
        value = value.tolist()
    if isinstance(value, list | tuple):
        return [_plain(key, entry) for entry in value]
    if not isinstance(value, str | int | float):
        raise CaseError(f"{key} = {shown(value)} cannot be varied; give numbers, text or lists")
    return value


def _require_one_to_load(case: Case, runs: list[Settings]) -> None:
    """If none does, the mistake is in the command, and not in one of its values."""
    refusals = []
    for settings in runs:
        try:
            with_changes(case, settings)
            return
        except CaseError as error:
            refusals.append(error)
    raise refusals[0]


def _name(settings: Settings) -> str:
    """Of a run's folder. It does not depend on which other runs there are."""
    words = (f"{key}={label(settings[key])}" for key in sorted(settings))
    name = ",".join(quote(word, safe="=+()[] ", errors="replace") for word in words)
    if len(name) > _LONGEST_NAME:
        return f"{name[: _LONGEST_NAME - 20]}-{hashlib.sha256(name.encode()).hexdigest()[:16]}"
    return name


def _row(teams: "Teams", base: Case, settings: Settings, out: Path | None) -> Row:
    folder = out and out / _name(settings)
    row: Row = {"status": "complete"}
    try:
        with together(teams.comm):
            case = with_changes(base, settings)
        run = teams.run(case, folder)
        with together(teams.comm):
            row |= _last_figures(run, case) if teams.comm.rank == 0 else {}
    except (CaseError, SolveError) as error:
        row = {"status": "failed", "cause": str(error)}
    return row | {"folder": str(folder) if folder and folder.is_dir() else ""}


def _last_figures(run: Run, case: Case) -> Row:
    last_two = Run(Selection(run._source, range(len(run.time))[-2:]), run.status)
    last_two.time = run.time[-2:]  # the front's speed needs both
    last_two.case = case  # with any Python function of a region, which is not stored
    columns = {**run.diagnostics, **measure_run(last_two)}
    figures = {name: column[-1].item() for name, column in columns.items()}
    return {"steps": run.steps, **figures, "warnings": run.warnings}


def _for_the_table(row: Row) -> Row:
    return {
        name: " | ".join(value)
        if name == "warnings"
        else label(value)
        if isinstance(value, list | bool)
        else value
        for name, value in row.items()
    }


class _Tally:
    """Keeps the rows as they come in, and tells of progress, failures and warnings."""

    def __init__(self, runs: list[Settings], quiet: bool) -> None:
        self._runs, self._quiet = runs, quiet
        self._results: dict[int, Row] = {}
        self._told: set[str] = set()
        self._started = self._line_at = time.monotonic()

    def add(self, number: int, result: Row) -> None:
        self._results[number] = result
        which = ", ".join(f"{key} = {shown(value)}" for key, value in self._runs[number].items())
        if "cause" in result:
            say(f"warning: the run with {which} failed: {result['cause']}")
        for warning in result.get("warnings", ()):
            if (kind := wording(warning)) not in self._told:
                self._told.add(kind)
                say(f"warning: with {which}: {warning}")
        now, done = time.monotonic(), len(self._results)
        if not self._quiet and now - self._line_at >= _SECONDS_BETWEEN_LINES:
            self._line_at, gone = now, now - self._started
            spent, left = map(tqdm.format_interval, (gone, gone * (len(self._runs) / done - 1)))
            say(f"{done:,} of {len(self._runs):,} runs, {spent} gone, {left} left")

    def rows(self) -> list[Row]:
        """All have the same columns. A run that has not ended is "incomplete"."""
        texts = {"warnings": [], "cause": "", "folder": ""}
        results = [self._results.get(number, {}) for number in range(len(self._runs))]
        figures = {name: math.nan for row in results for name in row if name not in texts}
        empty = {"status": "", **figures, **texts} | {"status": "incomplete"}
        return [settings | empty | row for settings, row in zip(self._runs, results, strict=True)]
