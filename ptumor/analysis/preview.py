"""A case before it is run: its initial state and its growth law."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes

from ptumor.analysis import drawing
from ptumor.analysis.snapshots import title_of
from ptumor.analysis.style import FIELD_LABELS, new_figure, save, styled
from ptumor.grid import Array, Box, Grid

if TYPE_CHECKING:
    from ptumor.case import Case

_MOST_CELLS = {2: drawing.MOST_PIXELS, 3: 256}  # along an axis


def draw_case(case: Case, path: Path) -> None:
    """Draw the initial density and pressure, in 3D on three slices, and G(p)."""
    grid, fields = _initial_state(case)
    planes = drawing.planes_of(fields["density"], grid) if grid.ndim > 1 else []
    heights = [min(3.2, 3.2 * drawing.panel_ratio(plane.grid)) + 0.9 for plane in planes] or [3]
    with styled():
        height = max(sum(heights), 3) + 0.5
        figure = new_figure(13, height, title_of(case, "initial state and growth law"))
        figure.set_layout_engine("constrained", wspace=0.06)
        cells = figure.add_gridspec(len(heights), 3, height_ratios=heights)
        for column, name in enumerate(FIELD_LABELS):
            values, top = fields[name], float(fields[name].max())
            if grid.ndim == 1:
                axes = figure.add_subplot(cells[0, column])
                drawing.frame_profile(axes, grid, name, top)
                axes.plot(*grid.centres(), values)
            for row, plane in enumerate(planes):
                axes, scale = figure.add_subplot(cells[row, column]), drawing.field_scale(name, top)
                drawing.frame_plane(axes, plane.grid, plane.axes)
                density = fields["density"][plane.cells]
                drawing.draw_field(axes, plane.grid, values[plane.cells], scale, density)
                drawing.add_bar(axes, plane.grid, scale, FIELD_LABELS[name])
                axes.set_title(plane.place)
        _draw_growth(figure.add_subplot(cells[:, 2], box_aspect=0.8), case)
        save(figure, Path(path))


def _initial_state(case: Case) -> tuple[Grid, dict[str, Array]]:
    """The initial fields, thinned layer by layer if the grid is one for a cluster's memory."""
    grid = case.grid
    if grid.ndim == 1 or max(grid.cells) <= _MOST_CELLS[grid.ndim]:
        return grid, case.initial.sample(grid.box)
    layers, *others = (drawing.thinned(cells, _MOST_CELLS[grid.ndim]) for cells in grid.shape)
    coarse = Grid(grid.lower, grid.upper, tuple(map(len, [layers, *others]))[::-1])
    fields = {name: np.empty(coarse.shape) for name in FIELD_LABELS}
    for place, layer in enumerate(layers.tolist()):
        box = Box((layer, *grid.box.start[1:]), (layer + 1, *grid.shape[1:]))
        for name, values in case.initial.sample(box).items():
            fields[name][place] = values[0][np.ix_(*others)]
    return coarse, fields


def _draw_growth(axes: Axes, case: Case) -> None:
    homeostatic = case.growth.homeostatic_pressure
    pressure = np.linspace(0, homeostatic, 401)
    axes.plot(pressure, case.growth(pressure))
    axes.plot([homeostatic], [0], "o", markersize=6)
    axes.set_title(f"$G$ = 0 at $p_H$ = {homeostatic:.6g}")
    axes.set(xlabel=FIELD_LABELS["pressure"], ylabel="growth rate $G(p)$")
    axes.grid()
