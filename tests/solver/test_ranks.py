"""The answer does not depend on the number of ranks."""

from functools import cache

import numpy as np
import pytest
from batch import solve_all

RING = {"base": "annulus", "grid.cells": [131, 107], "time.step": 0.02, "time.end": 0.3}
RING["initial.density"] = "0.95 * (0.5 < hypot(x - 0.7, y + 0.4) < 2.9)"
LINE = {"base": "hele-shaw", "grid.cells": [301], "time.step": 0.02, "time.end": 0.3}
BALL = {"base": "spheroids", "grid.cells": [23, 19, 17], "time.step": 0.05, "time.end": 0.3}
SMALL = RING | {"grid.cells": [23, 19], "time.end": 0.04}
CASES = {
    "2D": RING,
    "2D, tight": RING | {"solver.tolerance": 1e-12},
    "2D limit, automatic": RING | {"model.gamma": "inf", "time.step": "auto", "time.end": 0.15},
    "1D": LINE,
    "1D, tight": LINE | {"solver.tolerance": 1e-12},
    "3D, tight": BALL | {"solver.tolerance": 1e-12},
    "one occupied cell": SMALL | {"initial.density": "r < 0.1"},
    "empty": SMALL | {"initial.density": "0"},
    "full": SMALL | {"initial.density": "0.9", "solver.tolerance": 1e-13},
    "one cell a rank": SMALL | {"grid.cells": [4, 4], "initial.density": "0.9 * (x < y)"},
}


@cache
def solved(ranks):
    return solve_all(CASES, ranks)[0]


@pytest.mark.parametrize("ranks", [2, 3, 4, 16])
def test_densities_agree_with_one_rank(ranks):
    for name, one in solved(1).items():
        many = solved(ranks)[name]
        assert np.abs(many.density - one.density).max() <= (1e-8 if "tight" in name else 1e-6), name
        assert many.diagnostics["time"].tolist() == one.diagnostics["time"].tolist(), name
        for column in ("mass", "energy", "dissipation", "min_density", "max_pressure"):
            expected = pytest.approx(one.diagnostics[column], rel=1e-6, abs=1e-9)
            assert many.diagnostics[column] == expected, (name, column)
        assert many.warnings == one.warnings, name


def test_sixteen_ranks_need_few_more_linear_iterations():
    one, many = (solved(n)["2D"].diagnostics["linear_iterations"].sum() for n in (1, 16))
    assert many <= 1.3 * one


def test_an_empty_domain_stays_empty_and_a_full_one_level():
    assert not solved(1)["empty"].density.any()
    assert np.ptp(solved(1)["full"].density) < 1e-12
    assert solved(1)["full"].density.min() > 0.9


@pytest.mark.parametrize("ranks", [1, 2, 3])
def test_a_tumour_across_a_seam_is_the_shifted_one_also_in_many_strips(ranks):
    cases, shapes = {}, {"2D": (90, 140), "3D": (26, 22, 30)}
    for name, shape in shapes.items():
        offsets = np.indices(shape).T / shape - 0.5
        ball = (np.hypot.reduce(offsets, axis=-1).T < 0.3) * 0.95
        case = {"grid.lower": [0] * len(shape), "grid.upper": [n / 20 for n in shape[::-1]]}
        case |= {"grid.cells": list(shape[::-1]), "model.gamma": 20, "model.growth": "2 * (1 - p)"}
        case |= {"time.step": 0.02, "time.end": 0.1, "solver.tolerance": 1e-12}
        cases[name] = case | {"initial.density": ball}
        for axis, letter in enumerate("zyx"[-len(shape) :]):
            walls = {f"walls.{letter}": "periodic"}
            shifted = np.roll(ball, shape[axis] // 2, axis)
            cases[f"{name} {axis}"] = case | walls | {"initial.density": shifted}
    results, _ = solve_all(cases, ranks)
    for name, shape in shapes.items():
        whole = results[name]
        for axis, cells in enumerate(shape):
            across = results[f"{name} {axis}"]
            assert np.abs(np.roll(whole.density, cells // 2, axis) - across.density).max() < 1e-9
            # Stale ghosts in a cycle would not change the answer, but only slow it.
            work = (each.diagnostics["linear_iterations"].sum() for each in (across, whole))
            assert next(work) <= 1.5 * next(work)
