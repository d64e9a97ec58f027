"""What `ptumor converge` says and draws."""

import math
from pathlib import Path

import numpy as np

from ptumor.analysis.style import LINE_COLOURS, labelled, new_figure, save, styled
from ptumor.analysis.units import units_of
from ptumor.case.messages import by
from ptumor.storage.units import with_unit
from ptumor.studies.coarsening import width_of
from ptumor.studies.convergence import Convergence
from ptumor.studies.extrapolation import Estimate


def report(study: Convergence) -> list[str]:
    case = study.runs[0].case
    grids = ", ".join(by(each.grid.cells) for each in study.runs)
    end = with_unit(f"{case.end:g}", case.units.time)
    lines = [f"{case.name} at t = {end}, at order {case.order}, on {grids} cells"]
    for name, each in study.items():
        lines.append(f"{name:<19}" + _in_words(each, units_of(case).get(name, "")))
    lines += [f"No estimate is trusted, for {doubt}." for doubt in study.doubts[:1]]
    if not study.doubts and not all(each.trusted for each in study.values()):
        lines.append(
            "A figure that is not trusted does not yet converge steadily, so its error is only a "
            "hint. The radius and the pressure jitter as the front passes through the cells."
        )
    return [*lines, _advice(study)]


def draw(study: Convergence, path: Path) -> Path:
    """Each figure against the cells' width, with the error bar of the case's own run."""
    case = study.runs[0].case
    widths = [max(case.grid.spacing) * width_of(each.grid, case.grid) for each in study.runs]
    with styled():
        figure = new_figure(11.5, 3.9, f"{case.name} at t = {case.end:g}, order {case.order}")
        figure.set_layout_engine("constrained", wspace=0.08)
        for axes, (name, each) in zip(figure.subplots(1, 3), study.items(), strict=True):
            colour = LINE_COLOURS[0 if each.trusted else 1]
            axes.plot(widths, study.figures[name], "o-", color=colour, markersize=5)
            axes.errorbar(widths[0], each.value, each.error, color=colour, capsize=5)
            axes.axhspan(
                each.value - each.error, each.value + each.error, color=colour, alpha=0.12, lw=0
            )
            axes.set_xlabel(labelled("width of a cell", case.units.length))
            axes.set_ylabel(labelled(name.replace("_", " "), units_of(case).get(name, "")))
            axes.set_title(_in_words(each, "").replace(" +- ", " \N{PLUS-MINUS SIGN} "), fontsize=9)
            axes.set_xlim(0, 1.08 * widths[-1])
            axes.grid()
        return save(figure, path)


def _in_words(estimate: Estimate, unit: str) -> str:
    value, error, order, trusted = estimate
    digits = int(np.clip(2 + math.log10(abs(value) / error), 3, 12)) if value and error else 6
    text = f"{value:#.{digits}g}".rstrip(".") + with_unit(f" +- {error:.2g}", unit)
    if value:
        text += f" ({100 * error / abs(value):.2g}%)"
    if order is not None:
        text += f", order {order:.1f}"
    return text if trusted else f"{text}, NOT TRUSTED"


def _advice(study: Convergence) -> str:
    """On the grid for a tenth of the mass's error; or of another figure's, if the mass has none."""
    run, case = study.runs[0], study.runs[0].case
    orders = [each.order for each in study.values() if each.trusted and each.order]
    factor = 10 ** (1 / min([*orders[:1], case.order]))
    cells = [math.ceil(float(f"{factor * n:.2g}")) if n > 1 else 1 for n in case.grid.cells]
    work = factor * math.prod(cells) / case.grid.box.size
    seconds = work * run.diagnostics["seconds"].sum()
    unit, length = next(each for each in _DURATIONS if seconds < 100 * each[1] or each[0] == "days")
    step = f" and time.step = {case.step / factor:.2g}" if case.step else ""
    if case.step is None and "time.accuracy" in case.given:
        step = f" and time.accuracy = {case.accuracy / factor**case.order:.2g}"
    text = (
        f"A tenth of the error {'needs' if orders else 'may need'} grid.cells = {cells}{step}: "
        f"about {float(f'{work:.2g}'):,.0f} times the work, or "
        f"{float(f'{seconds / length:.2g}'):,g} {unit} on these ranks."
    )
    return text + " solver.order = 2 gets there far sooner." * (case.order == 1)


_DURATIONS = (("seconds", 1), ("minutes", 60), ("hours", 3600), ("days", 86400))
