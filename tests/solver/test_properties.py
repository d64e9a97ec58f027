"""The paper's theorems, over seeded random data, gamma, growth laws and steps."""

import math

import numpy as np
import pytest
from batch import solve_all

GAMMAS = [1.01, 1.5, 3, 10, 40, 320, 1e4, math.inf]
LAWS = {
    "1 - p": 1,
    "0": 1,
    "max(1 - p, 0)": 1,
    "max(1 - p, 0)^2": 1,
    "1 - p^2 / 4": 2,
    "50 * (1 - p)": 1,
    "tanh(100 * (0.5 - p))": 0.5,
    "1 - (p / 4000)^2": 4000,
}
SEEDS = range(120)
TOLERANCE = 1e-10


def random_case(seed):
    random = np.random.default_rng(seed)
    axes = seed % 3 + 1
    shape = random.integers(2, (300, 40, 12)[axes - 1], axes)
    radius = np.sqrt(sum(x**2 for x in np.ix_(*(np.linspace(-1, 1, n) for n in shape))))
    noise = random.random(shape)
    kinds = [noise, noise * (noise > 0.7), 1.0 * (radius < 0.6), np.exp(-3 * radius**2)]
    gamma, law = random.choice(GAMMAS), random.choice(list(LAWS))
    tau = 10 ** random.uniform(-4, 0)
    return {
        "grid.lower": [0] * axes,
        "grid.upper": random.uniform(1, 10, axes).tolist(),
        "grid.cells": shape[::-1].tolist(),
        "model.gamma": float(gamma),
        "model.growth": str(law),
        "initial.density": kinds[random.integers(4)] * min(LAWS[law], 1) ** (1 / gamma),
        "time.step": tau,
        "time.end": 6 * tau,
    }


@pytest.fixture(scope="module")
def solved():
    results = solve_all({seed: random_case(seed) for seed in SEEDS})[0]
    assert [result.error for result in results.values() if result.error] == []
    return [(random_case(seed), result.diagnostics) for seed, result in results.items()]


def test_the_density_keeps_its_bounds(solved):
    for case, diagnostics in solved:
        bound = LAWS[case["model.growth"]] ** (1 / case["model.gamma"])
        assert diagnostics["min_density"].min() >= 0
        assert diagnostics["max_density"].max() <= bound * (1 + 10 * TOLERANCE)


def test_each_step_loses_at_least_its_dissipation(solved):
    for case, diagnostics in solved:
        slack = 2 * TOLERANCE * math.prod(case["grid.upper"]) * LAWS[case["model.growth"]]
        assert diagnostics["dissipation"].min() >= 0
        assert (np.diff(diagnostics["energy"]) + diagnostics["dissipation"][1:]).max() <= slack


def test_without_growth_the_mass_holds(solved):
    masses = [diagnostics["mass"] for case, diagnostics in solved if case["model.growth"] == "0"]
    assert len(masses) > 8
    for mass in masses:
        assert np.ptp(mass) <= 1e-12 * mass[0]


def test_the_mass_holds_over_many_inexact_steps():
    case = {"base": "annulus", "grid.cells": [40, 30], "model.gamma": 3, "model.growth": "0"}
    case |= {"time.end": 0.4, "solver.tolerance": 1e-6}
    mass = solve_all({0: case}, ranks=2)[0][0].diagnostics["mass"]
    assert np.ptp(mass) <= 1e-12 * mass[0]


def test_a_step_far_too_long_is_solved_past_a_failed_line_search():
    """Pressure spreads through a hundred cells, and an inexact solve raises the residual."""
    case = {"grid.lower": [-1], "grid.upper": [1], "grid.cells": [383], "model.gamma": 1e4}
    case |= {"initial.density": "exp(-3 * x^2)", "time.step": 0.7, "time.end": 2.8}
    one, four = (solve_all({0: case}, ranks)[0][0] for ranks in (None, 4))
    assert np.abs(one.density - four.density).max() < 1e-6
