import math

import numpy as np
import pytest

from ptumor.analysis import exact
from ptumor.grid import Grid

DIMENSIONS = pytest.mark.parametrize("ndim", [1, 2, 3])
DELTA = 1e-4


def derivative(function):
    return lambda at: (function(at + DELTA) - function(at - DELTA)) / (2 * DELTA)


def divergence(radial_flux, r, ndim):
    return derivative(lambda at: at ** (ndim - 1) * radial_flux(at))(r) / r ** (ndim - 1)


@DIMENSIONS
@pytest.mark.parametrize(("gamma", "c"), [(3, 1.0), (20, 0.1)])
def test_barenblatt_solves_the_porous_medium_equation(ndim, gamma, c):
    def density(r, time=0.7):
        return exact.barenblatt(r, time, ndim, gamma, c, t0=2.0)

    r = np.linspace(0.1, 1.5, 8)
    gradient = derivative(lambda at: density(at) ** gamma)
    inflow = divergence(lambda at: density(at) * gradient(at), r, ndim)
    assert derivative(lambda time: density(r, time))(0.7) == pytest.approx(inflow, rel=1e-5)
    assert density(r).min() > 0 == density(np.array(7.0))


@DIMENSIONS
def test_the_ball_solves_the_hele_shaw_problem(ndim):
    radius = exact.hele_shaw_radius(0.5, ndim, start=0.7)

    def pressure(r):
        return exact.hele_shaw_pressure(r, radius, ndim)

    r = np.linspace(0.1, 0.9, 5) * radius
    assert -divergence(derivative(pressure), r, ndim) == pytest.approx(1 - pressure(r), rel=1e-6)
    assert pressure(np.array([radius, 2 * radius, 1e4])).tolist() == [0, 0, 0]
    speed = derivative(lambda time: exact.hele_shaw_radius(time, ndim, start=0.7))(0.5)
    assert speed == pytest.approx(pressure(radius - 1e-7) / 1e-7, rel=1e-5)


def test_the_radii_from_the_unit_ball_are_the_known_ones():
    assert exact.hele_shaw_radius(1, 1) == pytest.approx(1.87823, abs=5e-6)
    assert exact.hele_shaw_radius(1, 2) == pytest.approx(1.52540244, abs=1e-8)
    assert exact.hele_shaw_radius(1, 3) == pytest.approx(1.35831057, abs=1e-8)


def test_a_ball_has_the_radius_of_its_size():
    sizes = {1: 4, 2: 4 * math.pi, 3: 32 * math.pi / 3}
    assert [exact.ball_radius(size, ndim) for ndim, size in sizes.items()] == pytest.approx([2] * 3)


def test_distances_are_indexed_like_a_snapshot():
    distances = exact.distances(Grid((-0.5, 3.5), (3.5, 5.5), (4, 2)))
    assert distances.shape == (2, 4)
    assert distances[0, 3] == 5
