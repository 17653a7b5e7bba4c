"""What MATPOWER has no columns for, which an exported file keeps in mpc.sssopf so that its DYR file still fits it."""

from collections import Counter
from dataclasses import replace
from typing import Any

from solvers.errors import InputError
from solvers.files.matpower.script import Script
from solvers.files.omissions import Findings
from solvers.files.rows import joined
from solvers.grid.case import Case

_TEXTS = {"generators": ("id", "stands_for"), "branches": ("circuit", "transformer", "line")}
_NUMBERS = {"generators": ("source_r", "source_x", "q_per_p"), "branches": ("rated_by_current",)}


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
            elif name in _NUMBERS[table] and any(values):
                lines.append(
                    f"mpc.sssopf.{name} = [{joined(('NaN' if v is None else float(v) for v in values), '; ')}];"
                )
    return lines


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
    return replace(case, **changed)


def _column(script: Script, name: str, values: list[Any], count: int) -> list[Any]:
    if len(values) != count:
        line = script.literals[f"sssopf.{name}"][0]
        raise InputError(f"{script.path}, line {line}: mpc.sssopf.{name} has {len(values)} values, and needs {count}")
    return values
