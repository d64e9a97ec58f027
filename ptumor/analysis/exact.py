"""Exact solutions in 1D, 2D and 3D, as functions of the distance from the origin."""

import math

import numpy as np
from scipy import integrate, special

from ptumor.grid import Array, Grid


def distances(grid: Grid) -> Array:
    """How far each cell's centre is from the origin, indexed [z, y, x]."""
    return np.sqrt(sum(axis**2 for axis in np.ix_(*grid.centres()[::-1])))


def barenblatt(r: Array, time: float, ndim: int, gamma: float, c: float, t0: float) -> Array:
    """The density without growth: s^-a (C - b gamma r^2 / (2 (gamma + 1) s^2b))_+^(1 / gamma).

    Here b = 1 / (ndim gamma + 2), a = ndim b and s = (time + t0) gamma / (gamma + 1).
    """
    b = 1 / (ndim * gamma + 2)
    s = (time + t0) * gamma / (gamma + 1)
    parabola = c - b * gamma * r**2 / (2 * (gamma + 1) * s ** (2 * b))
    return s ** (-ndim * b) * np.maximum(parabola, 0) ** (1 / gamma)


def hele_shaw_pressure(r: Array, radius: float, ndim: int) -> Array:
    """The pressure in a ball at gamma = inf: -laplace p = 1 - p inside, and p = 0 outside."""
    inside = np.minimum(r, radius)
    return 1 - _bessel(0, inside, ndim) / _bessel(0, radius, ndim)


def hele_shaw_radius(time: float, ndim: int, start: float = 1.0) -> float:
    """The radius of that ball, which grows from `start` at the speed -p'(R).

    The speed is tanh R in 1D, I1(R) / I0(R) in 2D and coth R - 1 / R in 3D.
    """
    if ndim == 1:
        return math.asinh(math.exp(time) * math.sinh(start))

    def speed(_: float, radius: Array) -> Array:
        return _bessel(1, radius, ndim) / _bessel(0, radius, ndim)

    path = integrate.solve_ivp(speed, (0, time), [start], "DOP853", rtol=1e-12, atol=1e-14)
    return float(path.y[0, -1])


def ball_radius(volume: float, ndim: int) -> float:
    """The radius of the interval, disk or ball of this size."""
    return float((volume * math.gamma(ndim / 2 + 1)) ** (1 / ndim) / math.sqrt(math.pi))


def _bessel(derivative: int, r: Array | float, ndim: int) -> Array:
    """The radial solution of laplace u = u with u(0) = 1, or its first derivative."""
    if ndim == 1:
        return np.sinh(r) if derivative else np.cosh(r)
    return (special.iv if ndim == 2 else special.spherical_in)(derivative, r)
