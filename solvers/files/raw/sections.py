"""Sorts the lines of a RAW file into the records of its sections, which are known by their place."""

import re
from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from solvers.errors import InputError
from solvers.files.omissions import Omissions
from solvers.files.raw import layout
from solvers.files.raw.fields import Line, Record, is_quoted, lines_of
from solvers.files.text import is_number, parse_number
from solvers.grid.checks import MAX_BUSES

_LIKELIEST_FIRST = (33, 30, 29, 31, 23, 34, 35, 26, 28)
_EITHER_SHAPE = 27
"""Programs differ on whether its transformers are branches, as in 26, or have a section, as in 28."""
_OWNERS_END = 20
"""The number of fields that a transformer's first line has up to its last owner."""


@dataclass(frozen=True)
class RawFile:
    revision: int
    base_mva: float
    frequency: float
    """Zero if the file states none."""
    records: dict[str, list[Record]]
    """By section."""
    transformers_by_current: bool
    lines_by_current: bool
    """Whether their ratings are currents."""


def parse_raw(path: Path, text: str, omissions: Omissions) -> RawFile:
    first = next((line for line in lines_of(text) if line.fields), None)
    if first is None:
        raise InputError(f"{path}: holds nothing but comments")
    header = layout.shapes(33)["HEADER"].read(path, first)
    if header["IC"]:
        raise header.error(f"this is a change case (IC = {header['IC']}), not a whole grid")
    if not header["SBASE"] > 0:
        raise header.error(f"the MVA base is {header['SBASE']:g}")
    if not header["REV"]:
        hinted = [int(found) for found in re.findall(r"PSS\S*E[- ](\d\d)", header.line.text)]
        revisions = [*(each for each in hinted if each in layout.REVISIONS), *_LIKELIEST_FIRST]
        reader = _best_fitting(path, text, revisions, "no revision")
        omissions.notes.append(f"{path.name} states no revision, and its records have the shape of {reader.revision}")
    elif header["REV"] == _EITHER_SHAPE:
        reader = _best_fitting(path, text, [26, 28], f"revision {_EITHER_SHAPE}")
    elif header["REV"] in layout.REVISIONS:
        reader = _Reader(path, text, header["REV"])
        reader.read()
    else:
        raise header.error(
            f"this is RAW revision {header['REV']}, and sssopf reads 23 to 35; save the case as one of them"
        )
    omissions.remarks += reader.remarks
    by_current = [is_number(header[n]) and parse_number(header[n], header.place) > 0 for n in ("XFRRAT", "NXFRAT")]
    return RawFile(reader.revision, header["SBASE"], header["BASFRQ"], reader.records, *by_current)


def _best_fitting(path: Path, text: str, revisions: list[int], stated: str) -> "_Reader":
    fitting, failures = [], []
    for revision in dict.fromkeys(revisions):
        reader = _Reader(path, text, revision, guessed=True)
        try:
            reader.read()
        except InputError as error:
            failures.append((reader.last.number, f"{error} (the file states {stated}, and is most like {revision})"))
            continue
        fitting.append(reader)
        if not reader.oddities:
            break
    if not fitting:
        raise InputError(max(failures, key=lambda failure: failure[0])[1])
    return min(fitting, key=lambda reader: reader.oddities)


