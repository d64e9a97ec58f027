"""`ptumor fit`, against SciPy's `curve_fit` of exact solutions to the same made-up data."""

import csv
import json
import math
import signal
import subprocess
import time
from pathlib import Path

import jobs
import numpy as np
import pytest
from PIL import Image
from scipy.integrate import solve_ivp
from scipy.optimize import curve_fit

import ptumor

# Cells that fill their box grow exactly exponentially.
TOML = """
grid = { lower = [0], upper = [1], cells = [4] }
parameters = { rate = 0.5, size = 0.2, boost = 1, dose = 0, kill = 0.3, net = "rate * boost" }
model = { gamma = 2, growth = "net - kill * dose" }
initial = { density = "size" }
time = { step = 0.05, end = 1 }
output = { every = 1 }
solver = { order = 2 }
"""
TIMES = np.repeat([0, 0.13, 0.37, 0.61, 0.98], 4)  # on no step and no snapshot
NOISE = np.random.default_rng(0).normal(0, 0.02, TIMES.size)
DATA = {"t": TIMES, "m": 0.4 * np.exp(TIMES) + NOISE}
BOTH = {"parameters.rate": (0, 3), "parameters.size": (0.01, 2)}
WORDS = "fit", "full.toml", "data.csv", "--time", "t", "--match", "mass=m"
WORDS += "--vary", "parameters.rate=0:3", "--vary", "parameters.size=0.01:2"


def exponential(t, rate, size):
    return size * np.exp(rate * t)


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("full.toml").write_text(TOML)
    np.savetxt("data.csv", np.transpose([*DATA.values()]), delimiter=",", header="t,m")


def fit(vary=BOTH, changes=None, data=DATA, **options):
    case = ptumor.load_case("full.toml", changes)
    return ptumor.fit(case, data, vary, **{"time": "t", "match": {"mass": "m"}, **options})


def assert_agrees(found, values, covariance, error=0.03):
    errors = np.sqrt(np.diag(covariance))
    ours = np.array([*found.parameters.values()])
    assert np.abs((ours[:, 0] - values) / errors).max() < 0.2
    assert ours[:, 1] == pytest.approx(errors, rel=error)
    assert ours[:, 2].all()


def said(found, text):
    return any(text in warning for warning in found.warnings)


@pytest.mark.parametrize("changes", [{}, {"time.step": "auto", "time.accuracy": 3e-4}])
def test_values_errors_correlation_and_band_are_those_of_the_exact_model(changes):
    found, (values, covariance) = fit(changes=changes), curve_fit(exponential, TIMES, DATA["m"])
    assert_agrees(found, values, covariance)
    correlation = covariance[0, 1] / np.sqrt(np.diag(covariance).prod())
    assert found.correlations["parameters.rate"]["parameters.size"] == pytest.approx(
        correlation, abs=0.01
    )
    rms = np.sqrt(np.mean((exponential(TIMES, *values) - DATA["m"]) ** 2))
    assert (found.rows, found.rms, found.warnings) == (20, {"mass": pytest.approx(rms, 0.01)}, [])

    times, mass, error = found.predict({"time.end": 2})["mass"]
    exact = exponential(times, *values)
    slopes = np.array([times * exact, exact / values[1]])
    assert mass == pytest.approx(exact, rel=0.01)
    assert error == pytest.approx(np.sqrt(np.sum(slopes * (covariance @ slopes), 0)), rel=0.04)


def test_the_order_of_the_rows_changes_nothing():
    order = np.random.default_rng(1).permutation(TIMES.size)
    assert fit(data={name: DATA[name][order] for name in DATA}).parameters == fit().parameters


