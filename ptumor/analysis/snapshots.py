"""Pictures of a run's fields: snapshots, slices, profiles, surfaces and boundaries."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from ptumor.analysis import drawing
from ptumor.analysis.boundary import free_points
from ptumor.analysis.drawing import Plane
from ptumor.analysis.style import FIELD_LABELS, TIME_COLOURS, new_figure

if TYPE_CHECKING:
    from ptumor.case import Case
    from ptumor.storage.reader import Run

MOST_CURVES = 50  # more would hide one another


def title_of(case: Case, *details: str) -> str:
    gamma = "∞" if math.isinf(case.gamma) else f"{case.gamma:g}"
    return ", ".join(filter(None, [case.name, f"\N{GREEK SMALL LETTER GAMMA} = {gamma}", *details]))


def time_label(time: float) -> str:
    return f"$t$ = {time:.6g}"


def spread(snapshots: int, most: int) -> list[int]:
    """Up to `most` snapshots from the first to the last, evenly spaced if that costs few."""
    if snapshots <= most:
        return list(range(snapshots))
    counts = range(most, math.ceil(0.6 * most) - 1, -1)
    count = next((count for count in counts if (snapshots - 1) % (count - 1) == 0), most)
    return [round(index) for index in np.linspace(0, snapshots - 1, count)]


def field_tops(run: Run) -> dict[str, float]:
    """The largest value of each field in any snapshot: the top of its one scale."""
    times = run.diagnostics["time"]
    return {
        name: float(np.interp(run.time, times, run.diagnostics[f"max_{name}"]).max())
        for name in FIELD_LABELS
    }


def field_panels(
    plane: Plane, times: int, tops: dict[str, float], title: str, inches: float
) -> tuple[Figure, dict[str, list[Axes]]]:
    """For each field, a colour bar and `times` panels of about `inches` squared.

    Time runs across the page, or down it for a wide domain.
    """
    ratio = drawing.panel_ratio(plane.grid)
    width, height = inches / math.sqrt(ratio), inches * math.sqrt(ratio)
    wide = ratio < 0.5
    if wide:
        figure = new_figure(2 * width + 1.2, times * (height + 0.4) + 1.7, title)
        lanes = figure.subplots(times, 2, squeeze=False).T
    else:
        figure = new_figure(max(times * (width + 0.3) + 1.6, 5), 2 * height + 1.5, title)
        lanes = figure.subplots(2, times, squeeze=False)
    for axes in lanes.flat:
        drawing.frame_plane(axes, plane.grid, plane.axes)
        axes.label_outer()
    panels = {name: list(lane) for name, lane in zip(tops, lanes, strict=True)}
    for name, lane in panels.items():
        figure.colorbar(
            drawing.field_scale(name, tops[name]),
            ax=lane,
            label=FIELD_LABELS[name],
            location="bottom" if wide else "right",
            aspect=(width if wide else height) / 0.14,
            fraction=0.3,
            pad=0.12 / (times * (height if wide else width)),
        )
    return figure, panels


def snapshots_figure(run: Run, plane: Plane, shown: Sequence[int], level: float) -> Figure:
    """Density and pressure on a plane at a few times, each on one colour scale."""
    tops = field_tops(run)
    title = title_of(run.case, plane.place, f"boundary at n = {level:g}")
    figure, panels = field_panels(plane, len(shown), tops, title, 2.2 if len(shown) > 2 else 3.2)
    for position, index in enumerate(shown):
        fields = {name: getattr(run, name)[index, *plane.cells] for name in tops}
        for name, values in fields.items():
            axes, scale = panels[name][position], drawing.field_scale(name, tops[name])
            drawing.draw_field(axes, plane.grid, values, scale, fields["density"], level)
            axes.set_title(time_label(run.time[index]))
    return figure


def profiles_figure(run: Run, shown: Sequence[int]) -> Figure:
    """Density and pressure of a 1D run, with one curve for each time."""
    figure = new_figure(8.5, 6, title_of(run.case))
    panels, colours = figure.subplots(2, 1), _time_scale(run)
    for axes, (name, top) in zip(panels, field_tops(run).items(), strict=True):
        drawing.frame_profile(axes, run.grid, name, top)
        axes.label_outer()
        for index in shown:
            time, values = run.time[index], getattr(run, name)[index]
            axes.plot(*run.grid.centres(), values, "-", color=colours.to_rgba(time))
    labels = [time_label(run.time[index]) for index in shown]
    panels[0].legend(labels, loc="upper left", bbox_to_anchor=(1, 1), fontsize=9)
    return figure


def surface_figure(run: Run, shown: Sequence[int], level: float) -> Figure:
    """The surface of a 3D tumour at a few times."""
    columns = 2 if len(shown) == 4 else min(len(shown), 3)
    rows = math.ceil(len(shown) / columns)
    title = title_of(run.case, f"surface n = {level:g}")
    figure = new_figure(4.2 * columns + 0.4, 4.2 * rows + 0.4, title)
    for position, index in enumerate(shown, start=1):
        axes = figure.add_subplot(rows, columns, position, projection="3d")
        drawing.frame_space(axes, run.grid)
        drawing.draw_surface(axes, run.grid, run.density[index], level)
        axes.set_title(time_label(run.time[index]), y=0.95)
    return figure


def boundaries_figure(run: Run, planes: Sequence[Plane], level: float) -> Figure:
    """The boundaries of all times, coloured by time, on each plane."""
    shown, colours = spread(len(run.time), MOST_CURVES), _time_scale(run)
    some = f"{len(shown)} of {len(run.time)} snapshots" if len(shown) < len(run.time) else ""
    ratios = [drawing.panel_ratio(plane.grid) for plane in planes]
    height = min((5.5 if len(planes) == 1 else 3.8), 12 / sum(1 / ratio for ratio in ratios))
    widths = [height / ratio for ratio in ratios]
    title = title_of(run.case, f"boundary at n = {level:g}", some)
    figure = new_figure(max(sum(widths) + 0.7 * len(planes) + 1, 6), height + 1.2, title)
    panels = figure.subplots(1, len(planes), squeeze=False, width_ratios=widths)[0]
    for axes, plane in zip(panels, planes, strict=True):
        drawing.frame_plane(axes, plane.grid, plane.axes)
        axes.set_title(plane.place)
        for index in shown:
            density, colour = run.density[index, *plane.cells], colours.to_rgba(run.time[index])
            drawing.draw_boundary(axes, plane.grid, density, level, color=colour, linewidth=1.2)
        if not any(len(lines.get_paths()) for lines in axes.collections):
            axes.text(0.5, 0.5, "no boundary", ha="center", va="center", transform=axes.transAxes)
    figure.colorbar(
        colours, ax=list(panels), label="time $t$", aspect=height / 0.16, pad=0.15 / sum(widths)
    )
    return figure


def fronts_figure(run: Run, level: float) -> Figure:
    """The places of a 1D tumour's ends at all times."""
    figure = new_figure(7, 5, title_of(run.case, f"boundary at n = {level:g}"))
    axes = figure.subplots()
    places = [free_points(run.density[index], run.grid, level) for index in range(len(run.time))]
    times = np.repeat(run.time, [len(ends) for ends in places])
    axes.plot(np.concatenate(places), times, "o")
    axes.set(xlabel="$x$", ylabel="time $t$", xlim=(run.grid.lower[0], run.grid.upper[0]))
    axes.grid()
    if not times.size:
        axes.text(0.5, 0.5, "no boundary", ha="center", va="center", transform=axes.transAxes)
    return figure


def _time_scale(run: Run) -> ScalarMappable:
    first, last = run.time[0], run.time[-1]
    return ScalarMappable(Normalize(first, last if last > first else run.case.end), TIME_COLOURS)
