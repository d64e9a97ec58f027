"""What passes between the solver and everything that watches or stores a run."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from ptumor.grid import Array, Box


@dataclass(frozen=True)
class State:
    """One rank's share of the solution at one time: all that is needed to go on from there.

    `fields` holds arrays of the shape of `box`, by name: "density", "pressure", each population
    and chemical, and under names that begin with _, what the next step needs of the last.
    `memory` is what the step control and the guards carry from step to step, the same on
    every rank. `warnings` holds the text of each warning so far, by its kind.
    """

    step: int
    time: float
    box: Box
    fields: dict[str, Array]
    memory: dict[str, float] = field(default_factory=dict)
    warnings: dict[str, str] = field(default_factory=dict)


class Diagnostics(NamedTuple):
    """One row of `diagnostics/` in run.h5, the same on every rank."""

    time: float
    mass: float
    energy: float
    dissipation: float
    min_density: float
    max_density: float
    max_pressure: float
    newton_iterations: int
    linear_iterations: int
    residual: float
    seconds: float
    outflow: float
    guess_cycles: int
    masses: Mapping[str, float]  # the integral of each population and chemical

    def by_column(self) -> dict[str, float]:
        row: dict[str, Any] = dict(zip(self._fields[:-1], self, strict=False))
        for name, mass in self.masses.items():
            row[f"mass_{name}"] = mass
        return row


def columns_of(format_version: int, fields: Iterable[str] = ()) -> tuple[str, ...]:
    """Those that the folder of a new run holds, if its state has these `fields`."""
    if format_version == 1:
        return Diagnostics._fields[: Diagnostics._fields.index("outflow")]
    own = (name for name in fields if name not in ("density", "pressure") and name[0] != "_")
    return (*Diagnostics._fields[:-1], *(f"mass_{name}" for name in own))
