"""A profile as a CSV table: a row for each hour, and a column for each load or plant."""

import csv
from contextlib import suppress
from pathlib import Path

import numpy as np

from solvers.errors import InputError, some
from solvers.files.profiles.columns import ADVICE, target_of
from solvers.files.profiles.profile import Profile
from solvers.files.profiles.stamps import read_times, time_role
from solvers.files.table import Row, cells_below, row_of, settle_decimal_mark, without_grouping
from solvers.files.text import COMMENT
from solvers.grid.case import Case
from solvers.grid.loading import SCOPES, Target, buses_of, own_loads, plant_of
from solvers.support.arrays import Floats

LIKE_A_FACTOR = 2.0
"""A column with no unit that never passes this, where the case has ten times as many MW, is hardly in MW."""
_RIVAL = {"MW": "pu", "pu": "MW"}


def from_table(path: Path, text: str, case: Case) -> Profile:
    lines = text.split("\n")
    start, separator, header = _find_header(path, lines)
    heading, roles = f"{path}, line {start + 1}", {name: role for name in header if (role := time_role(name))}
    found = [each for each in cells_below(path, lines, start, separator, header) if not COMMENT.match(each[1][0])]
    if found and all(_is_a_unit(cell) for cell in found[0][1]) and len(found[0][1]) >= len(header):
        header = [
            name if name in roles else f"{name} {unit.lower()}".strip() for name, unit in zip(header, found.pop(0)[1])
        ]
    if not header[0] and not roles:
        header[0], roles = "time", {"time": "time"}  # a data frame's index
    if len(set(named := [name for name in header if name])) < len(named):
        raise InputError(f"{heading}: column {next(name for name in named if named.count(name) > 1)} is named twice")
    if not (rows := [row_of(place, cells, header, named) for place, cells in found]):
        raise InputError(f"{path}: has no rows below its header")
    labels, moments, span = read_times(rows, roles)
    remarks = [name for name in named if name not in roles and not target_of(name) and _has_no_figure(name, rows)]
    named = [name for name in named if name not in (*roles, *remarks)]
    rows = [Row(row.place, {name: row.cells[name] for name in named if name in row.cells}, []) for row in rows]
    settle_decimal_mark(without_grouping(rows), separator)
    columns = dict[Target, Floats]()
    for name in named:
        target, values = _column(name, rows, case, heading)
        if (
            columns.setdefault(target, values) is not values
            or target._replace(unit=_RIVAL.get(target.unit, "")) in columns
        ):
            raise InputError(f"{heading}: column {name} sets {target}, which another column sets too")
    if not columns:
        raise InputError(f"{heading}: no column gives a load or a plant's power; name one {ADVICE}")
    # The narrowest comes first, and Q before the P that it would else follow.
    targets = tuple(sorted(columns, key=lambda t: ([*SCOPES, "gen"].index(t.scope), t.unit != "Mvar")))
    table = np.array([columns[target] for target in targets]).T
    notes = f"loads follow {path.name}", *[f"{path.name}: column {some(remarks)} was not used"] * bool(remarks)
    return Profile(path.name, labels, [(targets, row) for row in table], span, notes, moments)


def _find_header(path: Path, lines: list[str]) -> tuple[int, str, list[str]]:
    """The line, and the separator, that name the most columns."""
    best, found = 0, None
    for number, line in enumerate(lines[:50]):
        for separator in ",;\t|" * (not COMMENT.match(line) or line[1:2] in (",", ";")):
            with suppress(csv.Error):
                cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
                cells = [cell.strip(" \t'").lower() for cell in cells]
                if (known := sum(bool(time_role(cell) or target_of(cell)) for cell in cells)) > best:
                    best, found = known, (number, separator, cells)
    if not found:
        raise InputError(f"{path}: found no header line; name its columns {ADVICE}")
    return found


def _has_no_figure(name: str, rows: list[Row]) -> bool:
    return not any(row.cells.get(name, "").lstrip("+-.,")[:1].isdigit() for row in rows)


def _is_a_unit(cell: str) -> bool:
    return not any(map(str.isdigit, cell)) and bool(
        not cell.strip("-–") or time_role(cell) or target_of(f"load {cell}")
    )


def _column(name: str, rows: list[Row], case: Case, heading: str) -> tuple[Target, Floats]:
    if not (meant := target_of(name)):
        raise InputError(f"{heading}: unknown column {name}; a column is {ADVICE}")
    target, factor, has_unit = meant
    if target.scope == "gen":
        try:
            plant = case.generators[plant_of(case, target)]
        except InputError as error:
            raise InputError(f"{heading}: column {name}: {error}") from error
        own = plant.mva_base if plant.unit and plant.unit.is_converter else plant.p_max * case.base_mva
        if target.unit == "pu":
            raise InputError(f"{heading}: column {name} must give the plant's available power in MW")
        target = target._replace(name=f"{plant.bus}:{plant.id}")
    elif (target.scope, target.name) in buses_of(case):
        own = own_loads(case)[0, buses_of(case)[target.scope, target.name]].sum() * case.base_mva
    else:
        raise InputError(f"{heading}: unknown column {name}: {case.name} has no {target}")
    values = factor * np.array([row.number(name) for row in rows])
    if not has_unit and 0 < values.max() <= LIKE_A_FACTOR < own / 10:
        raise InputError(f"{heading}: column {name} looks like a factor on {own:,.0f} MW; mark it (pu) or (MW)")
    if values.min() < 0 and (target.unit == "pu" or target.scope != "bus") and target.unit != "Mvar":
        raise InputError(f"{rows[values.argmin()].place}: {name} is negative")
    return target, values
