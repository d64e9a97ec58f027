"""A whole, checked case, and how two of them differ."""

import math
from dataclasses import dataclass

from ptumor.case.initial import Initial
from ptumor.case.python_values import is_function_placeholder
from ptumor.case.schema import READING_KEYS, Settings
from ptumor.case.toml_text import write_toml
from ptumor.grid import Grid
from ptumor.scheme.growth import GrowthLaw


@dataclass(frozen=True)
class Case:
    """All that defines a run. Make one with `load_case`; docs/case-file.md explains each key."""

    name: str
    grid: Grid
    parameters: dict[str, float]
    gamma: float
    growth: GrowthLaw
    initial: Initial
    step: float | None  # None is "auto"
    accuracy: float
    end: float
    every: float
    every_is_default: bool  # if so, a resumed run keeps the interval that it started with
    checkpoint_minutes: float
    compression: int
    tolerance: float
    petsc: dict[str, str]
    notes: tuple[str, ...]

    @property
    def missing_functions(self) -> tuple[str, ...]:
        """The keys that were Python functions, of which a stored case has only placeholders."""
        missing = [] if self.growth.is_known else ["model.growth"]
        if is_function_placeholder(self.initial.given):
            missing.append(self.initial.key)
        return tuple(missing)

    def to_toml(self) -> str:
        """The whole case, defaults resolved. The first call reads a data file, for its digest."""
        return write_toml({"name": self.name, **_settings(self)})


def _settings(case: Case) -> Settings:
    return {
        "grid.lower": case.grid.lower,
        "grid.upper": case.grid.upper,
        "grid.cells": case.grid.cells,
        **{f"parameters.{name}": value for name, value in case.parameters.items()},
        "model.gamma": case.gamma,
        "model.growth": case.growth.text,
        "model.homeostatic_pressure": case.growth.homeostatic_pressure,
        **{f"initial.{name}": value for name, value in case.initial.record().items()},
        "time.step": "auto" if case.step is None else case.step,
        "time.accuracy": case.accuracy,
        "time.end": case.end,
        "output.every": case.every,
        "output.checkpoint_minutes": case.checkpoint_minutes,
        "output.compression": case.compression,
        "solver.tolerance": case.tolerance,
        **{f"petsc.{name}": value for name, value in case.petsc.items()},
    }


def changes(old: Case, new: Case) -> dict[str, tuple[object, object]]:
    """The old and new value of each key that differs; None stands for a key that is absent.

    Data are compared by their digest, so a file may move or be renamed, but not change.
    """
    before, after = _settings(old), _settings(new)
    differences: dict[str, tuple[object, object]] = {
        key: (before.get(key), after.get(key))
        for key in before | after
        if not _same(key, before.get(key), after.get(key))
    }
    key = old.initial.key
    if key == new.initial.key and "initial.digest" in before.keys() & after.keys():
        for name in ("file", *READING_KEYS):
            differences.pop(f"initial.{name}", None)
        if digests := differences.pop("initial.digest", None):
            differences[key] = (
                f"{before[key]} (digest {digests[0]})",
                f"{after[key]} (digest {digests[1]})",
            )
    return differences


def _same(key: str, before: object, after: object) -> bool:
    if isinstance(before, float) and isinstance(after, float):
        # A computed zero or parameter may differ in its last digits on another machine.
        computed = key.startswith(("parameters.", "model.homeostatic"))
        return math.isclose(before, after, rel_tol=1e-14 if computed else 0)
    if isinstance(before, str) and isinstance(after, str) and key != "initial.file":
        return "".join(before.split()) == "".join(after.split())
    return before == after
