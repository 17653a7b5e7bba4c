"""The outages of a MATPOWER change table."""

from collections.abc import Iterator
from pathlib import Path

from solvers.errors import InputError
from solvers.files.contingencies.listing import Listed
from solvers.files.matpower.changes import NAMES, Change, read_changes
from solvers.files.matpower.columns import CONSTANTS
from solvers.grid.case import Case


def read_change_table(path: Path, text: str, case: Case) -> Iterator[Listed]:
    """Rows with one label are one outage. Probabilities play no part."""
    if not case.inventory.branch_rows:
        raise InputError(f"{path}: a change table counts the rows of a MATPOWER file, and {case.name} is not from one")
    outages = dict[float, Listed]()
    for change in read_changes(path, text):
        listed = outages.setdefault(change.label, Listed(f"{change.label:.15g}", change.line))
        if name := _element(case, change, f"{path}, line {change.line}"):
            listed.elements.append((change.line, name))
        else:
            listed.lacking.append((change.line, change.action))
    return iter(outages.values())


def _element(case: Case, change: Change, place: str) -> str | None:
    _, _, table, row, column, how, value = change
    rows = {
        (NAMES["CT_TBRCH"], CONSTANTS["BR_STATUS"]): case.inventory.branch_rows,
        (NAMES["CT_TGEN"], CONSTANTS["GEN_STATUS"]): case.inventory.generator_rows,
    }.get((table, column))  # type: ignore[arg-type]
    if rows is None or not row or value or how not in (NAMES["CT_REP"], NAMES["CT_REL"]):
        return None
    if not (row.is_integer() and 0 < row <= len(rows)):
        raise InputError(f"{place}: {case.name} has no row {row:g} in that table, which has {len(rows)}")
    return rows[int(row) - 1]
