"""Every key of a case, however it is spelt, and what it accepts."""

import math
import re
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from ptumor.case import accepts
from ptumor.case.accepts import number
from ptumor.case.messages import about, nearest, printable, shown
from ptumor.case.names import require_distinct, require_usable
from ptumor.errors import CaseError
from ptumor.grid import AXIS_NAMES, ENDS

Settings = dict[str, Any]  # by dotted key

MAX_CELLS_AN_AXIS = 2**31 - 1
MAX_SAMPLES = 32
MAX_GAMMA = 1e12  # the last bit of a density then moves its pressure by 1e-4
OPEN_TABLES = ("parameters", "regions", "petsc")
# The keys of [initial] that concern data: where they lie, how a file is read, and masks.
PLACEMENT_KEYS = {"lower", "upper", "transpose", "axes", "digest"}
READING_KEYS = {"dataset", "time", "header", "labels", "decimal", "channel", "cell_radius"}
MASK_KEYS = {"threshold", "invert", "mask_density", "select"}
DATA_KEYS = PLACEMENT_KEYS | READING_KEYS | MASK_KEYS


KEYS: dict[str, Callable[[Any], object]] = {
    "name": accepts.run_name,
    "units.length": accepts.unit_label,
    "units.time": accepts.unit_label,
    "grid.symmetry": accepts.one_of("none", "cylindrical", "spherical"),
    "grid.lower": accepts.per_axis(accepts.finite),
    "grid.upper": accepts.per_axis(accepts.finite),
    "grid.cells": accepts.per_axis(accepts.whole(1, MAX_CELLS_AN_AXIS)),
    **{f"walls.{axis}": accepts.one_of("closed", "open", "periodic") for axis in AXIS_NAMES},
    **{
        f"walls.{axis}_{end}": accepts.one_of("closed", "open")
        for axis in AXIS_NAMES
        for end in ENDS
    },
    "model.gamma": accepts.number_that(
        lambda value: 1 <= value <= MAX_GAMMA or value == math.inf,
        f"from 1 to {MAX_GAMMA:g}, or inf",
    ),
    "model.growth": accepts.formula,
    "model.homeostatic_pressure": accepts.positive,
    "model.mobility": accepts.formula,
    "model.attraction": accepts.formula,
    "initial.density": accepts.formula_or_array,
    "initial.pressure": accepts.formula_or_array,
    "initial.file": accepts.text,
    "initial.samples": accepts.whole(1, MAX_SAMPLES),
    "initial.dataset": accepts.name_or_number,
    "initial.channel": accepts.name_or_number,
    "initial.time": accepts.finite,
    "initial.lower": accepts.per_axis(accepts.finite),
    "initial.upper": accepts.per_axis(accepts.finite),
    "initial.transpose": accepts.switch,
    "initial.axes": accepts.axis_letters,
    "initial.select": accepts.labels,
    "initial.cell_radius": accepts.positive,
    "initial.threshold": accepts.number_that(
        lambda value: 0 <= value < 1,
        "a fraction from 0 (the darkest value) up to 1 (the brightest)",
    ),
    "initial.invert": accepts.switch,
    "initial.mask_density": accepts.positive,
    "initial.header": accepts.whole(0, 1_000_000),
    "initial.labels": accepts.column_count,
    "initial.decimal": accepts.decimal_mark,
    "initial.digest": accepts.text,
    "time.step": accepts.time_step,
    "time.accuracy": accepts.fraction,
    "time.start": accepts.finite,
    "time.end": accepts.finite,
    "output.every": accepts.positive,
    "output.checkpoint_minutes": accepts.positive,
    "output.compression": accepts.whole(0, 9),
    "solver.order": accepts.whole(1, 2),
    "solver.tolerance": accepts.fraction,
}
# Tables of tables, such as [maps.bone], and the keys of each.
NAMED_KEYS: dict[str, dict[str, Callable[[Any], object]]] = {
    "maps": {
        **{name: KEYS[f"initial.{name}"] for name in ("file", *sorted(DATA_KEYS))},
        "outside": accepts.finite,
        "sampling": accepts.one_of("mean", "nearest"),
    },
    "schedules": {
        "times": accepts.list_of_numbers,
        "values": accepts.list_of_numbers,
        "period": accepts.positive,
        "file": accepts.text,
    },
    "populations": {
        "initial": accepts.formula_or_array,
        **dict.fromkeys(("growth", "mobility", "attraction", "becomes"), accepts.formula),
    },
    "chemicals": {
        "initial": accepts.formula_or_array,
        **dict.fromkeys(("diffusion", "reaction", "walls", "bath"), accepts.formula),
        "steady": accepts.switch,
    },
}
FIELD_TABLES = ("populations", "chemicals")
_INNER_TABLES = {"populations": "becomes", "chemicals": "walls"}  # as in chemicals.NAME.walls.x
TABLES = (
    *dict.fromkeys(key.split(".")[0] for key in KEYS if "." in key),
    *OPEN_TABLES,
    *NAMED_KEYS,
)
_OTHER_NAMES = {
    "dt": "time.step",
    "tau": "time.step",
    "t": "time.end",
    "t_end": "time.end",
    "g": "model.growth",
    "p_h": "model.homeostatic_pressure",
    "n": "grid.cells",
    "nx": "grid.cells",
    "tol": "solver.tolerance",
    "image": "initial.file",
    "mask": "initial.file",
    "extent": "initial.lower",
}