def test_a_radius_that_jitters_does_not_shrink_the_errors_of_keys_that_nearly_cancel():
    def radius(t, rate, depth):
        def speed(_, r):
            return rate * depth * (1 / np.tanh(r / depth) - depth / r)

        return solve_ivp(speed, (0, 6), [120], dense_output=True, rtol=1e-9).sol(t)[0]

    days = np.repeat(np.arange(1.0, 7), 8)
    radii = radius(days, 0.5, 70) + np.random.default_rng(0).normal(0, 3, days.size)
    ball = {"grid.symmetry": "spherical", "grid.upper": 300, "grid.cells": 100, "time.end": 6}
    ball |= {"model.gamma": math.inf, "model.growth": "rate * (1 - p)", "time.step": 0.1}
    ball |= {"model.mobility": "rate * size^2", "parameters.size": 60, "initial.density": "r < 120"}
    vary = {"parameters.rate": (0.05, 2), "parameters.size": (10, 300)}
    found = fit(vary, ball, {"t": days, "R": radii}, match={"equivalent_radius": "R"})
    values, covariance = curve_fit(radius, days, radii, [0.5, 70])
    assert found.correlations["parameters.rate"]["parameters.size"] < -0.99
    for ours, value, error in zip(
        found.parameters.values(), values, np.diag(covariance) ** 0.5, strict=True
    ):
        assert ours.value == pytest.approx(value, abs=error)
        assert ours.standard_error == pytest.approx(error, rel=0.25)


def test_a_search_that_begins_on_a_coarser_grid_ends_on_the_cases_own(capsys):
    found = fit(changes={"grid.cells": 96})
    lines = capsys.readouterr().err.splitlines()
    assert "on 24 cells" in lines[1] and "cells" not in lines[-1]
    assert_agrees(found, *curve_fit(exponential, TIMES, DATA["m"]))


def test_logarithms_give_the_straight_line_through_them():
    (rate, intercept), covariance = np.polyfit(TIMES, np.log(DATA["m"]), 1, cov=True)
    scale = np.array([1, math.exp(intercept)])
    assert_agrees(fit(log=True), [rate, scale[1]], covariance * np.outer(scale, scale))


def test_each_of_several_measures_is_weighed_by_its_own_scatter():
    rough = 1000 * (0.4 * np.exp(TIMES) + 5 * NOISE[::-1])
    found = fit(data=DATA | {"v": rough}, match={"mass": "m", "1000 * mass": "v"})
    assert found.rows == 40
    assert found.scales == pytest.approx(found.rms, rel=0.1)
    assert "1000 * mass: " in str(found) and "on a scale of" in str(found)
    sigma = np.repeat([found.rms["mass"], found.rms["1000 * mass"] / 1000], 20)
    both = np.tile(TIMES, 2), np.append(DATA["m"], rough / 1000)
    assert_agrees(found, *curve_fit(exponential, *both, sigma=sigma))


@pytest.mark.parametrize(
    ("start", "bounds"),
    [
        (0, (0, 3)),
        (1e-9, (0, 3)),
        (1e-9, (1e-9, 3)),
        (1e-9, (1e-12, 10)),
        (0, (-5, 5)),
        (3, (0, 3)),
        (0.5, (0, 1000)),
        (9, (0.1, 3)),
    ],
)
def test_a_key_finds_its_value_from_any_start(start, bounds):
    found = fit(
        {**BOTH, "parameters.rate": bounds}, {"parameters.rate": start, "parameters.size": 0.4}
    )
    assert_agrees(found, *curve_fit(exponential, TIMES, DATA["m"]))
    assert said(found, "is outside its bounds") == (start > bounds[1])


def test_data_without_noise_give_the_values_back_and_the_grid_is_then_the_doubt():
    rows = ptumor.run(
        ptumor.load_case("full.toml", {"parameters.rate": 1.3}), quiet=True
    ).diagnostics
    found = fit(data={"t": rows["time"], "m": rows["mass"]}, changes={"parameters.size": 0.5})
    assert [each.value for each in found.parameters.values()] == pytest.approx([1.3, 0.2], rel=1e-5)
    assert all(each.identified for each in found.parameters.values())
    assert len(found.warnings) == 1 and said(found, "the grid's own error in mass")


