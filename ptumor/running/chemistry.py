"""A run's chemicals: their values on the whole grid, and when each group of them is solved."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from ptumor.case import Case
from ptumor.case.messages import movable_walls
from ptumor.grid import Array
from ptumor.model.cells import Cells
from ptumor.model.chemical import Balance, Equation, Inertia, Setting
from ptumor.model.coupling import groups, used_by
from ptumor.model.review import Review
from ptumor.model.scheme import Scheme
from ptumor.model.second_order import increment_of
from ptumor.model.supply import Edge, Medium
from ptumor.model.terms import TimeStep, Tumour, clearance, shown_time, state_of
from ptumor.running.failures import chemical_failure
from ptumor.running.transients import Transients
from ptumor.solver.diffusion.newton import Diffusion
from ptumor.solver.diffusion.whole_grid import WholeGrid
from ptumor.solver.logging import event
from ptumor.solver.session import Session
from ptumor.solver.window.bridge import Bridge
from ptumor.solver.window.patch import Patch
from ptumor.state import State

NO_MEDIUM = "no medium"  # a kind of warning
_FINEST = 1e-13  # tolerance


class _Group(NamedTuple):
    names: list[str]
    solver: Diffusion


class Chemistry:
    """Nothing touches the accepted values before `accept`. Everything is collective."""

    def __init__(
        self,
        case: Case,
        session: Session,
        state: State,
        maps: Mapping[str, Array],
        memory: dict[str, float],
    ) -> None:
        self._case, self._used = case, used_by(case.chemicals.values())
        self._grid = grid = WholeGrid(session, case.grid)
        self._slabs = Bridge(grid, state.box)
        own = {name: self._slabs.to_patch(maps[name]) for name in sorted(self._used & {*maps})}
        self._cells = cells = Cells(case.grid, grid.indices(), own)
        self._balances = {name: Balance(each, cells, grid) for name, each in case.chemicals.items()}
        has_baths = any(each.bath for each in case.chemicals.values())
        self._medium = Medium(cells, grid) if has_baths else None
        self._groups = [_Group(names, grid.solver(names)) for names in groups(case.chemicals)]
        steady = {name for name, each in case.chemicals.items() if each.steady}
        self._settling = [group for group in self._groups if steady & {*group.names}]
        stored = {*case.chemicals, *map(increment_of, case.chemicals)}
        self._accepted = {
            k: self._slabs.to_patch(v) for k, v in state.fields.items() if k in stored
        }
        self._values = dict(self._accepted)
        chemistry = {formula for each in case.chemicals.values() for formula in each.formulas}
        acting = {name for each in {*case.formulas} - chemistry for name in each.names}
        self._acting = [name for name in case.chemicals if name in acting]
        self._carried = 0.0  # the scheme's, unless the chemicals have fallen back on Euler's rule
        self._transients = Transients(self._balances, cells, grid, memory)

    def follow(self, window: Patch, tumour: Tumour) -> Tumour:
        """Go over to another window, and give its tumour the accepted chemicals."""
        self._window, self._values = Bridge(window, self._grid.box), dict(self._accepted)
        return self._acting_on(tumour)

    def advanced(self, estimate: Tumour, scheme: Scheme, is_first: bool, looser: float) -> Tumour:
        """The estimate with the chemicals of this step. `is_first` if it is still the old state."""
        due = self._groups
        if is_first:
            self._values, due = dict(self._accepted), self._changing(scheme.step)
            self._carried = scheme.carried
        if not due:
            return estimate
        state, edge = self._beside(estimate)
        while True:
            step, tolerance = scheme.when if self._carried else scheme.step, self._case.tolerance
            inertias = self._transients.inertias(
                self._accepted, self._carried, step.tau, 10 * tolerance
            )
            for group in due:
                self._solve(group, state, step, edge, inertias, looser)
            may_invent = self._carried and inertias
            if (
                not may_invent
                or self._transients.invented(inertias, state | self._values, step) <= tolerance
            ):
                return self._acting_on(estimate)
            self._carried = 0.0  # for all, so that what one loses another still gains

    def settled(self, tumour: Tumour, now: TimeStep) -> Tumour:
        """The tumour with the steady chemicals that go with it."""
        if not self._settling:
            return tumour
        state, edge = self._beside(tumour)
        for group in self._settling:
            self._solve(group, state, now, edge, {}, 1.0)
        return self._acting_on(tumour)

    def error_in_time(self, volume: float) -> float:
        """Of the step just `advanced`, in a tumour of this volume."""
        error, old, new = self._transients.error, self._accepted, self._values
        return max(error(names, solver, old, new, volume) for names, solver in self._groups)

    def accept(self) -> None:
        self._accepted = self._values | self._transients.accept(self._accepted, self._values)

    def fields(self) -> dict[str, Array]:
        """The accepted ones, on this rank's slab."""
        return {name: self._slabs.to_box(values) for name, values in self._accepted.items()}

    def masses(self) -> dict[str, float]:
        own = (self._cells.integral(self._accepted[name]) for name in self._case.chemicals)
        return dict(zip(self._case.chemicals, self._grid.total(*own), strict=True))

    def warnings(self, tumour: Tumour, now: TimeStep) -> dict[str, str]:
        """Of the last values, by their kinds."""
        state = self._on_the_grid(tumour, {"n", *self._used}) | self._values
        found: dict[str, str] = {}
        for names, _ in self._groups:
            balances = [self._balances[name] for name in names]
            found |= Review(self._case, self._cells, self._grid, state, now).warnings(balances)
        if self._medium and self._medium.is_all_but_shut_out(state["n"]):
            found[NO_MEDIUM] = (
                f"by t = {shown_time(now.end)} the tumour covers every wall, so no bath can reach "
                f"it, and the rest of the run is only rough; widen {movable_walls(self._case.grid)}"
            )
        return found

    @property
    def linear_iterations(self) -> int:
        """Of all their solves so far."""
        return sum(group.solver.system.iterations for group in self._groups)

    def _changing(self, step: TimeStep) -> list[_Group]:
        """The groups for which the accepted values will not do during a step."""
        changing, names, before = [], {"t"}, step.start - 8 * clearance(step)
        for group in self._groups:
            chemicals = [self._case.chemicals[name] for name in group.names]
            jumps = (
                own.jumps(before, step.end).size for each in chemicals for own in each.formulas
            )
            if (
                not all(each.steady for each in chemicals)
                or names & used_by(chemicals)
                or any(jumps)
            ):
                changing.append(group)
                names.update(group.names)
        return changing

    def _solve(
        self,
        group: _Group,
        state: Mapping[str, Array],
        step: TimeStep,
        edge: Edge | None,
        inertias: Mapping[str, Inertia],
        looser: float,
    ) -> None:
        """Those that are not steady and have no inertia keep their values."""
        (names, solver), tolerance = group, looser * max(self._case.tolerance, _FINEST)
        balances = [self._balances[name] for name in names]
        settings = [Setting(step, edge, inertias.get(name)) for name in names]
        known, values = {**state, **self._values}, np.array([self._values[name] for name in names])
        known |= dict(zip(names, values, strict=True))
        with self._grid.together():
            for balance, own, setting in zip(balances, values, settings, strict=True):
                balance.bathe(own, setting)

        def equations(scales: Array) -> list[Equation]:
            for k, (balance, setting) in enumerate(zip(balances, settings, strict=True)):
                if (weights := balance.weights(known, names, setting)) is not None:
                    solver.set_weights(k, weights, may_float=balance.chemical.steady)
                del weights  # before the equations are made, to keep the peak of memory low
            sizes = dict(zip(names, scales.tolist(), strict=True))
            return [
                k.equation(known, sizes, own) for k, own in zip(balances, settings, strict=True)
            ]

        with event("Chemicals"):
            failure = solver.solve(values, equations, tolerance)
        if not inertias:  # only the error in time needs its coefficients again
            solver.system.forget()
        if failure:
            raise chemical_failure(balances[failure.field], failure, self._cells, self._grid, step)
        self._values |= dict(zip(names, values, strict=True))

    def _beside(self, tumour: Tumour) -> tuple[dict[str, Array], Edge | None]:
        """What the chemicals need to know of the tumour."""
        if not self._medium:
            return self._on_the_grid(tumour, self._used), None
        state = self._on_the_grid(tumour, {"n", *self._used})
        return state, self._medium.edge(state)

    def _on_the_grid(self, tumour: Tumour, names: Iterable[str]) -> dict[str, Array]:
        state = state_of(tumour._replace(chemicals={}))
        return {k: self._window.to_box(state[k]).ravel() for k in sorted(state.keys() & names)}

    def _acting_on(self, tumour: Tumour) -> Tumour:
        own = {name: self._window.to_patch(self._values[name]) for name in self._acting}
        return tumour._replace(chemicals=own)
