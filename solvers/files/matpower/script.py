"""The fields of mpc that a case file sets, by its literal tables and the statements that convert their units."""

import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path

import numpy as np

from solvers.errors import InputError, some
from solvers.files.matpower.arithmetic import NotArithmeticError, Workspace
from solvers.files.matpower.columns import COLUMNS, NEEDED
from solvers.files.omissions import Omissions
from solvers.files.text import line_at
from solvers.grid.checks import MAX_BUSES
from solvers.support.arrays import Floats

_COMMENT = re.compile(r"""(?ms)('[^'\n]*'|"[^"\n]*")|^[ \t]*%\{[ \t]*$.*?^[ \t]*%\}[ \t]*$|[%#][^\n]*""")
_LITERAL = re.compile(
    r"""(?m)(?:^|(?<=;))[ \t]*mpc\.([\w.]+)\s*=\s*(?:\.\.\..*\n\s*)?"""
    r"""(\[[^\[\]=]*\]|\{(?:'[^'\n]*'|[^{}'])*\}|'[^'\n]*'|"[^"\n]*"|[-+]?[.\d]+(?:[eEdD][-+]?\d+)?)[ \t]*(?:;|$)"""
)
_CONTINUED = r"\.\.\..*\n"
_STATEMENT = re.compile(rf"(?:{_CONTINUED}|[^;\n])++")
_HARMLESS = re.compile(r"(function\b.*|end(function)?|return|define_constants|\[[\w\s,.]*\]\s*=\s*idx_\w+)?[;\s]*")
_MOST_ROWS = {"bus": MAX_BUSES, "gen": MAX_BUSES, "gencost": 2 * MAX_BUSES, "branch": 3 * MAX_BUSES}


class Script:
    def __init__(self, path: Path, text: str, omissions: Omissions) -> None:
        self.path = path
        self.literals: dict[str, tuple[int, str]] = {}
        """Each field's line, and its value as written."""
        self.lines: dict[str, list[int]] = {}
        """The line of each row of each table."""
        self._workspace = Workspace()
        self._applied: list[int] = []
        self._first_skipped = 0
        self._has_returned = False
        _check_sizes(path, text)
        text = without_comments(text)
        rest = _LITERAL.sub(_blank, text)
        if opened := re.search(r"mpc\.(\w+)\s*=\s*\[[^\]=]*(=|\Z)", rest):
            line = line_at(rest, opened.start())
            raise InputError(f"{path}, line {line}: mpc.{opened[1]} is not closed; is it cut short?")
        self._follow(text)
        for name in ("baseMVA", "bus", "gen", "branch"):
            if name not in self.tables:
                raise InputError(
                    f"{path}: has no literal mpc.{name}; is it cut short, or not a version 2 MATPOWER case?"
                )
        if self._applied:
            omissions.remarks.append(f"MATLAB statements were applied ({path.name}, line {some(self._applied, 3)})")
        if self._first_skipped:
            omissions.unmodelled.append(
                f"MATLAB statements that may alter the tables ({path.name}, line {some(self._skipped(rest), 3)})"
            )

    @property
    def tables(self) -> dict[str, Floats]:
        return self._workspace.fields

    def texts(self, name: str) -> list[str]:
        """The strings of a field, which has none if it is absent."""
        quoted = re.findall(r"""'((?:[^'\n]|'')*)'|"([^"\n]*)\"""", self.literals.get(name, (0, ""))[1])
        return [(single.replace("''", "'") or double).strip() for single, double in quoted]

    def _follow(self, text: str) -> None:
        line, end = 1, 0
        for match in _LITERAL.finditer(text):
            self._run(text[end : match.start()], line)
            if self._has_returned:
                return
            line += text.count("\n", end, match.start(2))
            name, value = match.groups()
            if name in self.literals or name in self.tables:
                raise InputError(f"{self.path}, line {line}: mpc.{name} is given a second time")
            self.literals[name] = line, value
            if (name in COLUMNS or name == "baseMVA" or name.startswith("sssopf.")) and value[0] not in "{'\"":
                self.tables[name] = self._table(name, value, line)
            line, end = line + value.count("\n"), match.end()
        self._run(text[end:], line)

    def _run(self, code: str, first_line: int) -> None:
        """Up to the first statement that is not understood: it may open a block, or feed those that follow."""
        for line, statement in pieces(code, first_line):
            if self._first_skipped or self._has_returned:
                return
            self._has_returned = statement == "return"
            if "idx_" not in statement and _HARMLESS.fullmatch(statement):
                continue
            try:
                if self._workspace.run(statement):
                    self._applied.append(line)
            except NotArithmeticError:
                self._first_skipped = line

    def _skipped(self, rest: str) -> list[int]:
        last = max(self._applied, default=0)
        lines = enumerate(rest.split("\n"), 1)
        return [
            k for k, line in lines if k == self._first_skipped or (k > last and not _HARMLESS.fullmatch(line.strip()))
        ]

    def _table(self, name: str, literal: str, first_line: int) -> Floats:
        """MATLAB refuses ragged rows. Read anyway, a lost value would shift the rest into the wrong columns."""
        rows: list[list[float]] = []
        self.lines[name] = []
        for line, row in pieces(literal.strip("[]"), first_line):
            if not (cells := row.replace(",", " ").split()):
                continue
            place = f"{self.path}, line {line}: mpc.{name}"
            if rows and len(cells) != len(rows[0]) and name != "gencost":
                raise InputError(f"{place} has {len(cells)} values here, {len(rows[0])} above")
            if len(cells) < NEEDED.get(name, 0):
                raise InputError(f"{place} has {len(cells)} values here, and needs {NEEDED[name]}")
            rows.append(self._numbers(cells, place, is_plain="_" not in row))
            self.lines[name].append(line)
        width = max(map(len, rows), default=NEEDED.get(name, 0))
        return np.array([row + [np.nan] * (width - len(row)) for row in rows], dtype=float).reshape(len(rows), width)

    def _numbers(self, cells: list[str], place: str, is_plain: bool) -> list[float]:
        if is_plain:
            with suppress(ValueError):
                return list(map(float, cells))
        numbers = []
        for cell in cells:
            try:
                numbers.append(self._workspace.number(cell))
            except NotArithmeticError:
                raise InputError(f"{place} has '{cell[:40]}', which is not a number") from None
        return numbers


def _check_sizes(path: Path, text: str) -> None:
    """Before anything is parsed, which would take long and fill the memory."""
    for name, most in _MOST_ROWS.items():
        if opened := re.search(rf"mpc\.{name}\s*=\s*\[", text):
            end = text.find("]", opened.end())
            rows = re.compile(r"[\n;][ \t]*\d").finditer(text, opened.end(), end if end > 0 else len(text))
            if next(islice(rows, most, None), None):
                what = "buses" if name == "bus" else f"rows in mpc.{name}"
                raise InputError(f"{path}: has more than {most:,} {what}, the most that sssopf takes")


def without_comments(text: str) -> str:
    return _COMMENT.sub(lambda match: match[1] or _blank(match), text)


def _blank(match: re.Match[str]) -> str:
    return "\n" * match[0].count("\n")


def pieces(code: str, line: int) -> Iterator[tuple[int, str]]:
    """The statements, or the rows of a table, each with its line."""
    start = 0
    for match in _STATEMENT.finditer(code):
        line, start = line + code.count("\n", start, match.start()), match.start()
        if piece := (re.sub(_CONTINUED, " ", match[0]) if "\n" in match[0] else match[0]).strip():
            yield line, piece
