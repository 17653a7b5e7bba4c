"""What MATPOWER has no columns for, which an exported file keeps in mpc.sssopf so that its DYR file still fits it."""

from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np

from solvers.dynamics.devices.loads import CONSTANT_CURRENT
from solvers.errors import InputError
from solvers.files.load_models import with_load_parts
from solvers.files.matpower.script import Script
from solvers.files.omissions import Findings
from solvers.files.rows import in_mw, joined
from solvers.grid.case import Case
from solvers.grid.devices import Device
from solvers.grid.inventory import Part

_TEXTS = {"generators": ("id", "stands_for"), "branches": ("circuit", "transformer", "line")}
_NUMBERS = {
    "generators": ("source_r", "source_x", "q_per_p", "step_r", "step_x", "step_tap"),
    "branches": ("rated_by_current",),
}
_DEFAULTS = {"step_tap": 1, "q_per_p": None}
_CURRENTS = "sssopf.constant_current"
"""A row for each bus that has such load: its number, MW and Mvar."""


def extra_lines(case: Case) -> list[str]:
    """Only for the fields in which the case departs from what the tables alone would give."""
    lines = [f"mpc.sssopf.frequency = {case.frequency:.15g};"] * (case.frequency != 60)
    numbered = {
        "id": _numbered([generator.bus for generator in case.generators]),
        "circuit": _numbered([frozenset((branch.from_bus, branch.to_bus)) for branch in case.branches]),
    }
    for table in _TEXTS:
        for name in (*_TEXTS[table], *_NUMBERS[table]):
            values = [getattr(record, name) for record in getattr(case, table)]
            if name in _TEXTS[table] and any(values) and values != numbered.get(name):
                quoted = ("'" + value.replace("'", "''") + "'" for value in values)
                lines.append(f"mpc.sssopf.{name} = {{{joined(quoted, '; ')}}};")
            elif name in _NUMBERS[table] and any(value not in (0, _DEFAULTS.get(name)) for value in values):
                lines.append(
                    f"mpc.sssopf.{name} = [{joined(('NaN' if v is None else float(v) for v in values), '; ')}];"
                )
    currents = [
        joined([bus.number, *in_mw(case, part.p * bus.pd, part.q * bus.qd)], " ")
        for bus in case.buses
        for part in bus.load_parts
        if part.model == CONSTANT_CURRENT
    ]
    return lines + [f"mpc.{_CURRENTS} = [{'; '.join(currents)}];"] * bool(currents)


def _numbered(places: list[object]) -> list[str]:
    seen: Counter[object] = Counter()
    numbers = []
    for place in places:
        seen[place] += 1
        numbers.append(str(seen[place]))
    return numbers


def with_extras(case: Case, script: Script, findings: Findings) -> Case:
    """The `case` must have a record for each row of the file's tables."""
    changed: dict[str, Any] = {}
    if (frequency := script.tables.get("sssopf.frequency")) is not None:
        changed["frequency"] = _column(script, "frequency", frequency.ravel().tolist(), 1)[0]
    for table in _TEXTS:
        records = getattr(case, table)
        for name in (*_TEXTS[table], *_NUMBERS[table]):
            values: list[Any] = script.texts(field := f"sssopf.{name}")
            if name in _NUMBERS[table]:
                values = script.tables[field].ravel().tolist() if field in script.tables else []
            if name == "rated_by_current":
                values = [value > 0 for value in values]
            if field in script.literals:
                pairs = zip(records, _column(script, name, values, len(records)))
                records = [replace(each, **{name: value}) if value == value else each for each, value in pairs]
        changed[table] = tuple(records)
    for generator in changed["generators"]:
        if generator.stands_for and "sssopf.stands_for" in script.literals:
            findings.note(f"some generators stand for {generator.stands_for}s", generator.label)
    changed["generators"] = tuple(replace(g, v_set=None) if g.stands_for else g for g in changed["generators"])
    return with_load_parts(replace(case, **changed), _currents(script, case.base_mva), findings)


def _currents(script: Script, base: float) -> list[tuple[Part, Device]]:
    if (table := script.tables.get(_CURRENTS)) is None:
        return []
    if table.shape[1] != 3 or not np.isfinite(table).all():
        raise InputError(
            f"{script.path}, line {script.literals[_CURRENTS][0]}: mpc.{_CURRENTS} needs a bus, MW and Mvar"
        )
    return [(Part("load", int(bus), "1", mw / base, mvar / base), CONSTANT_CURRENT) for bus, mw, mvar in table.tolist()]


def _column(script: Script, name: str, values: list[Any], count: int) -> list[Any]:
    if len(values) != count:
        line = script.literals[f"sssopf.{name}"][0]
        raise InputError(f"{script.path}, line {line}: mpc.sssopf.{name} has {len(values)} values, and needs {count}")
    return values
