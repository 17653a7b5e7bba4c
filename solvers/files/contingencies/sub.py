"""The buses of the subsystems in a PSS/E .sub file."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from solvers.errors import InputError
from solvers.files.contingencies.words import Statement, statements, unquoted
from solvers.files.text import parse_number, read_text
from solvers.grid.case import Case

_ONE = {"AREA": "area", "ZONE": "zone", "BUS": "number", "KV": "base_kv"}
_RANGE = {"AREAS": "area", "ZONES": "zone", "BUSES": "number", "KVRANGE": "base_kv"}
_KEYWORDS = {*_ONE, *_RANGE, "OWNER", "OWNERS", "END"}
Group = dict[str, list[tuple[float, float]]]
"""By a bus's field, the ranges of which one must hold it."""


@dataclass
class Subsystem:
    groups: list[Group] = field(default_factory=lambda: [defaultdict(list)])
    """Its own selectors, and those of each JOIN. A bus belongs if it fits any group."""
    fault: InputError | None = None
    """Raised only if it is used: such files serve other programs too."""

    def buses(self, case: Case) -> set[int]:
        if self.fault:
            raise self.fault
        return {
            bus.number
            for group in filter(None, self.groups)
            for bus in case.buses
            if all(any(low <= getattr(bus, name) <= high for low, high in spans) for name, spans in group.items())
        }


def read_subsystems(path: Path) -> dict[str, Subsystem]:
    """By their names, in capitals."""
    found, lines = dict[str, Subsystem](), statements(path, read_text(path))
    for first in lines:
        if first.keyword in ("SUBSYSTEM", "SYSTEM") and len(first.words) > 1:
            if (name := unquoted(first.words[1]).upper()) in found:
                raise first.error(f"subsystem {name} is given more than once")
            found[name] = _subsystem(first, lines)
        elif first.keyword not in ("END", "BUSNUMBERS"):
            raise first.error(f"'{first.text[:60]}' stands outside any SUBSYSTEM")
    return found


def _subsystem(first: Statement, lines: Iterator[Statement]) -> Subsystem:
    subsystem, line, words, is_joining = Subsystem(), first, first.words[2:], False
    while True:
        while not words:
            if (following := next(lines, None)) is None or following.keyword in ("SUBSYSTEM", "SYSTEM"):
                raise first.error(f"subsystem {first.words[1]} has no END")
            line, words = following, following.words
        keyword, *words = words[0].upper(), *words[1:]
        if keyword == "END" and not is_joining:
            return subsystem
        if keyword in ("JOIN", "END"):
            is_joining = keyword == "JOIN"
            subsystem.groups += [defaultdict(list)] * is_joining
            words = words[1:] if is_joining and words and words[0].upper() not in _KEYWORDS else words
            continue
        try:
            words = _select(subsystem.groups[-1 if is_joining else 0], keyword, words, line)
        except InputError as error:
            subsystem.fault, words = subsystem.fault or error, [word for word in words if word.upper() == "END"]


def _select(group: Group, keyword: str, words: list[str], line: Statement) -> list[str]:
    """Returns the words that are left."""
    count = 1 if keyword in _ONE else 2
    if keyword not in _ONE | _RANGE:
        raise line.error(f"sssopf selects buses by BUS, AREA, ZONE and KVRANGE, and not by {keyword[:40]}")
    if len(words) < count:
        raise line.error(f"{keyword} lacks a number")
    low, high = (parse_number(words[k], f"{line.path}, line {line.line}") for k in (0, count - 1))
    if low > high:
        raise line.error(f"{keyword} runs from {low:g} down to {high:g}")
    group[(_ONE | _RANGE)[keyword]].append((low, high))
    return words[count:]
