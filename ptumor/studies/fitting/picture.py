"""`fit.png`: the data, the fitted curves with their bands, and the residuals."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from ptumor.analysis.style import (
    LINE_COLOURS,
    TIME_COLOURS,
    add_legend,
    labelled,
    literal,
    new_figure,
    save,
    styled,
)
from ptumor.case import Case
from ptumor.studies.fitting.result import unit_of
from ptumor.studies.fitting.search import Search
from ptumor.studies.fitting.uncertainty import Curve
from ptumor.studies.sweep_picture import label

_MOST_IN_THE_LEGEND = 12


def draw(
    case: Case,
    search: Search,
    curves: Mapping[tuple[int, int], Curve],
    warnings: Sequence[str],
    path: Path,
) -> None:
    """`curves` are by group and measure. Their `warnings` go below, for pictures travel alone."""
    data, log = search.misfit.data, search.misfit.log
    count, groups = len(data.measures), len(data.groups)
    colours = (
        LINE_COLOURS if groups <= len(LINE_COLOURS) else TIME_COLOURS(np.linspace(0, 1, groups))
    )
    with styled():
        title = f"{case.name}: the fit, with a band of two standard errors"
        figure = new_figure(5.6 * count + 1.6 * (groups > 1), 6, title)
        figure.set_layout_engine("constrained")
        widths = [5] * count + [1.4] * (groups > 1)
        cells = figure.add_gridspec(2, len(widths), height_ratios=(3, 1), width_ratios=widths)
        for measure, text in enumerate(data.measures):
            above = figure.add_subplot(cells[0, measure])
            below = figure.add_subplot(cells[1, measure], sharex=above)
            above.set_yscale("log" if log else "linear")
            dots = []
            for group, colour in zip(range(groups), colours, strict=False):
                own = (data.group == group) & (data.measure == measure)
                style = {"color": colour, "alpha": 0.55, "markeredgewidth": 0, "markersize": 4.5}
                dots += above.plot(data.time[own], data.value[own], "o", **style)
                below.plot(data.time[own], -search.residuals[own], "o", **style)
                if curve := curves.get((group, measure)):
                    above.plot(curve.time, curve.value, "-", color=colour)
            # The band of a loose key may be vast, and must not squeeze the data into a line.
            low, high = above.get_ylim()
            for (group, its), (time, value, error) in curves.items():
                if its == measure:
                    band = value - 2 * error, value + 2 * error
                    above.fill_between(time, *band, color=colours[group], alpha=0.22, linewidth=0)
            room = (low / 2, high * 2) if log else (low - (high - low) / 3, high + (high - low) / 3)
            above.autoscale()
            above.set_ylim(*np.clip(above.get_ylim(), *room))
            above.set_ylabel(labelled(literal(text), unit_of(case, text)))
            above.set_title(literal(data.headings[measure]))
            below.axhline(0, color="black", linewidth=0.8)
            below.set_ylabel("log(data / fit)" if log else "data \N{MINUS SIGN} fit")
            below.set_xlabel(labelled("time", case.units.time))
            above.grid()
            below.grid()
        if groups > 1:
            names = [
                ", ".join(
                    f"{key.rpartition('.')[2]} = {label(value)}" for key, value in own.items()
                )
                for own in data.groups
            ]
            shown = slice(None, None, -(-groups // _MOST_IN_THE_LEGEND))
            add_legend(figure.add_subplot(cells[0, -1]), dots[shown], names[shown])
        if warnings:
            letters = int(17 * figure.get_figwidth())
            lines = (literal(f"Warning: {text.partition(';')[0]}", letters) for text in warnings)
            figure.supxlabel("\n".join(lines), color="firebrick", fontsize=8)
        save(figure, path)
