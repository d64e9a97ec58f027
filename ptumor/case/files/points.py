"""Tables with a line for each point: columns headed x, y, z and density, in any order."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ptumor.case.files.arrays import in_memory
from ptumor.case.messages import by, shown
from ptumor.case.raster import Data
from ptumor.case.schema import Settings
from ptumor.errors import CaseError
from ptumor.grid import Array, Grid

_SLACK = 0.1  # of the spacing: coordinates are often printed with few digits


def read(names: list[str], column: Callable[[int], Array], settings: Settings, grid: Grid) -> Data:
    """The points as an array, where their coordinates put it. `names` are in lower case."""
    values = column(names.index(_value_name(names, settings, grid)))
    ticks, places = zip(
        *(np.unique(column(names.index(axis)), return_inverse=True) for axis in grid.axes),
        strict=True,
    )
    cells = tuple(map(len, ticks))
    if not len(values) == math.prod(cells) == np.unique(places, axis=1).shape[1]:
        raise CaseError(
            f"its {len(values):,} points do not fill their {grid.ndim}D lattice of {by(cells)}; "
            "give each point once, those with no cells too"
        )
    array = np.empty(cells[::-1])
    array[places[::-1]] = values
    lower, upper = zip(
        *(_span(along, axis, settings, grid) for axis, along in enumerate(ticks)), strict=True
    )
    return replace(in_memory(array), extent=Grid(lower, upper, cells))


def _value_name(names: list[str], settings: Settings, grid: Grid) -> str:
    others = [name for name in names if name and name not in grid.axes]
    if "dataset" in settings:
        wanted = [settings["dataset"].lower()]
    elif len(others) == 1 and others[0] not in ("p", "pressure"):
        wanted = others
    else:
        wanted = ["density", "n"]
    for name in wanted:
        if others.count(name) == 1:
            return name
    raise CaseError(
        f"it needs one column named {shown(wanted[0])}, and has {shown(', '.join(names))}; "
        "name the column that holds the density with initial.dataset"
    )


def _span(ticks: Array, axis: int, settings: Settings, grid: Grid) -> tuple[float, float]:
    """The ends of the cells that have these centres."""
    name, count = grid.axes[axis], len(ticks)
    lower, upper = grid.lower[axis], grid.upper[axis]
    (centres,) = Grid((lower,), (upper,), (count,)).centres()
    if count == 1 or np.abs(ticks - centres).max() < _SLACK * (upper - lower) / count:
        return lower, upper
    even, width = np.linspace(ticks[0], ticks[-1], count, retstep=True)
    if np.abs(ticks - even).max() > _SLACK * width:
        raise CaseError(f"its values of {name} are unevenly spaced; interpolate them evenly")
    if ticks[0] in (0, 1) and width == 1 and not settings.keys() >= {"lower", "upper"}:
        raise CaseError(
            f"its {name} counts {ticks[0]:g}, {ticks[1]:g}, ... and may be an index or a place; "
            "say where the data lie with initial.lower and initial.upper"
        )
    return float(ticks[0] - width / 2), float(ticks[-1] + width / 2)
