"""The same problem as other people would program it: G = 1 - p on [-5, 5]^d, one rank.

    python baselines.py NAME START.npy GAMMA TAU STEPS RESULT.npy

Each solver returns the density after `steps` steps, and the seconds that each took.
"""

import json
import sys
import time
from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.linalg import solve_banded
from scipy.sparse.linalg import splu

Array = np.ndarray
Result = tuple[Array, list[float]]
TOLERANCE = 1e-10


def march(n: Array, steps: int, step: Callable[[Array], Array]) -> Result:
    times = [time.perf_counter()]
    for _ in range(steps):
        n = step(n)
        times.append(time.perf_counter())
    return n, np.diff(times).tolist()


def damped_newton(
    old: Array, residual: Callable[[Array], Array], direction: Callable[[Array, Array], Array]
) -> Array:
    """The paper's method: from the old density, halving a step until the residual falls."""
    u, defect, target = old, residual(old), TOLERANCE * (1 + old.max())
    while (size := np.abs(defect).max()) > target:
        change = direction(u, defect)
        while np.abs(defect := residual(trial := np.maximum(u - change, 0))).max() >= size:
            change /= 2
        u = trial
    return u


def stencil(n: Array, tau: float) -> Array:
    """The rows of A: the entries to the south, west, centre, east and north of each cell."""
    ratio = tau * (len(n) / 10) ** 2 / 2
    rows = np.zeros((*n.shape, 5))
    rows[1:, :, 0] = rows[:-1, :, 4] = -ratio * (n[1:] + n[:-1])
    rows[:, 1:, 1] = rows[:, :-1, 3] = -ratio * (n[:, 1:] + n[:, :-1])
    rows[..., 2] = tau * n - rows.sum(axis=-1)
    return rows.reshape(-1, 5)


def pattern(side: int) -> tuple[Array, Array, Array]:
    """Which entries of `stencil` lie inside the grid, and their row starts and columns."""
    inside = stencil(np.ones((side, side)), 1.0) != 0
    columns = np.arange(side * side)[:, None] + [-side, -1, 0, 1, side]
    return inside, np.append(0, inside.sum(axis=1).cumsum()), columns[inside]


def with_petsc(n: Array, gamma: float, tau: float, steps: int) -> Result:
    """SNESVI over the whole grid, with PETSc's default GMRES and ILU."""
    from ptumor.parallel.launch import world

    world()
    from petsc4py import PETSc

    grid = PETSc.DMDA().create(n.shape, stencil_width=1)
    operator, jacobian = grid.createMat(), grid.createMat()
    u, load, work, defect, lower, upper = (grid.createGlobalVec() for _ in range(6))
    inside, starts, columns = pattern(len(n))
    starts, columns = starts.astype(PETSc.IntType), columns.astype(PETSc.IntType)
    target = TOLERANCE * (1 + n.max())

    def residual(_: PETSc.SNES, x: PETSc.Vec, result: PETSc.Vec) -> None:
        work.array_w[:] = x.array_r**gamma
        result.waxpy(-1, load, x)
        operator.multAdd(work, result, result)

    def differentiate(_: PETSc.SNES, x: PETSc.Vec, *__: PETSc.Mat) -> None:
        work.array_w[:] = gamma * x.array_r ** (gamma - 1)
        operator.copy(jacobian, PETSc.Mat.Structure.SAME)
        jacobian.diagonalScale(R=work)
        jacobian.shift(1)

    lower.set(0)
    upper.set(PETSc.INFINITY)
    snes = PETSc.SNES().create()
    snes.setType("vinewtonrsls")
    snes.setDM(grid)
    snes.setFunction(residual, defect)
    snes.setJacobian(differentiate, jacobian)
    snes.setVariableBounds(lower, upper)
    snes.setConvergenceTest(lambda *_: 2 * int(defect.norm(PETSc.NormType.INFINITY) <= target))

    def step(old: Array) -> Array:
        operator.setValuesCSR(starts, columns, stencil(old, tau)[inside])
        operator.assemble()
        u.array_w[:] = old.ravel()
        load.array_w[:] = (1 + tau) * old.ravel()
        snes.solve(None, u)
        return u.array_r.reshape(old.shape).copy()

    return march(n, steps, step)


