"""From a name, a file or a dictionary, and the changes asked for, to a Case."""

import math
import os
import re
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path, PureWindowsPath
from typing import Any

import numpy as np

from ptumor.case import python_values
from ptumor.case.case import Case
from ptumor.case.catalogue import BUILT_IN, built_in_path
from ptumor.case.expression import NAME, parse
from ptumor.case.initial import SOURCES, Initial, keys_for
from ptumor.case.messages import about, nearest, printable, shown
from ptumor.case.schema import Settings, convert, flatten, table_of
from ptumor.case.text import locate, plain_symbols
from ptumor.case.toml_text import parse_toml, read_toml
from ptumor.errors import CaseError
from ptumor.grid import Grid
from ptumor.scheme.growth import GrowthLaw, checked_law

MAX_STEPS = 1e15  # beyond this, a step no longer advances the time in double precision
DEFAULTS: Settings = {
    "model.growth": "1 - p",
    "time.step": "auto",
    "output.checkpoint_minutes": 10.0,
    "output.compression": 0,
    "solver.tolerance": 1e-10,
}
_REQUIRED = {
    "grid.lower": "[-5.0, -5.0]",
    "grid.upper": "[5.0, 5.0]",
    "grid.cells": "[200, 200]",
    "model.gamma": "40",
    "time.end": "1.0",
}


def load_case(
    case: str | os.PathLike[str] | Mapping[str, Any] = "annulus",
    overrides: Mapping[str, object] | None = None,
) -> Case:
    """Read and check a case: a built-in name, a TOML file, or a dictionary laid out like one.

    `overrides` changes it, by dotted keys such as "model.gamma"; None removes a key. In either,
    `initial.density` and `initial.pressure` may be an array indexed [z, y, x] or a function of
    the arrays x, y, z (as many as there are axes), and `model.growth` a function of the array p.
    Raises CaseError.
    """
    if isinstance(case, Mapping):
        return _build({"name": "case"} | flatten(case), overrides or {}, Path.cwd())
    if not isinstance(case, str | os.PathLike):
        raise CaseError(f"{shown(case)} is not a case; give a name, a path or a dictionary")
    path = _case_file(case)
    with about(os.fspath(case)):
        name = printable(path.stem).replace("\\", "_").strip(". ") or "case"
        return _build({"name": name} | flatten(read_toml(path)), overrides or {}, path.parent)


def stored_case(toml_text: str, overrides: Mapping[str, object] | None = None) -> Case:
    """The case that a run stored. Its initial file and Python functions need not be at hand."""
    with about("the stored case"):
        settings = {"name": "case"} | flatten(parse_toml(toml_text))
        return _build(settings, overrides or {}, None)


def _case_file(case: str | os.PathLike[str]) -> Path:
    if isinstance(case, str) and case in BUILT_IN:
        return built_in_path(case)
    written = os.fspath(case)
    path = locate(written, Path.cwd())
    if path and not path.is_dir():
        return path
    files = [str(file) for file in Path(written.replace("\0", "")[:250]).parent.glob("*.toml")]
    near = nearest(written, [*BUILT_IN, *files])
    remedy = f"did you mean {near}?" if near else f"give a TOML file or {', '.join(BUILT_IN)}"
    found = "a folder, not a case" if path else "neither a file nor a built-in case"
    raise CaseError(f"{shown(written, 300)} is {found}; {remedy}")


def _build(given: Settings, overrides: Mapping[str, object], folder: Path | None) -> Case:
    """`folder` is where the case's own paths start from; None for a stored case."""
    changed = flatten(overrides)
    settings = _overridden(given, changed, stored=folder is None)
    for key, example in _REQUIRED.items():
        if key not in settings:
            table, name = key.split(".")
            raise CaseError(f"{key} is missing; add, say, {name} = {example} under [{table}]")
    values = convert(DEFAULTS | settings)
    notes = _unused_parameters(given, changed, values)
    if "initial.file" in values and (start := Path.cwd() if "initial.file" in changed else folder):
        values["initial.file"] = _data_file(values["initial.file"], start, notes)

    grid, gamma, end = _grid(values), values["model.gamma"], values["time.end"]
    for key in ("time.step", "output.every"):
        if isinstance(values.get(key), float) and end / values[key] > MAX_STEPS:
            raise CaseError(
                f"{key} = {values[key]:g} goes over {MAX_STEPS:g} times into time.end = {end:g}; "
                "make it longer"
            )
    parameters = table_of(values, "parameters")
    constants = {"gamma": gamma, **parameters}
    growth = _growth(values, constants, stored=folder is None)
    initial = Initial(grid, gamma, growth, constants, table_of(values, "initial"))
    if folder is not None:
        notes += initial.open()
    return Case(
        name=values["name"],
        grid=grid,
        parameters=parameters,
        gamma=gamma,
        growth=growth,
        initial=initial,
        step=None if values["time.step"] == "auto" else values["time.step"],
        accuracy=values.get("time.accuracy", default_accuracy(grid)),
        end=end,
        every=values.get("output.every", end / 10),
        every_is_default="output.every" not in values,
        checkpoint_minutes=values["output.checkpoint_minutes"],
        compression=values["output.compression"],
        tolerance=values["solver.tolerance"],
        petsc=table_of(values, "petsc"),
        notes=tuple(map(printable, notes)),
    )


