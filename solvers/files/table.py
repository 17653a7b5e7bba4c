"""CSV tables as spreadsheets save them: with any usual separator, decimal commas, or a title above."""

import csv
import difflib
import io
import re
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from string import digits

from solvers.errors import InputError, some
from solvers.files.text import COMMENT, parse_integer, parse_number, read_text

_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_ROW_NUMBER = re.compile(r"\d+([.,]0+)?")
_TEXT_COLUMNS = {"id", "circuit", "name"}
_LABELS = {"bus", "from_bus", "to_bus", *_TEXT_COLUMNS}
_UNIT = re.compile(r"[$€£/]|(?<![a-z])(usd|eur|gbp|[kmg]wh?|mvar?|p\.?u|deg|kv|s)(?![a-z])", re.IGNORECASE)
_WITH_UNIT = re.compile(r"(.+?)_*(?:[(\[](.*)[)\]]|([$€£].*))")


@dataclass(frozen=True)
class Row:
    place: str
    cells: dict[str, str]
    """The cells that are not blank, by lower-case column name."""
    header: list[str]

    def __contains__(self, column: str) -> bool:
        return column.lower() in self.cells

    def identifier(self, column: str, default: str) -> str:
        """An id. Spreadsheets turn 1 into 1.0, and PSS/E quotes it."""
        return re.sub(r"^(\d+)[.,]0+$", r"\1", self.cells.get(column, default).strip("' ")).upper()

    def number(self, column: str, default: float | None = None) -> float:
        if column not in self and default is not None:
            return default
        return parse_number(self._cell(column), f"{self.place}, column {column}")

    def integer(self, column: str) -> int:
        return parse_integer(self._cell(column), f"{self.place}, column {column}")

    def _cell(self, column: str) -> str:
        if column not in self:
            raise InputError(f"{self.place}: {column} is missing")
        return self.cells[column.lower()]


def read_table(
    path: Path, key: str, columns: Collection[str], notes: list[str], units: Mapping[str, str] | None = None
) -> list[Row]:
    """The rows below the header, which is the first line that has the column `key`.

    Other columns than `columns` are noted and passed over, unless they look like a misspelling. A column's name may
    be followed by its unit: that in `units`, or else the one in which its name ends.
    """
    lines = read_text(path).split("\n")
    start, separator, header = _find_header(path, lines, key)
    known, heading = [column.lower() for column in columns], f"{path}, line {start + 1}"
    header = [_without_unit(name, known, units or {}, heading) for name in header]
    named = [name for name in header if name]
    if unknown := [name for name in named if name not in known]:
        for name in unknown:
            if meant := _meant(_bare(name), [column for column in known if column not in named]):
                raise InputError(f"{heading}: unknown column {name}; did you mean {meant}?")
            if re.fullmatch(r"\D+\d+", _bare(name)) and f"{_bare(name).rstrip(digits)}1" in known:
                raise InputError(f"{heading}: column {name} is beyond the last of its kind that sssopf reads")
        notes.append(f"{path.name}: column {some(unknown)} was not used")
    if len(set(named)) < len(named):
        raise InputError(f"{heading}: a column is named twice")
    rows = list[Row]()
    for place, cells in cells_below(path, lines, start, separator, header):
        if not rows and _is_row_of_units(dict(zip(header, cells)), known):
            for name, unit in zip(header, cells):
                _without_unit(f"{name}({_plain_name(unit).strip('()[]')})" * _says_any(unit), known, units or {}, place)
        elif not COMMENT.match(cells[0]):
            rows.append(row_of(place, cells, header, known))
    settle_decimal_mark(rows, separator)
    return rows


def cells_below(
    path: Path, lines: list[str], start: int, separator: str, header: list[str]
) -> Iterator[tuple[str, list[str]]]:
    """Each row that is not blank, with its place. The header is at `start`."""
    reader = csv.reader(io.StringIO("\n".join(lines[start + 1 :])), delimiter=separator, skipinitialspace=True)
    line, width = start + 2, _width(header)
    try:
        for cells in reader:
            cells = [cell.strip() for cell in cells]
            place, line = f"{path}, line {line}", start + 2 + reader.line_num
            # A remark may run over several lines, but one that holds a whole row has swallowed it.
            if any(rest.count(separator) >= width - 1 for cell in cells for rest in cell.split("\n")[1:]):
                raise InputError(f"{place}: a quote is opened and not closed")
            if any(cells):
                yield place, cells
    except csv.Error as error:
        raise InputError(f"{path}, line {line}: {error}") from error


