"""One trial run, which writes nothing and gives the matched measures over time."""

import math
from bisect import bisect_left
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ptumor.analysis.measures import measure_state, smooth_measures, smooth_names
from ptumor.case import Case, with_changes
from ptumor.case.expression import Expression, parse
from ptumor.case.messages import about, shown
from ptumor.case.schema import Settings
from ptumor.errors import CaseError, SolveError
from ptumor.grid import Array
from ptumor.parallel.agreement import together
from ptumor.results import warnings_by_kind
from ptumor.running.observers.callback import Step
from ptumor.state import columns_of

if TYPE_CHECKING:
    from ptumor.studies.teams import Teams

_POINTS_OF_A_CURVE = 100


class Trial(NamedTuple):
    """The case with `settings`, measured at `times`, and all along the way if it `is_a_curve`."""

    settings: Settings
    times: tuple[float, ...]
    is_a_curve: bool = False


class Track(NamedTuple):
    """What a trial gave: for each of `times` a value of each measure, or else a `failure`."""

    times: Sequence[float] = ()
    values: Sequence[Sequence[float]] = ()
    warnings: Sequence[str] = ()
    failure: str = ""

    def at(self, times: Array, measure: int) -> Array:
        return np.interp(times, self.times, np.array(self.values)[:, measure])


def require_known(case: Case, measures: Sequence[str]) -> None:
    state = measure_state(case, case.start, case.initial.sample(case.grid.box))
    _expressions(case, measures, [*state, *columns_of(2, case.field_names)])


def run_trial(teams: "Teams", base: Case, measures: Sequence[str], trial: Trial) -> Track:
    try:
        with together(teams.comm):
            case = with_changes(base, trial.settings | {"output.every": 1e30})
        watch = _Watch(case, measures, trial)
        run = teams.run(case, watch=watch, stops=trial.times)
    except (CaseError, SolveError) as error:
        return Track(failure=str(error))
    row = {"outflow": 0.0} | {name: column[0] for name, column in run.diagnostics.items()}
    first = watch.values_of(row, {name: field[0] for name, field in run.fields.items()})
    warnings = [text for kind, text in warnings_by_kind(run).items() if not kind.startswith("case")]
    return Track([case.start, *watch.times], [first, *watch.values], warnings)


def _expressions(case: Case, measures: Sequence[str], names: Sequence[str]) -> list[Expression]:
    """A measure may use the parameters too, such as the signal from one unit of mass."""
    constants = {name: value for name, value in case.parameters.items() if name not in names}
    expressions, known = [], [*names, *constants]
    for text in measures:
        with about(f"--match {shown(text)}"):
            if "diameter" in text.lower() and not any("diameter" in n.lower() for n in known):
                raise CaseError("no measure is a diameter; write 2 * outer_radius")
            expressions.append(parse(text, constants, names))
            if not expressions[-1].variables:
                raise CaseError("it names no measure; put one, such as outer_radius, before the =")
    return expressions


class _Watch:
    """Measures after the steps that matter.

    Automatic steps land on the trial's times. Fixed ones are left as the case has them, and those
    on either side of a time are measured, so that a line between them gives its value.
    """

    def __init__(self, case: Case, measures: Sequence[str], trial: Trial) -> None:
        self._case, self._measures, self._wanted = case, measures, trial.times
        self._longest_gap = (
            (case.end - case.start) / _POINTS_OF_A_CURVE if trial.is_a_curve else math.inf
        )
        self._expressions: list[Expression] = []
        self.times: list[float] = []
        self.values: list[list[float]] = []

    def __call__(self, step: Step) -> None:
        case, wanted, reach = self._case, self._wanted, (self._case.step or 0) * (1 - 1e-6)
        is_wanted = any(
            time <= step.time + reach
            for time in wanted[bisect_left(wanted, step.time - reach) :][:1]
        )
        gap = step.time - (self.times[-1] if self.times else case.start)
        if is_wanted or gap >= self._longest_gap / 2 or step.time >= case.end:
            slabs = step.comm.gather(step.state().fields)
            self.times.append(step.time)
            if slabs:
                fields = {name: np.concatenate([slab[name] for slab in slabs]) for name in slabs[0]}
                self.values.append(self.values_of(step.diagnostics, fields))

    def values_of(self, row: Mapping[str, Any], fields: Mapping[str, Array]) -> list[float]:
        needed = {name for each in self._expressions for name in each.variables}
        if not needed or needed - {*row, *smooth_names(self._case)}:
            row = {**row, **measure_state(self._case, row["time"], fields)}
        elif needed - row.keys():  # these cost far less than those of the level set
            row = {**row, **smooth_measures(self._case, row["time"], fields)}
        self._expressions = self._expressions or _expressions(self._case, self._measures, [*row])
        return [float(each(**row)) for each in self._expressions]