def flatten(tables: Mapping[Any, object]) -> Settings:
    """Nested or dotted keys, in any letter case, as known dotted keys."""
    settings: Settings = {}
    for written, value in _leaves(tables):
        key = _known(written, value)
        if key in settings:
            raise CaseError(f"{key} is given twice; keep one")
        settings[key] = value
    return settings


def _leaves(tables: Mapping[Any, object], above: str = "") -> Iterator[tuple[str, object]]:
    for name, content in tables.items():
        key = f"{above}{name}"
        table, *rest = (part.strip().lower() for part in key.split("."))
        if not (isinstance(content, Mapping) and _is_a_table(table, rest)):
            yield key, content
        elif len(rest) == 2:  # given as a whole, it replaces what was there
            yield key, None
            yield from _leaves(content, f"{key}.")
        elif content:
            yield from _leaves(content, f"{key}.")
        elif rest or table not in TABLES:
            yield key, content


def _is_a_table(table: str, within: list[str]) -> bool:
    if len(within) == 2:
        return table in _INNER_TABLES and within[1] == _INNER_TABLES[table]
    return len(within) <= (table in NAMED_KEYS)


def _known(written: str, value: object) -> str:
    table, _, name = (part.strip() for part in written.partition("."))
    table = table.lower()
    if table in OPEN_TABLES and name:
        return f"{table}.{name.lstrip('-') if table == 'petsc' else name}"
    if table in NAMED_KEYS and name:
        return _known_in_named(table, name, value)
    key = re.sub("[- ]", "_", f"{table}.{name.lower()}" if name else table)
    if key in KEYS:
        return key
    if key in TABLES:
        raise CaseError(f"{key} = {shown(value)}: {key} is a table; write [{key}] above its keys")
    raise CaseError(f"{printable(written[:80])} is not a setting; {_advice(key, written)}")


def _known_in_named(table: str, written: str, value: object) -> str:
    name, *keys = (part.strip() for part in written.split(".", 2))
    is_empty = isinstance(value, Mapping) and table in FIELD_TABLES  # which still names a field
    if not keys and (is_empty or value is None):
        return f"{table}.{name}"
    key, known = _plain(keys[0]) if keys else "", NAMED_KEYS[table]
    own = f"{table}.{printable(name[:80])}"
    if name and len(keys) == 2 and key == _INNER_TABLES.get(table):
        return f"{table}.{name}.{key}.{_wall(own, keys[1]) if key == 'walls' else keys[1]}"
    if name and len(keys) == 1 and key in known:
        if key == "becomes" and value is not None:
            raise CaseError(
                f"{own}.becomes = {shown(value)} does not say what they become; "
                "write it like becomes = { dead = 0.1 }"
            )
        return f"{table}.{name}.{key}"
    if name and (near := nearest(key, known.keys() - {key})):
        advice = f"did you mean {own}.{'.'.join((near, *map(printable, keys[1:])))[:80]}?"
    else:
        advice = f"each table [{table}.NAME] takes {', '.join(known)}"
    raise CaseError(f"{table}.{printable(written[:80])} is not a setting; {advice}")


def _plain(key: str) -> str:
    return re.sub("[- ]", "_", key.lower())