def row_of(place: str, cells: list[str], header: list[str], known: Collection[str]) -> Row:
    width = _width(header)
    # A data frame writes the rows' numbers under no name.
    is_stray = (cell and (k >= width or not (header[k] or _ROW_NUMBER.fullmatch(cell))) for k, cell in enumerate(cells))
    if len(cells) < width or any(is_stray):
        raise InputError(f"{place}: has {len(cells)} cells, which do not fit the header's {sum(map(bool, header))}")
    return Row(place, {name: cell for name, cell in zip(header, cells) if cell and name in known}, header)


def _width(header: list[str]) -> int:
    return next(k for k in range(len(header), 0, -1) if header[k - 1])


def _find_header(path: Path, lines: list[str], key: str) -> tuple[int, str, list[str]]:
    for number, line in enumerate(lines[:50]):
        for separator in ",;\t|":
            cells = [_plain_name(cell) for cell in line.split(separator)]
            if key in map(_bare, cells) and sum(map(bool, cells)) > 1:
                return number, separator, cells
    raise InputError(f"{path}: found no header line with a column called {key}")


def _plain_name(cell: str) -> str:
    return re.sub(r"[\s-]+", "_", cell.strip(" \t\"'").lower())


def _is_row_of_units(cells: dict[str, str], known: list[str]) -> bool:
    """It has no number, and a unit of money or power or the like under some column of figures."""
    figures = [cell for name, cell in cells.items() if name in known and name not in _LABELS]
    return not any(re.match(r"[-+.,]*\d+([^/]|$)", cell) for cell in cells.values()) and any(map(_UNIT.search, figures))


def _says_any(unit: str) -> bool:
    return bool(unit.strip("-–—#()[] "))


def _bare(name: str) -> str:
    return match[1] if (match := _WITH_UNIT.fullmatch(name)) else name


def _without_unit(name: str, known: list[str], units: Mapping[str, str], place: str) -> str:
    if not (match := _WITH_UNIT.fullmatch(name)) or (column := match[1]) not in known:
        return name
    given, unit = match[2] or match[3] or "", units.get(column, column.rpartition("_")[2])
    if column not in _LABELS and _plain_unit(given) != _plain_unit(unit):
        fix = f"convert it to {unit}" if column in units else "give the column its bare name, and the manual's unit"
        raise InputError(f"{place}: column {column} is said to be in {given.strip('_')}; {fix}")
    return column


def _plain_unit(unit: str) -> str:
    """Any currency is $, and $/MW^2/hr is $/mw2h."""
    unit = re.sub(r"usd|us\$|eur|gbp|[€£]", "$", unit.lower()).replace("per_", "/").replace("²", "2")
    above, _, below = re.sub(r"[_.·*^()]", "", re.sub(r"hour|hr", "h", unit)).partition("/")
    return f"{above}/{below.replace('/', '').replace('mwh2', 'mw2h')}"


def _meant(name: str, absent: list[str]) -> str | None:
    """The column that an unknown one seems to be. A common ending, as of startup_cost and ramp_cost, is too little."""
    extended = [column for column in absent if name.startswith(f"{column}_")]
    alike = difflib.get_close_matches(name, absent, n=1, cutoff=0.76)
    begun = difflib.get_close_matches(name, [column for column in absent if column[:3] == name[:3]], n=1, cutoff=0.65)
    return next(iter(extended + alike + begun), None)


def without_grouping(rows: list[Row]) -> list[Row]:
    """Drop thousands separators, if a figure such as 1,234.5 shows which mark they are."""
    cells = [(row, name, cell) for row in rows for name, cell in row.cells.items()]
    for group, decimal in ",.", ".,", " .", " ,":
        grouped = re.compile(rf"[+-]?[1-9]\d{{0,2}}(?:[{group}]\d{{3}})+([{decimal}]\d+)?")
        found = [
            (row, name, match) for row, name, cell in cells if group in cell and (match := grouped.fullmatch(cell))
        ]
        for row, name, match in found * any(match[1] or group == " " for *_, match in found):
            row.cells[name] = match[0].replace(group, "")
    return rows


def settle_decimal_mark(rows: list[Row], separator: str) -> None:
    """Turn decimal commas into points. Refuse a table in which 1,234 or 1.234 could be read two ways."""
    numbers = [(row, name, cell) for row in rows for name, cell in row.cells.items() if name not in _TEXT_COLUMNS]
    marked = {mark: [item for item in numbers if mark in item[2]] for mark in ".,"}
    proven = [mark for mark, items in marked.items() if any(not _GROUPED.fullmatch(cell) for *_, cell in items)]
    decimal = max(proven, key=lambda mark: len(marked[mark])) if proven else "" if separator == ";" else "."
    for row, name, cell in (item for mark, items in marked.items() if mark != decimal for item in items):
        raise InputError(
            f"{row.place}, column {name}: '{cell[:40]}' is ambiguous; use one decimal mark and no thousands separator"
        )
    for row, name, cell in marked[","]:
        row.cells[name] = cell.replace(",", ".")