@pytest.mark.parametrize("noise", [0, 1])
@pytest.mark.parametrize("step", [0.05, "auto"])
def test_keys_that_act_only_as_a_product_are_not_identified_but_the_third_is(noise, step):
    data = {"t": TIMES, "m": 0.4 * np.exp(TIMES) + noise * NOISE}
    found = fit(BOTH | {"parameters.boost": (0.5, 4)}, {"time.step": step}, data)
    rate, size, boost = found.parameters.values()
    assert (rate.identified, size.identified, boost.identified) == (False, True, False)
    assert rate.value * boost.value == pytest.approx(1, abs=0.05)
    assert said(found, "parameters.rate is not identified: parameters.boost can make up for it")
    assert found.predict()["mass"].standard_error.max() < 0.02


@pytest.mark.parametrize(("bend", "is_fixed"), [(0.3, True), (1e-3, False)])
def test_a_curved_valley_is_followed_to_its_end_or_until_it_is_flat(bend, is_fixed):
    def rising(t, kill, dose):
        return kill * np.expm1(dose * t)

    data = {"t": TIMES, "m": rising(TIMES, 1 / bend, bend) + NOISE / 20}
    changes = {
        "model.growth": 0,
        "time.step": "auto",
        "parameters.kill": 0.3,
        "parameters.dose": 1.5,
    }
    measure = "kill * expm1(dose * time) + 1e-4 * sin(1e4 * kill)"  # which jitters, as runs do
    vary = {"parameters.kill": (0, 100), "parameters.dose": (0, 2)}
    found = fit(vary, changes, data, match={measure: "m"})
    assert [each.identified for each in found.parameters.values()] == [is_fixed] * 2
    if is_fixed:
        assert_agrees(found, *curve_fit(rising, TIMES, data["m"], [3, 0.3]), error=0.1)


def test_a_key_with_no_effect_is_named_and_spoils_the_predictions_that_it_enters():
    found = fit(BOTH | {"parameters.kill": (0, 2)})
    assert found.parameters["parameters.kill"] == (pytest.approx(0.3), math.inf, False)
    assert said(found, "parameters.kill is not identified: it has no effect")
    assert "parameters.kill  NOT IDENTIFIED" in str(found)
    assert found.parameters["parameters.rate"].identified
    assert found.predict({"parameters.dose": 1})["mass"].standard_error[-1] > 0.3


def test_a_key_on_its_bound_and_one_with_a_large_error_are_not_identified():
    found = fit({**BOTH, "parameters.rate": (0, 0.8)})
    assert found.parameters["parameters.rate"] == (pytest.approx(0.8), math.inf, False)
    assert said(found, "it ends on its upper bound, 0.8")
    flat = {
        "t": TIMES,
        "m": 0.4 * np.exp(0.02 * TIMES) + NOISE - np.polyval(np.polyfit(TIMES, NOISE, 1), TIMES),
    }
    assert said(fit({**BOTH, "parameters.rate": (0.001, 3)}, data=flat), "rate is not identified")
    assert (
        fit({**BOTH, "parameters.rate": (-1, 1)}, data=flat)
        .parameters["parameters.rate"]
        .identified
    )


@pytest.mark.parametrize("effect", [0, 0.3])
def test_a_column_that_parts_the_replicates_is_named_until_it_is_used(effect):
    doses = np.tile([0, 1], 10)
    data = DATA | {"plate": np.tile(["a", "a", "b", "b"], 5), "hours": 24 * TIMES, "uM": doses}
    data["m"] = 0.4 * np.exp((1 - effect * doses) * TIMES) + NOISE
    assert said(fit(data=data), 'differ with the column "uM"') == bool(effect)
    changes = {"parameters.kill": effect}
    assert fit(data=data, changes=changes, each={"parameters.dose": "uM"}).warnings == []


def test_a_model_that_misses_the_replicates_means_is_told_so():
    found = fit(data={"t": TIMES, "m": 0.4 + 0.4 * np.sin(3 * TIMES) + NOISE})
    scatter = np.sqrt(NOISE.reshape(-1, 4).var(axis=1, ddof=1).mean())
    assert said(found, f"far above the scatter of its replicates, {scatter:.3g},")


