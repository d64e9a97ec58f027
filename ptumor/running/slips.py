"""Watching each step for what is allowed, but is more often a slip in the case."""

import math

import numpy as np

from ptumor.case import Case
from ptumor.case.messages import movable_walls
from ptumor.model.rim import Rim, rim_warning, survey_rim
from ptumor.model.step import Model
from ptumor.running.attempt import Attempt
from ptumor.running.failures import require_room
from ptumor.solver.equations.totals import Totals
from ptumor.solver.window.patch import Patch

_STEPS_BETWEEN_LOOKS = 20  # at what changes slowly, and costs as much as the coefficients
_HASTY = 0.5  # tau G
_TOUCHING = 0.01  # of the largest density


class Slips:
    """Adds to `warnings`, once for each kind. What it must remember goes in `memory`."""

    def __init__(
        self, case: Case, start: Totals, memory: dict[str, float], warnings: dict[str, str]
    ) -> None:
        self._case, self._memory, self._warnings = case, memory, warnings
        self._is_the_papers = case.growth.homeostatic_pressure is not None
        self._rim_may_change = not self._is_the_papers or bool(case.mobility.names)
        is_limit = math.isinf(case.gamma)
        is_linear = all(law.is_linear_in("p") for law in case.growths)
        self._may_fade = is_limit and not (self._is_the_papers or is_linear)
        memory.setdefault("began_clear_of_walls", float(not _touches_a_wall(start)))
        is_inert = case.growth.is_zero and not case.grid.has_open_walls
        if is_limit and is_inert and self._is_full(start):
            warnings["undetermined"] = (
                "with gamma = inf, no growth and a full box, any constant pressure solves the "
                "scheme; the density stays 1 and the pressure is given as 0"
            )

    def is_due(self, number: int, time: float) -> bool:
        """Whether this step gets a look at what changes slowly. The survey saw no chemicals."""
        is_first = number == 1 and bool(self._case.chemicals)
        return is_first or number % _STEPS_BETWEEN_LOOKS == 0 or time >= self._case.end

    def watch(self, model: Model, patch: Patch, attempt: Attempt, is_due: bool) -> None:
        """Before the step is accepted. Collective."""
        old, new, time = attempt.before, attempt.after, attempt.step.end
        if self._may_fade and (is_due or self._is_full(new) > self._is_full(old)):
            require_room(model, patch, attempt.new, attempt.coefficients, attempt.step)
        if self._memory["began_clear_of_walls"] and _touches_a_wall(new):
            self._warnings.setdefault(
                "wall",
                f"the tumour reached a wall at t = {time:.6g}, and nothing flows through it; "
                f"for free growth, widen {movable_walls(self._case.grid)}",
            )
        if attempt.scheme.drifting.pace.clumps:
            self._warnings.setdefault(
                "clumps",
                f"by t = {time:.6g} the attraction rises with the density faster than the pressure "
                "does, so cells clump at the scale of the grid; for cohesion, attract them to a "
                'steady chemical with reaction = "n - NAME"',
            )
        if self._rim_may_change and is_due:
            self._look_at_the_rim(model, attempt, patch.is_the_whole_grid)
        if self._case.step and not self._is_the_papers:
            self._look_at_the_growth(model, attempt)

    def _is_full(self, totals: Totals) -> bool:
        return totals.mass >= self._case.grid.volume * (1 - 1e-12)

    def _look_at_the_rim(self, model: Model, attempt: Attempt, is_whole: bool) -> None:
        if "rim" in self._warnings:
            return
        with model.neighbours.together():
            own = survey_rim(self._case, model.cells, attempt.new, attempt.step)
        rim, totals = Rim(*model.neighbours.total(*own)), attempt.after
        sparsest = -totals.minus_min_density * is_whole
        if text := rim_warning(self._case, rim, sparsest, totals.max_density):
            self._warnings["rim"] = f"by t = {attempt.step.end:.6g} {text}"

    def _look_at_the_growth(self, model: Model, attempt: Attempt) -> None:
        """Only G's fall with p is implicit, so a step must be short beside the rest of it."""
        step, old, new = attempt.step, attempt.old, attempt.new
        b, m, _ = attempt.coefficients.growth
        is_hasty = False
        with model.neighbours.together():
            change = max(np.abs(b - old.density).max(), m.max() * new.max_pressure)
            if change > _HASTY / 10 * old.max_density:  # only then is G worth evaluating
                laws = model.populations.growth.of_each if model.populations else [model.growth]
                for law, n in zip(laws, old.populations.values() or [old.density], strict=True):
                    before, after = (step.tau * law.rate(each, step, 0.5) for each in (old, new))
                    is_fast = np.maximum(after, abs(after - before)) > _HASTY
                    is_hasty |= bool(np.any(is_fast & (n > old.max_density / 100)))
        if model.neighbours.largest(is_hasty)[0]:
            subject = "the populations' growth" if model.populations else "model.growth"
            self._warnings.setdefault(
                "hasty",
                f"time.step = {self._case.step:g} is too long for {subject}: in the step to "
                f"t = {step.end:.6g}, G or its change exceeds {_HASTY:g} / time.step; use a "
                'shorter one, or "auto"',
            )


def _touches_a_wall(totals: Totals) -> bool:
    return totals.at_walls > _TOUCHING * totals.max_density