def _overridden(given: Settings, changed: Settings, stored: bool) -> Settings:
    settings = dict(given)
    law_changes = any(key.startswith(("model.", "parameters.")) for key in changed)
    was_function = python_values.is_function_placeholder((given | changed).get("model.growth"))
    if stored and law_changes and not was_function:
        settings.pop("model.homeostatic_pressure", None)  # it is that of the old law
    if table_of(changed, "initial"):
        settings.pop("initial.digest", None)
    sources = [name for name in SOURCES if changed.get(f"initial.{name}") is not None]
    if sources:
        last = max(sources, key=lambda name: list(changed).index(f"initial.{name}"))
        others = {f"initial.{name}" for name in SOURCES if name != last}
        changed = {key: value for key, value in changed.items() if key not in others}
        for name in table_of(settings, "initial").keys() - keys_for(
            last, changed[f"initial.{last}"]
        ):
            del settings[f"initial.{name}"]
    return {key: value for key, value in (settings | changed).items() if value is not None}


def _parameter_keys(settings: Settings) -> list[str]:
    return [key for key in settings if key.startswith("parameters.")]


def _unused_parameters(given: Settings, changed: Settings, values: Settings) -> list[str]:
    """A parameter that is set and never used is most likely a slip of the keyboard."""
    keys = ("model.growth", "initial.density", "initial.pressure", *_parameter_keys(values))
    texts = [text for text in map((given | changed).get, keys) if isinstance(text, str)]
    used = set(re.findall(NAME, plain_symbols(" ".join(texts))))
    notes = []
    for name in table_of(changed, "parameters"):
        if name in used or f"parameters.{name}" not in values:
            continue
        complaint = f"parameters.{name} is set, but no expression uses it"
        if near := nearest(name, used & table_of(given, "parameters").keys()):
            raise CaseError(f"{complaint}; did you mean parameters.{near}?")
        notes.append(complaint)
    return notes


def _data_file(written: str, folder: Path, notes: list[str]) -> str:
    path = locate(written, folder)
    on_windows = bool(PureWindowsPath(written).drive)
    if path is None:
        remedy = "copy it there" if on_windows else "give its path from there"
        raise CaseError(
            f"initial.file = {shown(written, 300)}: there is no such file in {folder}; {remedy}"
        )
    if on_windows:
        notes.append(f"initial.file is a path on a Windows drive; {path} is read in its place")
    return str(path)


def default_accuracy(grid: Grid) -> float:
    """The scheme is of first order in space too, so a coarse grid would waste a finer one."""
    return min(max(float(f"{1 / max(grid.cells):.2g}"), 0.002), 0.02)


def _grid(values: Settings) -> Grid:
    grid = Grid(values["grid.lower"], values["grid.upper"], values["grid.cells"])
    if not len(grid.lower) == len(grid.upper) == grid.ndim:
        raise CaseError(
            f"grid.lower = {list(grid.lower)}, grid.upper = {list(grid.upper)} and grid.cells = "
            f"{list(grid.cells)} differ in length; give each one entry for each axis"
        )
    for lower, upper, width in zip(grid.lower, grid.upper, grid.spacing, strict=True):
        if upper <= lower:
            raise CaseError(
                f"grid.upper = {list(grid.upper)} must be above grid.lower = {list(grid.lower)} "
                "on every axis"
            )
        if not max(1e-50, 16 * math.ulp(max(-lower, upper))) < width < 1e50:
            raise CaseError(
                f"grid.lower = {list(grid.lower)} and grid.upper = {list(grid.upper)} make cells "
                f"{width:g} wide, beyond double precision; use other units or another origin"
            )
    return grid


def _growth(values: Settings, constants: dict[str, float], stored: bool) -> GrowthLaw:
    given, stated = values["model.growth"], values.get("model.homeostatic_pressure")
    if python_values.is_function_placeholder(given):
        if stored and stated:
            return GrowthLaw(given, None, stated, None)
        raise CaseError(
            f"model.growth = {shown(given)} only stands for a function; give it again, from Python"
        )
    if callable(given):
        with about("model.growth"):
            law = checked_law("", partial(python_values.call, given), stated, is_linear=False)
            pressures = law.homeostatic_pressure * np.linspace(0, 0.99, 100)
            return replace(law, text=python_values.function_placeholder(lambda: law(pressures)))
    with about(f"model.growth = {shown(given)}"):
        expression = parse(given, constants, ["p"])
        return checked_law(given, expression, stated, expression.is_linear)