def test_a_curve_that_meets_a_wall_past_the_data_is_named_by_its_group():
    ball = {"grid.cells": 64, "grid.symmetry": "spherical", "initial.density": "r < 0.4"}
    ball |= {"model.gamma": math.inf, "time.end": 4, "time.step": "auto", "model.mobility": 1000}
    ball |= {"model.growth": "(net - kill * dose) * (1 - p)"}
    times, doses = np.tile(TIMES, 2), np.repeat([0, 3], 20)
    radii = 0.4 * np.exp((1 - 0.3 * doses) * times / 3) + np.tile(NOISE, 2) / 4
    options = {"match": {"outer_radius": "R"}, "each": {"parameters.dose": "d"}, "out": "out"}
    found = fit({"parameters.rate": (0, 3)}, ball, {"t": times, "d": doses, "R": radii}, **options)
    (warning,) = (text for text in found.warnings if "wall" in text)
    assert warning.startswith("past the data, with parameters.dose = 0, the tumour reached a wall")
    assert warning.endswith("widen grid.upper")
    assert float(warning.split("t = ")[1].split(",")[0]) == pytest.approx(3 * math.log(2.5), 0.05)


def test_the_search_retreats_from_trials_that_fail_and_stops_if_the_first_does():
    walled = {"model.growth": "rate + 0 * log(1.15 - rate + 0 * t)", "parameters.size": 0.4}
    found = fit(BOTH | {"parameters.rate": (0, 30)}, walled | {"parameters.rate": 0})
    assert_agrees(found, *curve_fit(exponential, TIMES, DATA["m"]))
    assert found.failed_trials > 0 and said(found, "failed, and the search kept clear")
    with pytest.raises(
        ptumor.SolveError, match=r"first trial.* sqrt\(mass - 0.3\) is nan at t = 0"
    ):
        fit(match={"sqrt(mass - 0.3)": "m"})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"data": {"t": 24 * TIMES, "m": DATA["m"]}}, "from 0 to 23.52, and the case from 0 to 1;"),
        ({"match": {"mas": "m"}}, "did you mean mass"),
        ({"match": {"Diameter": "m"}}, r"write 2 \* outer_radius"),
        ({"match": {"width": "m"}}, "outer_radius, .* mass, .* kill"),
        ({"vary": {"dose": (0, 1)}}, "is written parameters.dose"),
        ({"vary": {"parameters.rat": (0, 1)}}, "did you mean parameters.rate"),
        (
            {"vary": {"model.growth": (0, 1)}, "changes": {"model.growth": "1 - p"}},
            "put a parameter into it",
        ),
        ({"vary": {"grid.cells": (4, 8)}}, "no part of the model"),
        ({"vary": {"parameters.rate": (1, 0)}}, "the lower first"),
        ({"vary": {"parameters.rate": [1]}}, "two bounds"),
        ({"data": {"t": [0, 1], "m": [1, 2]}}, "2 values cannot give 2 keys"),
        ({"each": {"parameters.rate": "t"}}, "both varied and set"),
        ({"ranks_per_run": 2}, "the job has 1 rank"),
    ],
)
def test_bad_input_is_refused_and_writes_nothing(options, message):
    with pytest.raises(ptumor.CaseError, match=message):
        fit(out="out", **options)
    assert not Path("out").exists()


