"""The rows of a MATPOWER change table: label, probability, table, row, column, change, value."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from solvers.errors import InputError
from solvers.files.matpower.arithmetic import NotArithmeticError, Workspace
from solvers.files.matpower.columns import COLUMNS
from solvers.files.matpower.script import pieces, without_comments
from solvers.files.text import line_at

_TABLES = (
    "CT_TBUS CT_TGEN CT_TBRCH CT_TAREABUS CT_TAREAGEN CT_TAREABRCH CT_TLOAD CT_TAREALOAD CT_TGENCOST CT_TAREAGENCOST"
)
_LOADS = "CT_LOAD_ALL_PQ CT_LOAD_FIX_PQ CT_LOAD_DIS_PQ CT_LOAD_ALL_P CT_LOAD_FIX_P CT_LOAD_DIS_P"
NAMES = {name: k for names in (_TABLES, _LOADS, "CT_REP CT_REL CT_ADD") for k, name in enumerate(names.split(), 1)}
NAMES |= {"CT_MODCOST_F": -1, "CT_MODCOST_X": -2}
_TABLE = re.compile(r"(?m)^[ \t]*(\w+)\s*=\s*(?:\.\.\..*\n\s*)?\[([^\[\]=]*)\]")
_PLAIN = re.compile(r"\d{1,15}(\.\d*)?", re.ASCII)
_HARMLESS = re.compile(r"function\b.*|end(function)?|return|define_constants|\[[\w\s,~]*\]\s*=\s*idx_\w+(\(\))?")


class Change(NamedTuple):
    line: int
    label: float
    table: float
    row: float
    column: float
    how: float
    value: float

    @property
    def action(self) -> str:
        name = dict(enumerate(_TABLES.split(), 1)).get(self.table, f"table {self.table:g}")  # type: ignore[call-overload]
        columns = COLUMNS.get({"CT_TBUS": "bus", "CT_TGEN": "gen", "CT_TBRCH": "branch"}.get(name, ""), [])
        named = [each for k, each in enumerate(columns, 1) if k == self.column]
        return " ".join([f"a change of {name}", *named, *["in every row"] * (self.row == 0)])


def read_changes(path: Path, text: str) -> Iterator[Change]:
    if not (table := _TABLE.search(text := without_comments(text))) or "mpc." in text:
        raise InputError(f"{path}: holds no change table, such as chgtab = [1 0 CT_TBRCH 7 BR_STATUS CT_REP 0];")
    for line, statement in pieces(text[: table.start()] + "\n" * table[0].count("\n") + text[table.end() :], 1):
        if not _HARMLESS.fullmatch(statement):
            raise InputError(f"{path}, line {line}: sssopf reads one literal table, and not '{statement[:40]}'")
    workspace = Workspace()
    for line, row in pieces(table[2], line_at(text, table.start(2))):
        if cells := row.replace(",", " ").split():
            label, _, *change = _numbers(cells, workspace, f"{path}, line {line}")
            yield Change(line, label, *change)


def _numbers(cells: list[str], workspace: Workspace, place: str) -> list[float]:
    if len(cells) != 7:
        raise InputError(f"{place}: has {len(cells)} values, and a change has 7")
    try:
        return [
            float(NAMES.get(cell) or (cell if _PLAIN.fullmatch(cell) else workspace.number(cell))) for cell in cells
        ]
    except NotArithmeticError:
        raise InputError(f"{place}: '{' '.join(cells)[:80]}' is not all numbers and MATPOWER's constants") from None
