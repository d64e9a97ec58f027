"""All that lives on one window, and one solve with it: a good guess, and then SNES."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from mpi4py import MPI

from ptumor.grid import Array
from ptumor.solver.equations.equations import Equations
from ptumor.solver.equations.totals import Totals
from ptumor.solver.kernels import address, kernels
from ptumor.solver.logging import event
from ptumor.solver.multigrid.hierarchy import Multigrid
from ptumor.solver.newton.damping import halve_until_it_descends
from ptumor.solver.newton.snes import Newton, Outcome
from ptumor.solver.relaxation.predictor import Predictor
from ptumor.solver.relaxation.relaxation import Relaxation
from ptumor.solver.session import Session
from ptumor.solver.window.patch import Patch

_HOPELESS_FLOOR = 1e-3
_MOST_CYCLES = 4
# The guess goes on until one more cycle would meet the target, for Newton's cycles cost more. If a
# cycle is exact, Newton's method squares the residual instead.
_LAST_GAIN, _CLOSE_IF_EXACT = 0.03, 0.3
_GOOD_GAIN = 0.1  # while a cycle cuts the residual by this factor, its coarse levels are kept


class Solution(NamedTuple):
    """The vectors are the workspace's own, and hold until the next solution is made."""

    density: Array
    pressure: Array
    totals: Totals


@dataclass
class Effort:
    iterations: int = 0
    linear_iterations: int = 0
    guess_cycles: int = 0


class Workspace:
    """Holds the `accepted` solution, which no attempt at the next one touches.

    `pressures` are those of the last few steps, newest first, and `steps` the times between them.
    """

    def __init__(
        self,
        session: Session,
        patch: Patch,
        gamma: float,
        density: Array,
        pressures: Iterable[Array],
        steps: Sequence[float],
    ) -> None:
        self._session, self.patch = session, patch
        self.equations = equations = Equations(patch, gamma)
        self.predictor = Predictor(equations, pressures, steps)
        self._relaxation = Relaxation(equations)
        self._newton: Newton | None = None
        self._largest = np.zeros(1)  # max|R| of the guess
        self._largest_address = address(self._largest)
        # That of the accepted solution, and that of the next.
        self._densities = [(each, address(each)) for each in (density, np.zeros_like(density))]
        self._tau = 0.0
        self.effort = Effort()
        self._ceiling: float | None = None

        pressure = self.predictor.pressures[0]
        kernels.accept_density(equations.pointer, address(density))
        patch.block.cover(equations.previous)
        self._load(density, pressure)
        totals = equations.add_up(address(density), address(pressure), None, 0.0, 0.0)
        self.accepted = Solution(density, pressure, totals)

    def predict(self, tau: float, ceiling: float) -> None:
        """Start the next solve from the last pressures, extrapolated over a time `tau`.

        `ceiling`, which may be infinite, is the highest pressure to which b can raise a cell.
        Without this call, a solve starts from the answer of the one before.
        """
        highest = self.accepted.totals.max_pressure
        if ceiling == math.inf:
            ceiling = 2 * highest
        elif not self.equations.is_limit:  # a compressed cell keeps its pressure for a while
            ceiling = max(ceiling, highest)
        self._tau, self._ceiling = tau, ceiling

    def solve(
        self, weights: Array, m: Array, b: Array, target: float, is_final: bool = True
    ) -> Outcome:
        """Solve until max|R| <= target. `solution` then gives the answer.

        `weights[axis, cell]` belongs to the face above that cell. It is 0 if the cell beyond is
        not stored. An answer that is not final needs no SNES, if V-cycles alone get it.
        """
        newton, old = self._newton or self._create_newton(), self.accepted.totals
        with event("Predict"):
            self.equations.set_coefficients(weights, m, b)
            if self._ceiling is None:
                self.equations.guess[...] = self.equations.pressure
            else:
                self.predictor.predict(self._tau, self._ceiling)
            self._ceiling = None
        if self._session.method.is_plain:
            self._load(self.accepted.density, self.accepted.pressure)
            return self._counted(newton.solve(target))
        with event("RelaxFront"):
            is_exact = newton.multigrid is not None and newton.multigrid.is_exact
            self._relaxation.begin(old.max_density, not is_exact)
        if (multigrid := newton.multigrid) is not None:
            close = _CLOSE_IF_EXACT * math.sqrt(target) if is_exact else target / _LAST_GAIN
            close = close if is_final else target
            with event("CorrectGuess"):
                is_close = self._correct_guess(multigrid, close, _MOST_CYCLES * (2 - is_final))
            if is_close and not is_final:
                return Outcome("", 0, 0, 0.0)
        outcome = self._counted(newton.solve(target))
        if not outcome.failure and outcome.floor > _HOPELESS_FLOOR * (1 + old.max_density):
            failure = f"round-off, at {outcome.floor:.2g}, swamps the residual"
            failure += f" at a pressure of {old.max_pressure:.3g}"
            return outcome._replace(failure=failure)
        return outcome

    def solution(self, conductances: Array | None = None, tau: float = 0.0) -> Solution:
        """What was just solved. Its weights were `tau * conductances` times a face's density."""
        density, density_address = self._densities[1]
        pressure, pressure_address = self.predictor.spare
        densest = self.accepted.totals.max_density
        totals = self.equations.add_up(
            density_address, pressure_address, conductances, tau, densest
        )
        return Solution(density, pressure, totals)

    def accept(self, solution: Solution) -> None:
        self.accepted = solution
        self._densities.reverse()
        self.predictor.keep_spare(self._tau)
        kernels.accept_density(self.equations.pointer, self._densities[0][1])

    def destroy(self) -> None:
        newton, self._newton = self._newton, None
        if newton is not None:
            newton.destroy()
        self.patch.destroy()

    def abandon(self) -> None:
        if self._newton is not None:
            self._newton.leave_python()

    def _counted(self, outcome: Outcome) -> Outcome:
        self.effort.iterations += outcome.iterations
        self.effort.linear_iterations += outcome.linear_iterations
        return outcome

    def _load(self, density: Array, pressure: Array) -> None:
        self.equations.load(density + pressure if self.equations.is_limit else density)

    def _create_newton(self) -> Newton:
        with event("CreateSolver"):
            self._newton = Newton(self.equations, self._relaxation, self._session.method)
            self._newton.configure(self._session.options)
            if self._session.method.is_plain:
                snes = self._newton.snes
                snes.setLineSearchPreCheck(partial(halve_until_it_descends, snes))
        return self._newton

    def _correct_guess(self, multigrid: Multigrid, close: float, most: int) -> bool:
        """Bare V-cycles, which cost far less than Newton iterations. Says if max|R| got `close`."""
        equations, last = self.equations, math.inf
        outputs = multigrid.rhs_address, self._largest_address
        kernels.guess_residual(equations.pointer, *outputs)
        for cycles in range(most + 1):
            self.patch.reduce(self._largest, MPI.MAX)
            largest = self._largest.item()
            multigrid.gain = largest / last if cycles else 1.0
            serves = multigrid.gain < _GOOD_GAIN and not multigrid.is_exact
            multigrid.keeps_coarse_levels = serves
            if cycles == most or not close < largest < last:
                break
            last = largest
            if not serves:  # else the last linearisation will do
                kernels.differentiate_pressure_law(equations.pointer)
                multigrid.setUp()
            self._relaxation.lower_pressure(multigrid.cycle(), *outputs)
        self.effort.guess_cycles += cycles
        return largest <= close
