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
