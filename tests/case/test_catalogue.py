import numpy as np
import pytest
from scipy import ndimage
from small_case import fields_of

from ptumor import load_case


@pytest.mark.parametrize(("gamma", "height"), [(3, 1), (20, 0.1)])
def test_barenblatt_starts_from_the_exact_solution(gamma, height):
    changes = {} if gamma == 3 else {"model.gamma": gamma, "parameters.C": height}
    case = load_case("barenblatt", changes)
    assert (case.gamma, case.step, case.end, case.growth.is_zero) == (gamma, 0.01, 1, True)
    x = np.arange(-5 + 1 / 128, 5, 1 / 64)
    beta, s = 1 / (gamma + 2), 2 * gamma / (gamma + 1)
    core = height - beta * gamma * x**2 / (2 * (gamma + 1) * s ** (2 * beta))
    exact = s**-beta * np.maximum(core, 0) ** (1 / gamma)
    np.testing.assert_allclose(fields_of(case)["density"], exact, rtol=1e-12)


def test_hele_shaw_is_the_case_of_the_papers_table():
    case = load_case("hele-shaw")
    assert (case.gamma, case.step, case.end) == (80, 1e-4, 1)
    x = (np.arange(6400) + 0.5) / 640 - 5
    exact = np.maximum(1 - np.cosh(x) / np.cosh(1), 0)
    np.testing.assert_allclose(fields_of(case)["pressure"], exact, atol=1e-13)


@pytest.mark.parametrize(
    ("name", "area", "parts"), [("annulus", np.pi * (4 - 0.64), 1), ("two-disks", np.pi * 1.28, 2)]
)
def test_the_2d_cases_are_the_papers(name, area, parts):
    case = load_case(name)
    assert (case.gamma, case.step, case.end, case.grid.spacing) == (40, 1e-3, 3, (0.02, 0.02))
    density = fields_of(case)["density"]
    assert density.sum() * 0.02**2 == pytest.approx(0.8 * area, rel=2e-3)
    assert ndimage.label(density)[1] == parts


def test_the_spheroids_start_apart():
    case = load_case("spheroids")
    assert case.grid.cells == (128, 128, 128)
    assert ndimage.label(fields_of(case)["density"])[1] == 4
