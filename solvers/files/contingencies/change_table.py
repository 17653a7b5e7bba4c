"""The outages of a MATPOWER change table, whose rows are: label, probability, table, row, column, change, value."""

import re
from collections.abc import Iterator
from pathlib import Path

from solvers.errors import InputError
from solvers.files.contingencies.listing import Listed
from solvers.files.matpower.arithmetic import NotArithmeticError, Workspace
from solvers.files.matpower.columns import COLUMNS, CONSTANTS
from solvers.files.matpower.script import pieces, without_comments
from solvers.files.text import line_at
from solvers.grid.case import Case

_TABLES = (
    "CT_TBUS CT_TGEN CT_TBRCH CT_TAREABUS CT_TAREAGEN CT_TAREABRCH CT_TLOAD CT_TAREALOAD CT_TGENCOST CT_TAREAGENCOST"
)
_LOADS = "CT_LOAD_ALL_PQ CT_LOAD_FIX_PQ CT_LOAD_DIS_PQ CT_LOAD_ALL_P CT_LOAD_FIX_P CT_LOAD_DIS_P"
_NAMES = {name: k for names in (_TABLES, _LOADS, "CT_REP CT_REL CT_ADD") for k, name in enumerate(names.split(), 1)}
_NAMES |= {"CT_MODCOST_F": -1, "CT_MODCOST_X": -2}
_TABLE = re.compile(r"(?m)^[ \t]*(\w+)\s*=\s*(?:\.\.\..*\n\s*)?\[([^\[\]=]*)\]")
_HARMLESS = re.compile(r"function\b.*|end(function)?|return|define_constants|\[[\w\s,~]*\]\s*=\s*idx_\w+(\(\))?")


def read_change_table(path: Path, text: str, case: Case) -> Iterator[Listed]:
    """Rows with one label are one outage. Probabilities play no part."""
    if not case.inventory.branch_rows:
        raise InputError(f"{path}: a change table counts the rows of a MATPOWER file, and {case.name} is not from one")
    if not (table := _TABLE.search(text := without_comments(text))) or "mpc." in text:
        raise InputError(f"{path}: holds no change table, such as chgtab = [1 0 CT_TBRCH 7 BR_STATUS CT_REP 0];")
    for line, statement in pieces(text[: table.start()] + "\n" * table[0].count("\n") + text[table.end() :], 1):
        if not _HARMLESS.fullmatch(statement):
            raise InputError(f"{path}, line {line}: sssopf reads one literal table, and not '{statement[:40]}'")
    outages, workspace = dict[float, Listed](), Workspace()
    for line, row in pieces(table[2], line_at(text, table.start(2))):
        if cells := row.replace(",", " ").split():
            label, _, *change = _numbers(cells, workspace, f"{path}, line {line}")
            listed = outages.setdefault(label, Listed(f"{label:.15g}", line))
            if name := _element(case, change, f"{path}, line {line}"):
                listed.elements.append((line, name))
            else:
                listed.lacking.append((line, _action(change)))
    return iter(outages.values())


def _numbers(cells: list[str], workspace: Workspace, place: str) -> list[float]:
    if len(cells) != 7:
        raise InputError(f"{place}: has {len(cells)} values, and a change has 7")
    try:
        return [float(_NAMES[cell]) if cell in _NAMES else workspace.number(cell) for cell in cells]
    except NotArithmeticError:
        raise InputError(f"{place}: '{' '.join(cells)[:80]}' is not all numbers and MATPOWER's constants") from None


def _element(case: Case, change: list[float], place: str) -> str | None:
    table, row, column, how, value = change
    rows = {
        (_NAMES["CT_TBRCH"], CONSTANTS["BR_STATUS"]): case.inventory.branch_rows,
        (_NAMES["CT_TGEN"], CONSTANTS["GEN_STATUS"]): case.inventory.generator_rows,
    }.get((table, column))  # type: ignore[arg-type]
    if rows is None or not row or value or how not in (_NAMES["CT_REP"], _NAMES["CT_REL"]):
        return None
    if not (row.is_integer() and 0 < row <= len(rows)):
        raise InputError(f"{place}: {case.name} has no row {row:g} in that table, which has {len(rows)}")
    return rows[int(row) - 1]


def _action(change: list[float]) -> str:
    table, row, column, _, _ = change
    name = dict(enumerate(_TABLES.split(), 1)).get(table, f"table {table:g}")  # type: ignore[call-overload]
    columns = COLUMNS.get({"CT_TBUS": "bus", "CT_TGEN": "gen", "CT_TBRCH": "branch"}.get(name, ""), [])
    named = [each for k, each in enumerate(columns, 1) if k == column]
    return " ".join([f"a change of {name}", *named, *["in every row"] * (row == 0)])
