"""The lines of a RAW file, their fields, and records whose omitted fields take defaults."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from solvers.errors import InputError
from solvers.files.text import is_number, parse_integer, parse_number, plain_in_place

_FIELD = r"""\s*(?:/.*|('.*?'(?={0})|".*?"(?={0})|[^\s,/]+)\s*,?|,)"""
_FIELDS = re.compile(_FIELD.format(r"[\s,/]|$"))
_FIELDS_BY_COMMAS = re.compile(_FIELD.format(r"\s*(?:[,/]|$)"))
_QUOTES = ("'", '"')


class Line(NamedTuple):
    number: int
    text: str
    fields: list[str]
    """As written, with their quotes. One that is left blank is empty."""

    @property
    def ends_section(self) -> bool:
        return self.fields[0].strip("'\" ") == "0"

    @property
    def ends_file(self) -> bool:
        return self.fields[0].upper() == "Q"


def lines_of(text: str) -> Iterator[Line]:
    for number, match in enumerate(re.finditer(r"(?m)^.*", text), 1):
        yield Line(number, match[0], [] if match[0].lstrip().startswith("@!") else _split(match[0]))


def _split(line: str) -> list[str]:
    """Commas or blanks part the fields, and a slash begins a comment."""
    fields = _pattern(line).findall(line)
    while fields and not fields[-1]:
        fields.pop()
    return fields


def _pattern(line: str) -> re.Pattern[str]:
    if line.count("'") % 2 and any(field.endswith("'") and not is_quoted(field) for field in _FIELDS.findall(line)):
        return _FIELDS_BY_COMMAS  # a name such as 'KINGS' LYNN'
    return _FIELDS


def with_fields(line: str, fields: dict[int, str]) -> str:
    """The line with other texts at these places. One that it omits is added, after blanks for any before it."""
    plain = plain_in_place(line)
    found = [match for match in _pattern(plain).finditer(plain) if not match[0].lstrip().startswith("/")]
    spans = [match.span(1) if match[1] else (match.end() - 1,) * 2 for match in found]
    if lacking := range(len(spans), max(fields, default=-1) + 1):
        end, has_comma = len(plain[: found[-1].end()].rstrip()), found[-1][0].endswith(",")
        line = (
            line[:end]
            + "," * (not has_comma)
            + ",".join(fields.get(k, "") for k in lacking)
            + " " * (end < len(line))
            + line[end:]
        )
    for k in sorted((k for k in fields if k < len(spans)), reverse=True):
        line = line[: spans[k][0]] + fields[k] + line[spans[k][1] :]
    return line


def is_quoted(field: str) -> bool:
    return field.startswith(_QUOTES)


class Record(dict[str, Any]):
    """The values of a line, by PSS/E's names for them."""

    def __init__(self, path: Path, line: Line) -> None:
        self.path, self.line = path, line
        self.parts: list[Record] = []
        """The further lines of a record that has several."""

    @property
    def place(self) -> str:
        return f"{self.path}, line {self.line.number}"

    def error(self, fault: str) -> InputError:
        return InputError(f"{self.place}: {fault}")


@dataclass(frozen=True)
class Shape:
    """The fields of a line, parsed from a row of `layout.py`."""

    fields: tuple[tuple[int, str, str, Any], ...]
    """The place, name, kind and default of each that is used."""
    width: int

    def read(self, path: Path, line: Line) -> Record:
        record, given = Record(path, line), line.fields
        for place, name, kind, default in self.fields:
            if place < len(given) and (field := given[place]):
                try:
                    record[name] = _KINDS[kind](field, name)
                except InputError as error:
                    raise InputError(f"{record.place}, {error}") from None
            elif default is ...:
                raise record.error(f"{name} is missing, and has no default")
            else:
                record[name] = default
        return record

    def oddities(self, line: Line) -> int:
        """How many whole numbers have a decimal point: a sign that the line has another shape."""
        whole = (place for place, _, kind, _ in self.fields if kind in ("whole", "bus", "code"))
        return sum("." in line.fields[place] for place in whole if place < len(line.fields))


@cache
def shape(row: str) -> Shape:
    fields, place = [], 0
    for word in row.split():
        if word.startswith("+"):
            place += int(word)
            continue
        declared, _, written = word.partition("=")
        name, _, kind = declared.partition(":")
        kind = kind or "real"
        default = ... if not written else None if written == "?" else _KINDS[kind](written, name)
        fields.append((place, name, kind, default))
        place += 1
    return Shape(tuple(fields), place)


def _real(field: str, name: str) -> float:
    try:
        if math.isfinite(value := float(field)) and "_" not in field:
            return value
    except ValueError:
        pass
    return parse_number(field, name)


def _whole(field: str, name: str) -> int:
    return int(field) if field.isdecimal() and len(field) < 10 else parse_integer(field, name)


def _code(field: str, name: str) -> int:
    if abs(value := _whole(field, name)) > 9:
        raise InputError(f"{name}: '{field[:40]}' is no status or code; is a field missing, or the revision wrong?")
    return value


def _text(field: str, name: str) -> str:
    if not is_quoted(field):
        return field
    if len(field) < 2 or field[-1] != field[0]:
        raise InputError(f"{name}: a quote is not closed")
    return field[1:-1].strip()


def _name(field: str, name: str) -> str:
    if is_number(field):
        raise InputError(f"{name}: '{field[:40]}' is not a quoted name; is a field missing, or the revision wrong?")
    return _text(field, name)


_KINDS = {
    "real": _real,
    "whole": _whole,
    "bus": lambda field, name: abs(_whole(field, name)),  # a minus marks the metered end
    "code": _code,
    "text": _text,
    "id": lambda field, name: _text(field, name).upper(),
    "name": _name,
}
