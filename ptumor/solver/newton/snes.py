"""The equations as a SNES: its residual, Jacobian, line search and test of convergence."""

import math
from typing import NamedTuple

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc

from ptumor.solver.equations.equations import Equations
from ptumor.solver.kernels import address, kernels
from ptumor.solver.multigrid.hierarchy import Multigrid
from ptumor.solver.newton import linear
from ptumor.solver.newton.jacobian import Jacobian
from ptumor.solver.newton.method import Method
from ptumor.solver.newton.options import Options
from ptumor.solver.relaxation.relaxation import Relaxation

Reason = PETSc.SNES.ConvergedReason
_NOT_FINITE = -4  # DIVERGED_FNORM_NAN, which PETSc 3.25 renamed
NEAR_FLOOR = 16  # within this factor of the estimated round-off, a stall is taken for it


class Outcome(NamedTuple):
    failure: str  # "" if it converged
    iterations: int
    linear_iterations: int
    floor: float  # the round-off in max|R|


class Newton:
    """Solves the equations. The objective of its line search is the sum of |F|.

    The step is a contraction in that norm, so full Newton steps lower it where they may well
    raise the Euclidean one.
    """

    def __init__(self, equations: Equations, relaxation: Relaxation, method: Method) -> None:
        self._equations = equations
        self._patch = patch = equations.patch
        self._relaxation, self._method = relaxation, method
        self._jacobian = Jacobian(equations, method)
        self._solution = patch.create_vector()
        self._residual = self._solution.duplicate()
        self._trial = self._solution.duplicate()  # the residual at the line search's last point
        self._owned = [self._solution, self._residual, self._trial, self._jacobian.matrix]
        self.multigrid = (
            Multigrid(equations, method.in_pressure) if method.uses_our_multigrid else None
        )
        self._aim = np.zeros(equations.block.vector_size)  # where a full step would lead
        self._sizes = np.zeros(3)
        self._sizes_address, self._aim_address = address(self._sizes), address(self._aim)
        self._unknown_address = address(equations.unknown)
        self._largest = self._floor = self._sum = 0.0  # of the last residual
        self._target = self._first_norm = self._previous = 0.0
        self._trial_is_current = self._is_loaded = False
        self.snes = PETSc.SNES().create(patch.dmda.comm)
        self._ksp = self.snes.getKSP()

    def configure(self, options: Options) -> None:
        """Our defaults, then the user's options. If it fails, `destroy` is still owed."""
        snes, method = self.snes, self._method
        operator = self._jacobian.matrix
        if method.avoids_copies:
            operator = self._jacobian.without_copies()
            self._owned.append(operator)
        snes.setType(method.snes_type)  # first, for it resets the test and the tolerances
        if self._patch.unknowns == self._patch.window.size:
            snes.setDM(self._patch.dmda)
        snes.setFunction(self._form_residual, self._residual)
        snes.setJacobian(self._form_jacobian, operator)
        snes.setTolerances(rtol=0, atol=0, stol=0)
        snes.setConvergenceTest(self._test)
        if method.is_bounded:
            lower, upper = self._solution.duplicate(), self._solution.duplicate()
            self._owned += [lower, upper]
            lower.set(0)
            upper.set(PETSc.INFINITY)
            snes.setVariableBounds(lower, upper)
        if method.solves_cells:
            # At worst an iteration moves the edge of the pressurised cells by one.
            snes.setTolerances(max_it=100 + max(self._patch.window.shape))
            snes.setMaxFunctionEvaluations(10**8)
            snes.setLineSearchPreCheck(self._correct_direction)
        if method.backtracks:
            snes.setObjective(self._objective)
        self._cycles_are_bare = linear.set_defaults(self._ksp, self._patch, self.multigrid, options)
        self._may_skip_norms = method.only_multiplies and not options.any_starts_with("ksp_monitor")
        snes.setFromOptions()
        self._sets_forcing = method.sets_forcing and self._ksp.getType() != PETSc.KSP.Type.PREONLY
        self._rtol, self._atol, self._stol, self._max_iterations = snes.getTolerances()

    def solve(self, target: float) -> Outcome:
        """From the equations' unknown until max|R| <= target. Leaves the answer in its place."""
        snes = self.snes
        self._target = target
        iterations = linear_iterations = 0
        block = self._equations.block
        kernels.pack(block.pointer, self._unknown_address, address(self._solution))
        self._is_loaded = not self._method.evaluates_elsewhere  # the guess has its pressure already
        while True:
            self._trial_is_current = False
            snes.solve(None, self._solution)
            reason = snes.getConvergedReason()
            iterations += snes.getIterationNumber()
            linear_iterations += snes.getLinearSolveIterations()
            stalled = reason in (Reason.DIVERGED_LINE_SEARCH, Reason.DIVERGED_LOCAL_MIN)
            if reason == Reason.DIVERGED_LINEAR_SOLVE and self._cycles_are_bare:
                self._cycles_are_bare = False
                linear.accelerate(self._ksp)
            elif stalled and self._method.solves_cells and iterations < self._max_iterations:
                # Full corrected steps converge even if they first raise the residual: take it.
                iterations += 1
                self._solution.array_w[...] = self._aim
            else:
                break
        if self._method.evaluates_elsewhere:
            self._equations.load(np.maximum(self._solution.array_r, 0))
        failure = "" if reason > 0 else f"SNES fails with {self._explain(reason)}"
        return Outcome(failure, iterations, linear_iterations, self._floor)

    def _explain(self, reason: int) -> str:
        """PETSc's names for why it failed."""
        text = reason_name(Reason, reason)
        if reason == Reason.DIVERGED_LINEAR_SOLVE:
            text += f" ({reason_name(PETSc.KSP.ConvergedReason, self._ksp.getConvergedReason())})"
        return text

    def destroy(self) -> None:
        self.leave_python()
        for owned in (self.snes, self._ksp, *reversed(self._owned)):
            owned.destroy()
        if self.multigrid is not None:
            self.multigrid.free()

    def leave_python(self) -> None:
        """Objects that are never destroyed die with PETSc, too late for those written in Python."""
        self._ksp.getPC().setType(PETSc.PC.Type.NONE)
        for owned in self._owned:
            if isinstance(owned, PETSc.Mat) and owned.getType() == PETSc.Mat.Type.PYTHON:
                owned.setType(PETSc.Mat.Type.SHELL)

    def _evaluate(self, unknown: PETSc.Vec, residual: PETSc.Vec) -> None:
        patch, sizes = self._patch, self._sizes
        if not self._is_loaded:
            self._equations.load(unknown.getBuffer(True))
        self._is_loaded = False
        kernels.residual(self._equations.pointer, address(residual), self._sizes_address)
        if patch.is_parallel:
            patch.reduce(sizes[:2], MPI.MAX)
            patch.reduce(sizes[2:], MPI.SUM)
        self._largest, self._floor, self._sum = sizes.tolist()

    def _form_residual(self, _: PETSc.SNES, unknown: PETSc.Vec, residual: PETSc.Vec) -> None:
        if self._trial_is_current:
            self._trial.copy(residual)
        else:
            self._evaluate(unknown, residual)
        self._trial_is_current = False

    def _objective(self, _: PETSc.SNES, unknown: PETSc.Vec) -> float:
        if self._method.evaluates_elsewhere:
            self._evaluate(unknown, self._trial)
        elif unknown != self._solution:  # the search's start was evaluated as the last iterate
            self._evaluate(unknown, self._trial)
            self._trial_is_current = True
        if math.isinf(self._largest):
            return math.inf
        is_noise = self._largest <= max(self._target, NEAR_FLOOR * self._floor)
        return 0.0 if is_noise else self._sum

    def _form_jacobian(
        self, _: PETSc.SNES, unknown: PETSc.Vec, operator: PETSc.Mat, __: PETSc.Mat
    ) -> None:
        if self._method.evaluates_elsewhere:
            self._equations.load(unknown.getBuffer(True))
        kernels.differentiate_pressure_law(self._equations.pointer)
        self._jacobian.assemble()
        if self._method.is_differenced:
            operator.assemble()

    def _correct_direction(self, unknown: PETSc.Vec, direction: PETSc.Vec) -> bool:
        """Before the line search: aim at the point where each cell's own equation holds."""
        if self._method.evaluates_elsewhere:
            self._equations.load(unknown.getBuffer(True))
        origin, change = address(unknown.getBuffer(True)), address(direction)
        self._relaxation.correct_direction(
            origin, change, self._aim_address, self._method.in_pressure
        )
        return True

    def _test(self, snes: PETSc.SNES, iteration: int, norms: tuple[float, float, float]) -> int:
        """The paper's test, or round-off. SNES's own tolerances are zero unless the user's."""
        if self._method.evaluates_elsewhere:
            self._evaluate(self._solution, self._trial)
        size, step, norm = norms
        if iteration == 0:
            self._first_norm = norm
        if math.isinf(self._largest):
            return _NOT_FINITE
        if iteration and self._previous / 2 < self._largest <= NEAR_FLOOR * self._floor:
            self._floor = max(self._floor, self._largest)  # the estimate was low
        self._previous = self._largest
        # A guess that passes is improved all the same, or slow changes would be lost.
        if self._largest <= (max(self._target, self._floor) if iteration else 0):
            return Reason.CONVERGED_FNORM_ABS
        if norm < self._atol:
            return Reason.CONVERGED_FNORM_ABS
        if iteration and norm < self._rtol * self._first_norm:
            return Reason.CONVERGED_FNORM_RELATIVE
        if iteration and step < self._stol * size:
            return Reason.CONVERGED_SNORM_RELATIVE
        if self._method.is_differenced:
            kernels.differentiate_pressure_law(self._equations.pointer)
        if self._sets_forcing:
            self._ksp.setTolerances(rtol=self._forcing())
        if self._cycles_are_bare and self._may_skip_norms and self.multigrid:
            is_one_enough = self.multigrid.gain * self._largest < self._target
            linear.limit_cycles(self._ksp, to_one=is_one_enough and not iteration)
        return Reason.CONVERGED_ITERATING

    def _forcing(self) -> float:
        """Solve no further than the nonlinearity will let stand, or than the target needs."""
        needed = 0.8 * self._target / self._largest
        return min(max(needed, 0.1 * self._largest, 1e-8), 0.1)


def reason_name(reasons: type, value: int) -> str:
    names = (name for name, known in vars(reasons).items() if known == value)
    return next((name for name in names if name.startswith("DIVERGED")), f"reason {value}")
