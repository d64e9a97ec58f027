"""What `check` says of a case, after one pass over its initial state."""

from ptumor.case import cost
from ptumor.case.case import Case
from ptumor.case.messages import by, shown
from ptumor.case.raster import blocks


def report(case: Case) -> tuple[dict[str, str], list[str]]:
    """Labelled lines, and warnings. Raises CaseError if any cell's initial value is unusable."""
    grid, growth = case.grid, case.growth
    mass = density = pressure = 0.0
    occupied = 0
    for block in blocks(grid.box):
        fields = case.initial.sample(block)
        mass += fields["density"].sum() * grid.cell_volume
        occupied += int((fields["density"] > 0).sum())
        density = max(density, fields["density"].max())
        pressure = max(pressure, fields["pressure"].max())

    sides = (f"[{low:g}, {high:g}]" for low, high in zip(grid.lower, grid.upper, strict=True))
    law = f"G = {shown(growth.text)[1:-1]}"
    if not growth.is_zero:
        law += f", p_H = {growth.homeostatic_pressure:.10g}"
    if case.step is None:
        steps = f"chosen as the run goes (accuracy {case.accuracy:g})"
    else:
        steps = f"{cost.steps(case):,} of {case.step:g}"
    rows = {
        "case": case.name,
        "grid": f"{by(grid.cells)} on {' x '.join(sides)}",
        "model": f"gamma = {case.gamma:g}, {law}",
        "initial": f"mass {mass:.8g}, max density {density:.6g}, max pressure {pressure:.6g}",
        "cells": f"{grid.box.size:,}, of which {occupied:,} are occupied at the start",
        "steps": f"{steps}, to t = {case.end:g}",
        "snapshots": f"{cost.snapshots(case):,}, every {case.every:g}",
        "memory": f"up to {cost.in_units(cost.memory_bytes(case))}, shared among the ranks",
        "disk": cost.in_units(cost.disk_bytes(case))
        + (" before compression" if case.compression else ""),
    }
    return rows, initial_warnings(case, density, pressure)


def initial_warnings(case: Case, max_density: float, max_pressure: float) -> list[str]:
    """What is allowed in an initial state, but is more often a slip."""
    limit = case.growth.homeostatic_pressure
    if max_density == 0:
        return [f"{case.initial.key} is 0 in every cell, so nothing will grow"]
    if max_pressure > limit * (1 + 1e-9) and not case.growth.is_zero:
        return [
            f"the initial density reaches {max_density:.6g} and its pressure {max_pressure:.6g}, "
            f"above the homeostatic {limit:g}, so the bound p <= p_H does not hold at first"
        ]
    return []