def _wall(chemical: str, written: str) -> str:
    walls = [key.removeprefix("walls.") for key in KEYS if key.startswith("walls.")]
    if _plain(written) in walls:
        return _plain(written)
    near = nearest(written, walls)
    advice = f"did you mean {near}?" if near else f"use {', '.join(walls)}"
    raise CaseError(f"{chemical}.walls.{printable(written[:80])} is not a wall; {advice}")


def _advice(key: str, written: str) -> str:
    table, _, name = key.rpartition(".")
    near_table = nearest(table, TABLES)
    if near_named := nearest(key.partition(".")[0], NAMED_KEYS):
        return f"did you mean {near_named}.{printable(written.partition('.')[2][:80])}?"
    if near_table in OPEN_TABLES:
        return f"did you mean {near_table}.{printable(written.rpartition('.')[2][:80])}?"
    anywhere = {known.rpartition(".")[2]: known for known in KEYS} | _OTHER_NAMES
    beside = [known.partition(".")[2] for known in KEYS if known.startswith(f"{near_table}.")]
    near = name if name in anywhere else nearest(name, beside) or nearest(name, anywhere)
    if near:
        return f"did you mean {anywhere[near]}?"
    if beside:
        return f"[{near_table}] takes {', '.join(beside)}"
    hint = f", and a parameter is written parameters.{printable(written[:80])}" * (not table)
    return f"a key belongs to one of the tables {', '.join(TABLES)}{hint}"


def convert(settings: Settings) -> Settings:
    """The fixed keys with their checked values, then those under the user's own names."""
    values: Settings = {}
    for key in filter(settings.__contains__, KEYS):
        with about(f"{key} = {shown(settings[key])}"):
            values[key] = KEYS[key](settings[key])
    constants = {"gamma": values.get("model.gamma", math.nan)}
    for name, value in table_of(settings, "parameters").items():
        with about(f"parameters.{name[:80]} = {shown(value)}"):
            require_usable(name)
            constants[name] = values[f"parameters.{name}"] = accepts.finite(
                number(value, constants)
            )
    values |= _named_values(settings, constants)
    for name, value in table_of(settings, "petsc").items():
        with about(f"petsc.{name[:80]} = {shown(value)}"):
            if not re.fullmatch(r"[A-Za-z][\w-]{0,200}", name, re.ASCII):
                raise CaseError("that is not the name of an option; write it like ksp_rtol")
            values[f"petsc.{name}"] = accepts.petsc_option(value)
    return values


def _named_values(settings: Settings, constants: Mapping[str, float]) -> Settings:
    """Of the tables whose names share one space with the parameters'."""
    tables = {table: named_tables(settings, table) for table in NAMED_KEYS}
    regions = table_of(settings, "regions")
    require_distinct({**tables, "regions": regions}, constants)
    values: Settings = {}
    for table, converters in NAMED_KEYS.items():
        for name, entries in tables[table].items():
            values[f"{table}.{name}"] = {}
            for key, value in entries.items():
                with about(f"{table}.{name}.{key[:80]} = {shown(value)}"):
                    if table == "schedules" and key != "file":
                        value = _worked_out(value, constants)
                    values[f"{table}.{name}.{key}"] = converters[key.partition(".")[0]](value)
    for name, value in regions.items():
        with about(f"regions.{name} = {shown(value)}"):
            values[f"regions.{name}"] = accepts.formula(value)
    return values


def _worked_out(value: object, constants: Mapping[str, float]) -> object:
    """A dose or its time may be a formula of the parameters, so that --set can vary it."""
    if isinstance(value, list | tuple):
        return [number(entry, constants) for entry in value]
    is_formula = isinstance(value, str) and not re.search(r"[][]", value)
    return number(value, constants) if is_formula else value


def table_of(settings: Settings, table: str) -> Settings:
    """The entries of one table, by their names within it."""
    prefix = f"{table}."
    return {key[len(prefix) :]: value for key, value in settings.items() if key.startswith(prefix)}


def named_tables(settings: Settings, table: str) -> dict[str, Settings]:
    """The entries of each [table.NAME], by NAME."""
    tables: dict[str, Settings] = {}
    for key, value in table_of(settings, table).items():
        name, _, inner = key.partition(".")
        tables.setdefault(name, {}).update({inner: value} if inner else {})
    return tables


def names_a_file(key: str) -> bool:
    return key.endswith(".file") and key.startswith(("initial.", "maps.", "schedules."))