class _Reader:
    def __init__(self, path: Path, text: str, revision: int, guessed: bool = False) -> None:
        self.path, self.revision, self.guessed = path, revision, guessed
        self.shapes, self.order = layout.shapes(revision), layout.sections(revision)
        self.records: dict[str, list[Record]] = defaultdict(list)
        self.remarks: list[str] = []
        self.oddities = 0
        self.section = "BUS"
        self._lines = lines_of(text)
        self._put_back: list[Line] = []
        self.last = Line(0, "", [])

    def read(self) -> None:
        self._pass_preamble()
        place, end = 0, None
        while (line := self._next()) and not line.ends_file:
            if line.ends_section:
                place, end = place + 1, line
                continue
            if end:
                place, end = self._place_of(line, place, end), None
            self.section = self.order[place]
            self.records[self.section].append(self._record(line))
            if len(self.records["BUS"]) > MAX_BUSES:
                raise InputError(f"{self.path}: has more than {MAX_BUSES:,} buses, the most that sssopf takes")
        if not line and (not end or place <= self.order.index(layout.last_needed_section(self.revision))):
            self.section = self.order[place]
            raise self._cut_short()

    def _next(self) -> Line | None:
        """The next line that is neither blank nor a comment."""
        line = self._put_back.pop() if self._put_back else next((line for line in self._lines if line.fields), None)
        self.last = line or self.last
        return line

    def _peek(self) -> Line:
        """The next line, which a record needs."""
        if (line := self._next()) is None:
            raise self._cut_short()
        self._put_back.append(line)
        return line

    def _cut_short(self) -> InputError:
        fault = f"the file ends inside the {self.section.lower()} data; is it cut short?"
        return InputError(f"{self.path}, line {self.last.number}: {fault}")

    def _pass_preamble(self) -> None:
        """Pass the header, two titles, and the solver settings of later revisions."""
        self._next()
        for _, title in zip(range(2), self._lines):
            if _is_bus(title):
                self.remarks.append(f"{self.path.name} lacks a title line: its buses begin at line {title.number}")
                self._put_back.append(title)
                return
        while self.revision >= 34 and self._peek().fields[0][:2].isalpha():
            self._next()
        if self._peek().ends_section:
            self._next()

    def _place_of(self, first: Line, place: int, end: Line) -> int:
        """Where a section stands in the order. Only if its records cannot belong at `place` is a comment heeded."""
        if place < len(self.order) and self._fits(first, self.order[place]):
            return place
        named = self._named_by(end) if self.revision >= 32 and not self.guessed else None
        if named is not None and not self.records[self.order[named]]:
            if named != place:
                self.remarks.append(
                    f"{self.path.name}, line {first.number}: the {self.order[named].lower()} data are out of place, "
                    "so a section is missing or extra above them"
                )
            return named
        fault = "stands after the last section"
        if place < len(self.order):
            self.shapes[self.order[place]].read(self.path, first)
            fault = f"has too many fields for the {self.order[place].lower()} data; is a section's closing 0 missing?"
        raise InputError(f"{self.path}, line {first.number}: this record {fault}")

    def _fits(self, line: Line, section: str) -> bool:
        with suppress(InputError):
            self._read(section, line._replace(fields=line.fields[:_OWNERS_END]) if section == "TRANSFORMER" else line)
            return section == "TRANSFORMER" or len(line.fields) <= self.shapes[section].width
        return False

    def _named_by(self, end: Line) -> int | None:
        begun = end.text.upper().partition("BEGIN")[2].replace("VOLTAGE SOURCE", "VSC").split()[:1]
        named = [k for k, section in enumerate(self.order) if section.split()[:1] == begun]
        return named[0] if named else None

    def _read(self, kind: str, line: Line) -> Record:
        shape = self.shapes[kind]
        place = {28: 5, 31: 8}.get(self.revision)
        if kind == "SWITCHED SHUNT" and place and any(map(is_quoted, line.fields[place : place + 1])):
            shape = layout.shapes(self.revision + 1)[kind]  # programs differ on when the name and the status came in
        if self.guessed:
            self.oddities += shape.oddities(line)
        return shape.read(self.path, line)

    def _following(self, kind: str, count: int = 1) -> list[Record]:
        parts = []
        for _ in range(count):
            line = self._peek()
            if line.ends_file or line.fields == ["0"]:
                raise InputError(f"{self.path}, line {line.number}: the record above lacks a line")
            parts.append(self._read(kind, self._put_back.pop()))
        return parts

    def _record(self, line: Line) -> Record:
        if self.section == "TRANSFORMER":
            return self._transformer(line)
        record = self._read(self.section, line)
        match self.section:
            case "TWO-TERMINAL DC":
                record.parts = self._following("CONVERTER", 2)
            case "VSC DC LINE":
                record.parts = self._following("VSC CONVERTER", 2)
            case "MULTI-TERMINAL DC":
                for kind, count in (("DC CONVERTER", "NCONV"), ("DC BUS", "NDCBS"), ("DC LINK", "NDCLN")):
                    record.parts += self._following(kind, record[count])
            case "IMPEDANCE CORRECTION":
                # A complex table runs on in lines of triples, which no table's first line is.
                while (
                    self.revision >= 34 and len(self._peek().fields) % 3 == 0 and any(map(_is_not_0, line.fields[-3:]))
                ):
                    line = self._put_back.pop()
                    record.parts.append(Record(self.path, line))
            case "GNE":
                while self._peek().fields != ["0"] and not self.last.ends_file:
                    self._next()
            case "SUBSTATION":
                for kind in ("NODE", "NODE SWITCH", "TERMINAL"):
                    while not self._peek().ends_section and not self.last.ends_file:
                        record.parts += self._following(kind)
                    if not self.last.ends_file:
                        self._next()
        return record

    def _transformer(self, line: Line) -> Record:
        """Its parts are the impedances, and then each winding."""
        if len(line.fields) > self.shapes["TRANSFORMER"].width + 4:
            line, *rest = self._unfolded(line)
            self._put_back += reversed(rest)
        record = self._read("TRANSFORMER", line)
        record.parts = self._following("IMPEDANCES")
        for _ in range(3 if record["K"] else 2):
            above, below = record.parts[-1].line.number, self._peek()
            is_no_winding = below.ends_section or below.ends_file or any(map(is_quoted, below.fields))
            if is_no_winding and below.number > above + 1:  # a blank line: all is at its default
                record.parts.append(self._read("WINDING", Line(above + 1, "", [])))
            else:
                record.parts += self._following("WINDING")
        return record

    def _unfolded(self, line: Line) -> list[Line]:
        """The lines of a transformer that is written on one, with every field."""
        fields = line.fields
        has_three = _is_not_0(fields[2])
        first = _OWNERS_END + is_quoted(fields[_OWNERS_END]) * (1 + (has_three and self.revision >= 34))
        width = (len(fields) - first - 11) / 3 if has_three else len(fields) - first - 5
        if self.shapes["WINDING"].width - width not in (0, 1):
            raise InputError(f"{self.path}, line {line.number}: a transformer on one line must give every field")
        widths = [first, 11, *[int(width)] * 3] if has_three else [first, 3, int(width), 2]
        return [line._replace(fields=fields[sum(widths[:k]) :][:size]) for k, size in enumerate(widths)]


def _is_not_0(field: str) -> bool:
    return bool(re.match(r"[-+0.]*[1-9]", field))


def _is_bus(line: Line) -> bool:
    """Whether a line that should be a title is a number, a quoted name and more numbers."""
    words = [field for field in line.fields if field and not is_number(field)]
    return len(line.fields) > 2 and line.fields[0].isdigit() and len(words) == 1 and is_quoted(words[0])
