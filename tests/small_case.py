"""A small case with no symmetry, for the tests of reading cases and data."""

import numpy as np
import pytest

from ptumor import CaseError, load_case

DENSITY = np.array(
    [
        [0.0, 0.25, 0.5, 0.0, 0.0],
        [0.125, 0.75, 0.75, 0.375, 0.0],
        [0.0, 1.0, 0.875, 0.625, 0.0],
        [0.0, 0.0, 0.125, 0.0, 0.0],
    ]
)
MASK = DENSITY > 0.3


def grid_of(*cells):
    """Cells of width 1, from the origin."""
    return {"grid.lower": [0] * len(cells), "grid.upper": cells, "grid.cells": cells}


def small(changes=None, **initial):
    """The case on a grid of the shape of DENSITY. Keywords are keys of [initial]."""
    case = {**grid_of(5, 4), "model.gamma": 2, "time.end": 1, "initial.density": "0.5"}
    settings = {f"initial.{key}": value for key, value in initial.items()}
    return load_case(case, {**settings, **(changes or {})})


def fields_of(case):
    return case.initial.sample(case.grid.box)


def density_of(changes=None, **initial):
    return fields_of(small(changes, **initial))["density"]


def refusal(changes=None, **initial):
    """The one line with which the case is refused."""
    with pytest.raises(CaseError) as caught:
        density_of(changes, **initial)
    assert "\n" not in str(caught.value)
    return str(caught.value)
