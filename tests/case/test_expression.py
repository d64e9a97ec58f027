import math
import random
import tracemalloc

import numpy as np
import pytest
from small_case import density_of

from ptumor import CaseError
from ptumor.case.expression import FUNCTIONS, MAX_DEPTH, MAX_LENGTH, parse

X = np.array([-1.0, 0.5, 2.0])


def value(text):
    return np.broadcast_to(parse(text, {"a": 3.0}, ["x"])(x=X), X.shape)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1 + 2 * 3 - 8 / 4 / 2", 6),
        ("-2^2", -4),
        ("2^-1 * 4", 2),
        ("2**3^2", 512),
        ("1 + 2^2", 5),
        ("1e-1 + .5 + 2.", 2.6),
        ("a * cos(pi)", -3),
        ("0 < x <= 2", [0, 1, 1]),
        ("(x > 0) + (x > 1)", [0, 1, 2]),
        ("-(x > 0)", [0, -1, -1]),
        ("not x > 0 or x > 1 and x != 0.5", [1, 0, 1]),
        ("0.5 and 4", 1),
        ("min(x, 1, a)", [-1, 0.5, 1]),
        ("max(0, x, 1)", [1, 1, 2]),
        ("hypot(1, 2, 2)", 3),
        ("where(x > 0, sqrt(2 * x), 7)", [7, 1, 2]),
        ("x > 0 and log(x) > 0", [0, 0, 1]),
        ("1 \u2212 2 \u00d7 x\u00b2 * (x \u2265 0)", [1, 0.5, -7]),
        ("1 +\n\t2", 3),
    ],
)
def test_an_expression_has_its_mathematical_value(text, expected):
    np.testing.assert_allclose(value(text), expected, rtol=1e-15)


@pytest.mark.parametrize(
    "name", ["sqrt", "exp", "log", "sin", "cos", "tan", "atan", "sinh", "cosh", "tanh"]
)
def test_each_function_is_the_one_that_it_names(name):
    assert value(f"{name}(abs(-0.7))")[0] == pytest.approx(getattr(math, name)(0.7), rel=1e-14)


@pytest.mark.parametrize("text", ["sqrt(x) < 1", "max(log(x), 0)", "where(sqrt(x), 1, 0)"])
def test_an_undefined_value_is_not_hidden(text):
    assert np.isnan(value(text)).tolist() == [True, False, False]


@pytest.mark.parametrize(
    ("text", "advice"),
    [
        ("", "ends where a value"),
        ("2 x", "operator such as *"),
        ("(1 + x", "left open"),
        ("1 + x)", "closes no bracket"),
        ("0,8", "decimals with a point"),
        ("x > 0 & x < 1", "write and"),
        ("x = 1", "write =="),
        ("1 if x else 0", "where(condition"),
        ("sqr(x)", "did you mean sqrt?"),
        ("A", "did you mean a?"),
        ("np.sqrt(x)", '"np" is not a function'),
        ("max(x)", "two or more"),
        ("sqrt(x, 2)", "one argument"),
        ("where(x, 1)", "three arguments"),
        ("x\u00b2\u00b3", "write it with ^"),
        ("x.__class__", "cannot follow"),
        ("__import__('os')", "is not a function"),
    ],
)
def test_a_slip_is_refused_with_its_remedy(text, advice):
    with pytest.raises(CaseError) as caught:
        value(text)
    assert advice in str(caught.value)


def test_a_parameter_shadows_a_function_that_is_not_reserved():
    assert (density_of({"parameters.atan": 0.25}, density="2 * atan") == 0.5).all()


@pytest.mark.parametrize(("opening", "closing"), [("(", ")"), ("abs(", ")"), ("+", ""), ("1^", "")])
def test_nesting_works_up_to_its_limit_and_no_further(opening, closing):
    assert value(opening * MAX_DEPTH + "1" + closing * MAX_DEPTH)[0] == 1
    with pytest.raises(CaseError, match="nested more than"):
        value(opening * (MAX_DEPTH + 1) + "1" + closing * (MAX_DEPTH + 1))


def test_length_works_up_to_its_limit_and_no_further():
    terms = MAX_LENGTH // 5
    assert value("+1.00" * terms)[0] == terms
    with pytest.raises(CaseError, match="the limit is 50,000"):
        value("+1.00" * terms + "0")


def test_many_colonies_need_no_more_memory_than_a_few():
    nearest = parse(f"min({', '.join(f'abs(x - {n})' for n in range(500))})", {}, ["x"])
    x = np.linspace(0, 499, 10_000)
    tracemalloc.start()
    distance = nearest(x=x)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    np.testing.assert_allclose(distance, np.abs(x - x.round()))
    assert peak < 10 * x.nbytes


def test_noise_gives_a_value_or_one_clear_line():
    chance = random.Random(1)
    common = ["x", "a", "1", "0", "9e99", "-", "+", "*", "/", "**", "<", "(", ")", " and ", " not "]
    rare = [*FUNCTIONS, *"., \n\0'\"\\[]{}=!e_\u00b2\u2212\u00e9\u0663\udc80", "max(", "9" * 400]
    values = 0
    for _ in range(5000):
        text = "".join(chance.choices(common * 5 + rare, k=chance.randint(1, 7)))
        try:
            assert value(text).dtype == float
            values += 1
        except CaseError as error:
            assert str(error).isprintable() and "; " in str(error), text
    assert 200 < values < 4800


def test_random_arithmetic_has_the_precedence_of_python():
    chance = random.Random(2)

    def formula(depth):
        if depth == 0:
            return chance.choice(["", "-"]) + f"{chance.uniform(0.5, 2):.3f}"
        operator = chance.choice(["+", "-", "*", "/", "<", ">="])
        text = f"{formula(depth - 1)} {operator} {formula(depth - 1)}"
        return chance.choice(["{}", "{}", "({})", "-({})**2"]).format(text)

    for text in (formula(3) for _ in range(300)):
        try:
            expected = float(eval(text))
        except ZeroDivisionError:
            continue
        assert value(text)[0] == pytest.approx(expected, rel=1e-12), text
