"""The solver against an independent implementation, and against figures from another."""

import math

import numpy as np
import pytest
import scipy_scheme
from batch import solve_all

# G, its secant G(p) / (p - p_H), and p_H.
LAWS = {
    "linear": ("1 - p", lambda p: np.full(p.shape, -1.0), 1),
    "none": ("0", np.zeros_like, 1),
    "quadratic": ("1 - p^2 / 4", lambda p: -(p + 2) / 4, 2),
    "flat": ("max(1 - p, 0)^2", lambda p: np.minimum(p - 1, 0), 1),
}
# The cells and widths are x first.
PROBLEMS = {
    "1D": ([97], [3.0], 20, "linear", 4e-3),
    "1D, gamma near 1": ([64], [2.0], 1.01, "none", 1e-3),
    "1D limit": ([90], [3.0], math.inf, "quadratic", 2e-2),
    "2D": ([41, 33], [3.0, 1.5], 7.5, "quadratic", 1e-2),
    "2D, long cells": ([50, 9], [1.0, 3.0], 3, "flat", 2e-3),
    "2D, one row": ([40, 1], [2.0, 1.0], 40, "linear", 1e-2),
    "2D limit": ([37, 30], [2.0, 2.5], math.inf, "linear", 2e-2),
    "3D": ([13, 10, 11], [2.0, 1.0, 1.5], 12, "linear", 2e-2),
    "3D limit": ([11, 12, 9], [2.0, 2.0, 1.0], math.inf, "flat", 3e-2),
}
STEPS = 12


def lopsided(cells):
    """A rough blob that touches one wall, so that no axis or side can be mistaken for another."""
    places = np.ix_(*(np.linspace(0, 1, size) for size in cells[::-1]))
    centre = (0.45, 0.6, 0.15)[-len(cells) :]
    near = sum((x - c) ** 2 for x, c in zip(places, centre, strict=True) if x.size > 1) < 0.08
    return near * np.random.default_rng(1).uniform(0.85, 1, cells[::-1])


@pytest.fixture(scope="module", params=[None, 3], ids=["bare", "3 ranks"])
def solved(request):
    cases = {
        name: {
            "grid.lower": [0] * len(cells),
            "grid.upper": widths,
            "grid.cells": cells,
            "model.gamma": gamma,
            "model.growth": LAWS[law][0],
            "initial.density": lopsided(cells),
            "time.step": tau,
            "time.end": STEPS * tau,
            "solver.tolerance": 1e-12,
        }
        for name, (cells, widths, gamma, law, tau) in PROBLEMS.items()
    }
    return solve_all(cases, request.param)[0]


@pytest.mark.parametrize("name", PROBLEMS)
def test_agrees_with_plain_scipy(solved, name):
    cells, widths, gamma, law, tau = PROBLEMS[name]
    spacing = np.divide(widths, cells)[::-1]
    density, pressure = scipy_scheme.march(
        lopsided(cells), spacing, gamma, *LAWS[law][1:], tau, STEPS
    )
    assert np.abs(density - lopsided(cells)).max() > 0.1
    assert np.abs(solved[name].density - density).max() < 1e-9
    assert np.abs(solved[name].pressure - pressure).max() < 1e-9
    diagnostics, volume = solved[name].diagnostics, spacing.prod()
    energy = volume * (density * pressure / (gamma + 1) - LAWS[law][2] * density).sum()
    assert diagnostics["energy"][-1] == pytest.approx(energy, rel=1e-10)
    assert diagnostics["min_density"][-1] == pytest.approx(density.min(), abs=1e-9)


def box(half_widths, cells, **settings):
    keys = {
        "gamma": "model",
        "growth": "model",
        "density": "initial",
        "step": "time",
        "end": "time",
    }
    return {
        "grid.lower": [-width for width in half_widths],
        "grid.upper": half_widths,
        "grid.cells": cells,
        **{f"{keys[name]}.{name}": value for name, value in settings.items()},
    }


def patch(gamma):
    return {"base": "hele-shaw", "grid.cells": [1600], "time.step": 1e-3, "model.gamma": gamma}


LIMIT = {"gamma": math.inf, "density": "r <= 1", "end": 1}
# The case, and its last mass and largest pressure in a separate NumPy implementation.
KNOWN = {
    "annulus": (
        {"base": "annulus", "grid.cells": [100, 100], "time.end": 1},
        19.08512622,
        0.69281509,
    ),
    "another law": (
        box([3, 2], [60, 50], gamma=10, growth="1 - p^2 / 4", step=5e-3, end=0.5)
        | {"initial.density": "0.9 * (hypot(x - 0.5, y) <= 1)"},
        4.57139103,
        0.40185333,
    ),
    "ball": (
        box([2] * 3, [24] * 3, gamma=20, density="0.8 * (r <= 1)", step=1e-2, end=0.5),
        5.37100739,
        0.19049762,
    ),
    "1D limit": (box([5], [1600], step=1e-3, **LIMIT), 2 * 1.87534320, 0.70095981),
    "2D limit": (box([3, 3], [120, 120], step=5e-3, **LIMIT), 7.28124090, 0.40639806),
    "gamma = 1e3": (patch(1e3), 2 * 1.872842, None),
    "gamma = 1e4": (patch(1e4), 2 * 1.875093, None),
}


@pytest.fixture(scope="module")
def known():
    cases = {name: case for name, (case, _, _) in KNOWN.items()}
    return solve_all(cases | {"gamma = 1e6": patch(1e6)})[0]


@pytest.mark.parametrize("name", KNOWN)
def test_matches_known_figures(known, name):
    _, mass, pressure = KNOWN[name]
    assert known[name].warnings == []
    assert known[name].diagnostics["mass"][-1] == pytest.approx(mass, rel=1e-6)
    if pressure:
        assert known[name].diagnostics["max_pressure"][-1] == pytest.approx(pressure, rel=1e-6)


def test_a_huge_gamma_stops_at_round_off_and_is_near_the_limit(known):
    result = known["gamma = 1e6"]
    assert result.warnings == []
    assert result.diagnostics["residual"].max() > 1e-10
    # The distance to the limit falls as 1 / gamma, from 5e-4 at 1e4.
    assert result.diagnostics["mass"][-1] == pytest.approx(2 * 1.87534320, abs=1e-5)
