"""The measurements that a fit is to match, picked from a table."""

import hashlib
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ptumor.case import parse_settings
from ptumor.case.files.sheet import heading
from ptumor.case.lengths import metres
from ptumor.case.messages import counted, shown
from ptumor.case.schema import Settings
from ptumor.errors import CaseError
from ptumor.grid import Array
from ptumor.studies.fitting.numerals import is_missing, is_numeral
from ptumor.studies.fitting.replicates import overlooked_column
from ptumor.studies.fitting.table import Table, folded

_SUMMARY = re.compile(r"(?i)(?<![a-z])(sd|sem?|std\w*|err(or)?|mean|average|avg)(?![a-z])")


@dataclass(frozen=True, eq=False)
class Observations:
    """Each array has an entry for each value, replicates too, in an order of its own."""

    measures: tuple[str, ...]  # expressions
    headings: tuple[str, ...]  # of each measure's columns
    groups: tuple[Settings, ...]  # the keys of --each, for each run
    group: np.ndarray
    measure: np.ndarray
    time: Array
    value: Array
    missing: int

    def times_of(self, group: int) -> tuple[float, ...]:
        return tuple(np.unique(self.time[self.group == group]).tolist())

    def digest(self) -> str:
        arrays = np.array([self.group, self.measure, self.time, self.value])
        return hashlib.sha256(arrays.tobytes() + repr(self.groups).encode()).hexdigest()[:16]


def observations(
    table: Table,
    time: str,
    match: Mapping[str, Sequence[str]],
    where: Mapping[str, Sequence[object]],
    each: Mapping[str, str],
    log: bool,
) -> Observations:
    lines = list(table.rows)
    for name, wanted in where.items():
        lines = _kept(table, lines, table.column(name), wanted)
    clock, labels = table.column(time), {key: table.column(name) for key, name in each.items()}
    times = table.numbers(lines, clock)
    groups = [tuple(_setting(table, line, *pair) for pair in labels.items()) for line in lines]
    taken = {clock, *labels.values(), *map(table.column, where)}
    found: list[tuple[tuple[object, ...], int, float, float, int]] = []
    matched: set[int] = set()
    missing = 0
    for measure, (text, names) in enumerate(match.items()):
        columns = {at for name in names for at in _replicates(table, name, taken)}
        count = len(found)
        matched |= columns
        for column in sorted(columns):
            values = table.numbers(lines, column)
            for line, group, moment, value in zip(lines, groups, times, values, strict=True):
                if math.isnan(moment + value) or None in group:
                    missing += 1
                elif log and value <= 0:
                    raise CaseError(
                        f"line {line}, column {shown(table.names[column])}: {value:g} has no "
                        "logarithm; leave out --log, or empty that cell"
                    )
                else:
                    # Times that differ by rounding alone would ask for a step of no length.
                    found.append((group, measure, float(f"{moment:.12g}"), value, line))
        if len(found) == count:
            raise CaseError(f"no row has both a time and a value for {text}; check the columns")
    if missing:
        table.notes.append(f"{counted(missing, 'missing value')} left out")
    kinds = sorted({row[0] for row in found}, key=lambda kind: [(type(v) is str, v) for v in kind])
    numbers = {kind: number for number, kind in enumerate(kinds)}
    # Sorted, so that the order of the rows cannot change even the rounding of the answer.
    rows = sorted((numbers[kind], *rest) for kind, *rest in found)
    in_group, of_measure, times, values, origins = map(np.array, zip(*rows, strict=True))
    settings = tuple(dict(zip(each, kind, strict=True)) for kind in kinds)
    headings = tuple(", ".join(names) for names in match.values())
    data = Observations(
        tuple(match), headings, settings, in_group, of_measure, times, values, missing
    )
    unused = sorted({*range(len(table.names))} - matched - {clock, *labels.values()})
    table.notes += _false_replicates(data, table, origins, unused, log)
    return data


def _false_replicates(
    data: Observations, table: Table, lines: np.ndarray, unused: list[int], log: bool
) -> Iterator[str]:
    """As when the doses of a table are fitted as one. `lines` has the line of each value."""
    for measure, text in enumerate(data.measures):
        own = data.measure == measure
        used, rows = np.unique(lines[own], return_inverse=True)
        columns = {table.names[at]: [_text(table.rows[line][at]) for line in used] for at in unused}
        values = np.log(data.value[own]) if log else data.value[own]
        if name := overlooked_column(values, (data.group[own], data.time[own]), columns, rows):
            yield (
                f"the values for {text} at one time differ with the column {shown(name)}, but are "
                "fitted as replicates; set a key from it with --each, or keep one kind with --where"
            )
            return


def doubtful_units(data: Observations, unit: str) -> Iterator[str]:
    """Nothing is converted, so say where a heading has another unit and the measure no factor."""
    for text, name in zip(data.measures, data.headings, strict=True):
        ours, theirs = metres(unit), metres(heading(name).unit)
        if ours and theirs and ours != theirs and not re.search(r"(?<!\w)[0-9.]{2}|[0-9]e", text):
            yield (
                f"the column {shown(name)} is in {heading(name).unit} and the case in {unit}, and "
                "nothing is converted; put the factor into the measure, as in "
                f'"{ours / theirs:g} * outer_radius"'
            )


def _replicates(table: Table, name: str, taken: set[int]) -> list[int]:
    """A pattern such as * does not take in the times, nor the columns that sort the rows."""
    columns = table.columns(name)
    columns = [at for at in columns if at not in taken] or columns
    summaries = [table.names[at] for at in columns if _SUMMARY.search(table.names[at])]
    if 0 < len(summaries) < len(columns):
        table.notes.append(
            f"{shown(name)} takes {shown(summaries[0])} for a replicate too; if it is none, narrow "
            "the pattern, or give --match for each column"
        )
    return columns


def _setting(table: Table, line: int, key: str, column: int) -> object:
    cell = table.rows[line][column]
    if is_numeral(cell):
        return table.number(line, column)
    if is_missing(cell) and folded(str(cell)) not in ("none", "x"):
        return None
    value = parse_settings([f"{key}={cell}"])[key]
    return value if isinstance(value, str | float) else str(cell).strip()


def _kept(table: Table, lines: list[int], column: int, wanted: Sequence[object]) -> list[int]:
    """The lines that have any of these values in the column."""
    kept: set[int] = set()
    texts = {line: _text(table.rows[line][column]) for line in lines}
    for value in map(str, wanted):
        ends = [end.strip().replace(",", ".") for end in value.split(":")]
        found = [line for line in lines if texts[line] == value]
        if len(ends) <= 2 and all(
            re.fullmatch(r"([-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?)?", end) for end in ends
        ):
            low, high = float(ends[0] or "-inf"), float(ends[-1] or "inf")
            numeric = (line for line in lines if is_numeral(table.rows[line][column]))
            found += [line for line in numeric if low <= table.number(line, column) <= high]
        else:  # "Control" and "control " are one group
            found += [line for line in lines if folded(texts[line]) == folded(value)]
        if not found:
            seen = [shown(text, 30) for text in dict.fromkeys(texts.values())]
            raise CaseError(
                f"no row has {shown(table.names[column])} = {shown(value)}; "
                f"the rows have {', '.join(seen[:30])}{', ...' * (len(seen) > 30)}"
            )
        kept.update(found)
    return sorted(kept)


def _text(cell: str | float) -> str:
    return cell.strip() if isinstance(cell, str) else f"{cell:.15g}"