def test_the_command_fits_runs_side_by_side_and_leaves_a_case_that_runs_anywhere(tmp_path):
    doses, times = np.repeat([0, 2], 20), np.tile(TIMES, 2)
    masses = 0.4 * np.exp((1 - 0.7 * doses) * times) + np.append(NOISE, NOISE[::-1])
    lines = [
        f"a;{d};{t};{m}".replace(".", ",") for d, t, m in zip(doses, times, masses, strict=True)
    ]
    Path("data.csv").write_text("\n".join(["line;dose;t;m", "b;0;0;9", "a;0;1;NA", *lines]))
    Path("dose.csv").write_text("t,on\n0,1\n")
    words = "--vary", "parameters.kill=0:2", "--where", "line=a", "--each", "parameters.dose=dose"
    words += "--set", "schedules.on.file=dose.csv", "--set", "model.growth=net - kill * dose * on"
    found = json.loads(jobs.ptumor(*WORDS, *words, "--json", ranks=2).stdout)
    values, covariance = curve_fit(
        lambda t, rate, size, kill: exponential(t, rate - kill * doses, size), times, masses
    )
    for ours, value, error in zip(
        found["parameters"].values(), values, np.diag(covariance) ** 0.5, strict=True
    ):
        expected = pytest.approx(value, abs=error / 5), pytest.approx(error, rel=0.03), True
        assert ours == dict(zip(("value", "standard_error", "identified"), expected, strict=True))
    assert (found["rows"], found["warnings"]) == (40, ["1 missing value left out"])

    out = tmp_path / "out" / "full-fit"
    assert {path.name for path in out.iterdir()} == {
        "fit.png",
        "fitted.toml",
        "curves.csv",
        "study.json",
        "trials.jsonl",
    }
    Image.open(out / "fit.png").verify()
    with (out / "curves.csv").open() as file:
        *_, last = csv.DictReader(file)
    assert (last["parameters.dose"], last["time"]) == ("2.0", "1.0")
    assert float(last["value"]) == pytest.approx(
        values[1] * math.exp(values[0] - 2 * values[2]), 0.01
    )
    moved = (out / "fitted.toml").rename(tmp_path / "out" / "moved.toml")
    later = ptumor.run(
        ptumor.load_case(moved, {"time.end": 2, "parameters.boost": 0.5}), quiet=True
    )
    assert later.diagnostics["mass"][-1] == pytest.approx(values[1] * math.exp(values[0]), 0.01)


def test_the_fitted_case_keeps_its_populations_and_chemicals_and_names_what_it_cannot_keep():
    changes = {"initial.density": None, "populations.a.initial": "size", "populations.b": {}}
    changes |= {"populations.a.becomes": {"b": 1}, "chemicals.c.diffusion": 1, "time.step": 0.25}
    changes |= {"chemicals.c.walls": {"x_lower": 1}, "regions.old": "b > a"}
    found = fit({"parameters.size": (0.01, 2)}, changes, out="a", match={"mass_a + mass_b": "m"})
    assert ptumor.load_case("a/fitted.toml").to_toml() == found.case.to_toml()

    changes = {"model.growth": lambda rate, p: rate + 0 * p, "initial.density": np.full(4, 0.4)}
    found = fit({"parameters.rate": (0, 3)}, changes, out="b")
    assert said(found, "placeholder for model.growth") and said(found, "for initial.density")


def test_a_trial_may_have_several_ranks():
    job = jobs.ptumor(
        *WORDS,
        "--set",
        "grid.cells=64",
        "--ranks-per-run",
        2,
        "--match",
        "length=t",
        "--where",
        "t=0.98",
        "--json",
        ranks=2,
    )
    assert json.loads(job.stdout)["rms"]["length"] == pytest.approx(0.02)


def test_a_killed_fit_goes_on_and_repeats_no_trial():
    journal = Path("out/full-fit/trials.jsonl")
    command = jobs.command("-m", "ptumor", *WORDS)
    with subprocess.Popen(command, env=jobs.ENVIRONMENT, stdin=subprocess.DEVNULL) as job:
        while job.poll() is None and not (journal.exists() and journal.read_text().count("\n") > 5):
            time.sleep(0.002)
        job.kill()
    assert job.returncode == -signal.SIGKILL
    journal.write_text(journal.read_text()[:-40])
    found = fit(data="data.csv", out="out/full-fit")
    fresh = fit(data="data.csv", out="fresh")
    assert found.parameters == fresh.parameters
    assert journal.read_text().count("\n") == Path("fresh/trials.jsonl").read_text().count("\n") + 1

    with pytest.raises(ptumor.CaseError, match="another study: this one changes the data's digest"):
        fit(data=DATA | {"m": 2 * DATA["m"]}, out="fresh")
    assert fit(changes={"time.end": 3}, out="fresh").parameters == fresh.parameters