def with_scipy(n: Array, gamma: float, tau: float, steps: int) -> Result:
    """The paper's method, with sparse LU."""
    inside, starts, columns = pattern(len(n))
    identity = sparse.identity(n.size)

    def step(old: Array) -> Array:
        operator = sparse.csr_matrix((stencil(old, tau)[inside], columns, starts))
        load = (1 + tau) * old.ravel()

        def direction(u: Array, defect: Array) -> Array:
            jacobian = identity + operator @ sparse.diags(gamma * u ** (gamma - 1))
            return splu(jacobian.tocsc()).solve(defect)

        new = damped_newton(old.ravel(), lambda u: u + operator @ u**gamma - load, direction)
        return new.reshape(old.shape)

    return march(n, steps, step)


def with_banded(n: Array, gamma: float, tau: float, steps: int) -> Result:
    """The paper's method in 1D, with SciPy's banded solver."""

    def step(old: Array) -> Array:
        faces = tau * (len(old) / 10) ** 2 * (old[1:] + old[:-1]) / 2
        bands = np.zeros((3, len(old)))
        bands[0, 1:] = bands[2, :-1] = -faces
        bands[1] = tau * old - bands[0] - bands[2]

        def residual(u: Array) -> Array:
            p = u**gamma
            flux = faces * np.diff(p)
            defect = u - old + tau * old * (p - 1)
            defect[:-1] -= flux
            defect[1:] += flux
            return defect

        def direction(u: Array, defect: Array) -> Array:
            jacobian = bands * (gamma * u ** (gamma - 1))
            jacobian[1] += 1
            return solve_banded((1, 1), jacobian, defect)

        return damped_newton(old, residual, direction)

    return march(n, steps, step)


def with_fipy(n: Array, gamma: float, tau: float, steps: int) -> Result:
    """The same scheme and method on FiPy's terms, each linear system posed for the pressure."""
    import fipy

    mesh = fipy.Grid2D(dx=10 / len(n), dy=10 / len(n), nx=len(n), ny=len(n))
    density, field, storage, source = (fipy.CellVariable(mesh=mesh) for _ in range(4))
    mobility = tau * density.arithmeticFaceValue
    inflow = (mobility * field.faceGrad).divergence
    equation = fipy.ImplicitSourceTerm(storage) - fipy.DiffusionTerm(mobility) == source

    def apply(values: Array) -> Array:
        field.value = values
        return tau * density.value * values - inflow.value

    def direction(u: Array, defect: Array) -> Array:
        storage.value = tau * density.value + 1 / np.maximum(gamma * u ** (gamma - 1), 1e-14)
        source.value, field.value = defect, 0.0
        equation.solve(field, solver=fipy.LinearLUSolver(tolerance=1e-12))
        return defect - apply(field.value.copy())

    def step(old: Array) -> Array:
        density.value = old
        return damped_newton(old, lambda u: u + apply(u**gamma) - (1 + tau) * old, direction)

    new, seconds = march(n.ravel(), steps, step)
    return new.reshape(n.shape), seconds


def with_pde(n: Array, gamma: float, tau: float, steps: int) -> Result:
    """Another scheme: py-pde's compiled explicit Euler, just inside its limit of stability."""
    import pde

    field = pde.ScalarField(pde.CartesianGrid([(-5, 5)] * 2, n.shape), n)
    rate = f"{gamma / (gamma + 1)} * laplace(n**{gamma + 1:g}) + n * (1 - n**{gamma:g})"
    equation = pde.PDE({"n": rate}, bc={"derivative": 0})
    substeps = np.ceil(tau * 4 * gamma * n.max() ** (gamma + 1) * (len(n) / 10) ** 2 / 0.9)
    solver = pde.solvers.SolverBase.from_name("euler", equation, adaptive=False)
    advance = solver.make_stepper(field, tau / substeps)
    advance(field.copy(), 0, tau / substeps)  # compiles it
    began = time.perf_counter()
    advance(field, 0, steps * tau)
    return field.data, [(time.perf_counter() - began) / steps] * steps


SOLVERS = {
    "petsc": with_petsc,
    "scipy": with_scipy,
    "banded": with_banded,
    "fipy": with_fipy,
    "pde": with_pde,
}

if __name__ == "__main__":
    name, start, gamma, tau, steps, result = sys.argv[1:]
    density, seconds = SOLVERS[name](np.load(start), float(gamma), float(tau), int(steps))
    np.save(result, density)
    print(json.dumps({"each_step": seconds}))
