"""All that lives on one window, and one step of the scheme with it."""

import math
from collections.abc import Iterable, Sequence

import numpy as np
from mpi4py import MPI

from ptumor.case import Case
from ptumor.grid import Array
from ptumor.parallel.agreement import together
from ptumor.scheme.kernels import address, kernels
from ptumor.scheme.totals import Totals
from ptumor.solver.logging import event
from ptumor.solver.method import Method
from ptumor.solver.multigrid import Multigrid
from ptumor.solver.newton import Newton, Outcome
from ptumor.solver.options import Options
from ptumor.solver.patch import Patch
from ptumor.solver.predictor import Predictor
from ptumor.solver.relaxation import Relaxation

_HARMLESS_DRIFT = 2e-13
_MOST_CYCLES = 4
# Times the root of the target, for Newton's method squares the residual. Where its linear solve
# needs cycles too, going further here saves dearer ones there.
_CLOSE, _CLOSER = 0.3, 0.03
_GOOD_GAIN = 0.1  # while a cycle cuts the residual by this factor, its coarse levels are kept


class Workspace:
    """Holds the last accepted state, which no attempt at the next step touches."""

    def __init__(
        self,
        case: Case,
        patch: Patch,
        density: Array,
        pressures: Iterable[Array],
        steps: Sequence[float],
    ) -> None:
        self._growth, self.patch = case.growth, patch
        self.equations = equations = patch.equations
        self.predictor = Predictor(equations, steps)
        block, history = equations.block, self.predictor.pressures
        in_reach = block.in_reach()
        for kept, pressure in zip(history, pressures, strict=False):
            kept[...] = pressure[in_reach]
        unknown = density[in_reach]
        block.unpack(unknown, equations.old_density)
        kernels.exchange(patch.density_ghosts)
        block.cover(equations.old_density)
        patch.load(unknown + history[0] if equations.is_limit else unknown)
        history[0][...] = block.packed(equations.pressure)
        self._relaxation = Relaxation(patch)
        self._sizes = np.zeros(3)
        self._sizes_address = address(self._sizes)
        self.newton: Newton | None = None

    @property
    def density(self) -> Array:
        """As a new vector."""
        return self.equations.block.packed(self.equations.old_density)

    @property
    def pressure(self) -> Array:
        """As a vector."""
        return self.predictor.pressures[0]

    def create_solver(self, method: Method, options: Options) -> None:
        self.newton = Newton(self.patch, self._relaxation, method)
        self.newton.configure(options)

    def attempt(self, newton: Newton, tau: float, old: Totals, target: float) -> Outcome:
        """Solve for the state a time `tau` later."""
        equations = self.equations
        if self._growth.is_zero and not equations.is_limit:
            target /= 10 * equations.gamma  # room for `restore_mass`, whose change p magnifies
        with event("Freeze"):
            equations.freeze(tau, self.secant(self.pressure))
        with event("Predict"):
            ceiling = max(old.max_pressure, self._growth.homeostatic_pressure)
            if self._growth.is_zero:  # in the limit, only growth raises any pressure
                ceiling = 0 if equations.is_limit else old.max_pressure
            self.predictor.predict(ceiling)
        with event("RelaxFront"):
            is_exact = newton.multigrid is not None and newton.multigrid.is_exact
            self._relaxation.begin(old.max_density, not is_exact)
        if newton.multigrid is not None:
            with event("CorrectGuess"):
                self._correct_guess(newton.multigrid, target)
        return newton.solve(target)

    def _correct_guess(self, multigrid: Multigrid, target: float) -> None:
        """Bare V-cycles, until one Newton iteration should do. Each costs far less than one."""
        equations, patch = self.equations, self.patch
        close, last = (_CLOSE if multigrid.is_exact else _CLOSER) * math.sqrt(target), math.inf
        multigrid.keeps_coarse_levels = False
        for _ in range(_MOST_CYCLES):
            kernels.residual(equations.pointer, multigrid.rhs_address, True, self._sizes_address)
            largest = patch.reduced(self._sizes[0], MPI.MAX)
            gain = largest / last  # of the last cycle
            serves = 0 < gain < _GOOD_GAIN and not multigrid.is_exact
            multigrid.keeps_coarse_levels = serves
            if not close < largest < last:
                return
            last = largest
            kernels.differentiate_pressure_law(equations.pointer)
            multigrid.setUp()
            self._relaxation.lower_pressure(multigrid.cycle())
            multigrid.keeps_coarse_levels = serves
            if largest * (largest if multigrid.is_exact else gain or 1) < close:
                return

    def restore_mass(self, mass: float, target: float) -> None:
        """Without growth, take out the drift in mass that an inexact solve leaves."""
        density = self.equations.density()
        found = self.patch.reduced(density.sum(), MPI.SUM)
        drift = abs(mass / found - 1) if found else 0
        effect = drift * self.equations.gamma  # on the pressure, and so at most on the residual
        # A large error is no drift, and is left for the checks to see.
        if 0 < effect < target or (drift > _HARMLESS_DRIFT and effect < 1e-3):
            self.patch.load(density * (mass / found))

    def accept(self) -> None:
        kernels.accept_step(self.equations.pointer, self.predictor.make_room())
        kernels.exchange(self.patch.density_ghosts)

    def destroy(self) -> None:
        newton, self.newton = self.newton, None
        if newton is not None:
            newton.destroy()
        self.patch.destroy()

    def secant(self, pressure: Array) -> Array | float:
        """g(p), or one number if it is constant. Collective, since a law may fail on one rank."""
        if self._growth.constant_secant is not None:
            return self._growth.constant_secant
        with together(self.patch.comm):
            return self._growth.secant(pressure)
