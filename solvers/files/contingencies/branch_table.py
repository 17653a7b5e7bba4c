"""A list of branch outages as a spreadsheet saves it: a row of from, to and circuit for each."""

import csv
import re
from collections import defaultdict
from pathlib import Path

from solvers.errors import InputError
from solvers.files.table import Row
from solvers.files.text import COMMENT

_END = r"_?(bus)?_?(number|num|no|id)?"
_COLUMNS = {
    "from": rf"(from|f|i|bus_?(from|1|i)){_END}",
    "to": rf"(to|t|j|bus_?(to|2|j)){_END}",
    "third": rf"(third|last|tertiary|k|bus_?(3|k)){_END}",
    "circuit": r"(ckt|cct|circuit|circ|ck)_?(id|no|number)?|id",
    "label": r"label|contingency(_(name|label|id))?",
}
_BUS = r"""\s*["']?\+?\d+(?:\.\d*)?(?:[eE]\+?\d+)?["']?\s*"""
_BARE_ROW = re.compile(rf"""{_BUS}([,;\t]){_BUS}(\1\s*["']*(\w{{0,3}}|{_BUS})[ "']*)?\1*\s*""")


def read_branch_table(path: Path, text: str) -> list[str] | None:
    """None if it is no such table. Rows with the same label are one outage."""
    lines = [(number, line) for number, line in enumerate(text.split("\n"), 1) if _says_any(line.strip(",; \t"))]
    if not (found := _header(lines)):
        return None
    start, separator, header = found
    if twice := [name for name in _COLUMNS if header.count(name) > 1]:
        raise InputError(f"{path}, line {lines[start - 1][0]}: two columns give the {twice[0]}")
    if start and lines[start:] and not re.search(r"\d", lines[start][1]):
        start += 1  # a second row of headings
    entries: dict[object, list[str]] = defaultdict(list)
    for number, line in lines[start:]:
        place, cells = f"{path}, line {number}", _cells(line, separator)
        if (
            any(cells[len(header) :])
            or len(cells) < header.index("circuit" if start and "circuit" in header else "to") + 1
        ):
            raise InputError(f"{place}: has {len(cells)} cells, which do not fit the columns")
        row = Row(place, {name: cell for name, cell in zip(header, cells) if cell}, header)
        third = [row.integer("third")] if "third" in row else []
        name = "-".join(str(abs(bus)) for bus in (row.integer("from"), row.integer("to"), *filter(None, third)))
        circuit = row.identifier("circuit", "")
        entries[row.cells.get("label", number)].append(name + f":{circuit}" * bool(circuit))
    return [f"{label}=" * isinstance(label, str) + "+".join(names) for label, names in entries.items()]


def _says_any(line: str) -> bool:
    return line.strip('"') not in ("", "sep=") and not COMMENT.match(line)


def _header(lines: list[tuple[int, str]]) -> tuple[int, str, list[str]] | None:
    """Where the rows start, what parts their cells, and the columns."""
    if lines and (bare := _BARE_ROW.fullmatch(lines[0][1].strip())):
        return 0, bare[1], ["from", "to", "circuit"]
    for k, (_, line) in enumerate(lines[:5]):
        for separator in ",;\t":
            cells = [re.sub(r"[\W_]+", "_", cell.lower()).strip("_") for cell in _cells(line, separator)]
            header = [next((name for name, sign in _COLUMNS.items() if re.fullmatch(sign, c)), "") for c in cells]
            if "circuit" in header and header.count("circuit") > 1:  # beside a circuit, an id is the row's own
                header = ["" if cell == "id" else name for cell, name in zip(cells, header)]
            if {"from", "to"} <= set(header):
                return k + 1, separator, header
    return None


def _cells(line: str, separator: str) -> list[str]:
    return [cell.strip() for cell in next(csv.reader([line[:10_000]], delimiter=separator, skipinitialspace=True))]
