"""The files that a fit leaves: its case, its curves and its picture."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ptumor.case import Case
from ptumor.case.messages import wording
from ptumor.case.python_values import ARRAY_PLACEHOLDER
from ptumor.case.schema import Settings, flatten
from ptumor.case.toml_text import parse_toml, write_toml
from ptumor.storage.disk import replace_file
from ptumor.studies.fitting.picture import draw
from ptumor.studies.fitting.search import Search
from ptumor.studies.fitting.uncertainty import Uncertainty
from ptumor.studies.spreadsheet import write_table
from ptumor.studies.sweep_picture import label

_MOST_WARNINGS = 3  # of the curves


def write_case(case: Case, warnings: list[str], path: Path) -> list[str]:
    """The case as it was written, so that its formulas still follow a later --set."""
    stored, settings, lost = flatten(parse_toml(case.to_toml())), {}, []
    for key, value in case.given.items():
        if isinstance(value, Mapping):  # it declares a population or chemical, perhaps with no keys
            settings[f"{key}.initial"] = case.given.get(f"{key}.initial", 0)
        elif callable(value) or stored.get(key) == ARRAY_PLACEHOLDER:
            settings[key] = stored[key]
            lost.append(key)
        else:
            settings[key] = _plain(value)
    tables = list(dict.fromkeys(["", *(key.rpartition(".")[0] for key in settings)]))
    grouped = sorted(settings, key=lambda key: tables.index(key.rpartition(".")[0]))
    remarks = "".join(f"# {' '.join(warning.split())}\n" for warning in warnings)
    text = remarks + write_toml({key: settings[key] for key in grouped})
    replace_file(path, text.encode(errors="replace"))
    return [f"{path.name} has only a placeholder for {key}, which came from Python" for key in lost]


def _plain(value: Any) -> object:
    value = value.tolist() if isinstance(value, np.ndarray | np.generic) else value
    if isinstance(value, list | tuple | range):
        return tuple(map(_plain, value))
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def write_curves(case: Case, search: Search, uncertainty: Uncertainty, out: Path) -> list[str]:
    """`curves.csv` and `fit.png`. They go on to the case's end, which may be past the data."""
    misfit, data, warnings = search.misfit, search.misfit.data, []
    points, curves = uncertainty.points(search.point), {}
    whole = misfit.tracks(points, whole=True)
    if failure := next((track.failure for row in whole for track in row if track.failure), ""):
        warnings.append(f"the curves end with the data, for a run to time.end failed: {failure}")
        whole = misfit.tracks(points)
    for group, tracks in enumerate(zip(*whole, strict=True)):
        for measure in range(len(data.measures)):
            curves[group, measure] = uncertainty.curve(tracks, measure, data.times_of(group))
    (fitted,) = misfit.tracks([search.point])
    later = [
        f"past the data{_with(group)}, {text}"
        for group, within, track in zip(data.groups, fitted, whole[0], strict=True)
        for text in track.warnings
        if wording(text) not in map(wording, within.warnings)
    ]
    warnings += later[:_MOST_WARNINGS]
    rows = [
        data.groups[group]
        | {"measure": data.measures[measure], **dict(zip(curve._fields, row, strict=True))}
        for (group, measure), curve in curves.items()
        for row in np.transpose(curve).tolist()
    ]
    write_table(out / "curves.csv", rows)
    draw(case, search, curves, warnings, out / "fit.png")
    return warnings


def _with(group: Settings) -> str:
    return "".join(f", with {key} = {label(value)}" for key, value in group.items())
