"""The scheme in plain SciPy, on the whole grid, by sparse LU. It shares no code with ptumor."""

from functools import reduce

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve


def march(density, spacing, gamma, secant, p_h, tau, steps):
    """The density and pressure after `steps` steps. `spacing` is in the array's order."""
    shape, n = density.shape, density.ravel()
    differences = [_difference(shape, axis) for axis in range(len(shape))]
    p = np.zeros(n.size) if np.isinf(gamma) else n**gamma
    for _ in range(steps):
        reaction = -n * secant(p)
        operator = sparse.diags(reaction)
        for jump, h in zip(differences, spacing, strict=True):
            operator = operator + jump.T @ sparse.diags(abs(jump) @ n / 2) @ jump / h**2
        matrix, load = (tau * operator).tocsr(), n + tau * reaction * p_h
        n, p = _active_sets(matrix, load) if np.isinf(gamma) else _newton(matrix, load, n, gamma)
    return n.reshape(shape), p.reshape(shape)


def _difference(shape, axis):
    factors = [sparse.identity(size, format="csr") for size in shape]
    factors[axis] = factors[axis][1:] - factors[axis][:-1]
    return reduce(sparse.kron, factors).tocsr()


def _newton(matrix, load, u, gamma):
    def residual(u):
        return u + matrix @ u**gamma - load

    for _ in range(200):
        size = np.abs(residual(u)).max()
        if size < 1e-12:
            return u, u**gamma
        jacobian = sparse.identity(u.size) + matrix @ sparse.diags(gamma * u ** (gamma - 1))
        change = spsolve(jacobian.tocsc(), residual(u))
        while np.abs(residual(np.maximum(u - change, 0))).max() > 2 * size:
            change /= 2
        u = np.maximum(u - change, 0)
    raise ArithmeticError("Newton's method did not converge")


def _active_sets(matrix, load):
    """n = load - matrix p, with n <= 1, p >= 0 and p (1 - n) = 0."""
    p, full = np.zeros(load.size), np.zeros(load.size, dtype=bool)
    while (overfull := ~full & (load - matrix @ p > 1)).any():
        full |= overfull
        p[full] = spsolve(matrix[full][:, full].tocsc(), load[full] - 1)
    return np.where(full, 1, load - matrix @ p), p
