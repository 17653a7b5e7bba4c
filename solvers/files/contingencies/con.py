"""The outages of a PSS/E contingency file. Its spellings are those that powerio's notes found in public files."""

import re
from collections import defaultdict
from collections.abc import Iterator
from functools import cached_property
from itertools import chain, combinations
from pathlib import Path

from solvers.errors import InputError
from solvers.files.contingencies.listing import Listed
from solvers.files.contingencies.sub import Subsystem, read_subsystems
from solvers.files.contingencies.words import Statement, statements, unquoted
from solvers.grid.case import Case
from solvers.grid.elements import elements_of, spelling
from solvers.grid.outages import Outage

_WORD = r"""('[^']*'|"[^"]*"|\S+)"""
_BUS, _OUT = rf"(?:BUS )?{_WORD}", "(?:OPEN|TRIP|DISCONNECT|REMOVE)"
_ENDS = rf"{_BUS} TO {_BUS}(?: TO {_BUS})?(?: (?:CIRCUITS?|CIRCUT|CKT) {_WORD})?"
_BRANCH, _WINDING, _SKIPPED, _WHOLE_BUS, _AT_BUS, _RULE = (
    re.compile(pattern, re.IGNORECASE)
    for pattern in (
        rf"{_OUT} (?:BRANCH|LINE) (?:FROM|FORM) {_ENDS}",
        rf"{_OUT} THREEWINDING AT {_ENDS}",
        rf"(?:FROM )?{_ENDS}",
        rf"{_OUT} BUS {_WORD}",
        rf"{_OUT} (MACHINE|UNIT|LOAD|SHUNT|SWSHUNT)(?: {_WORD})? (?:FROM|AT) {_BUS}",
        rf"(SINGLE|DOUBLE) (BRANCH|LINE|TIE|UNIT|MACHINE|BUS) (?:IN|FROM) (?:SUB)?SYSTEM {_WORD}( 3WLOWVOLTAGE)?",
    )
)
_KINDS = {"MACHINE": "gen", "UNIT": "gen", "LOAD": "load", "SHUNT": "shunt", "SWSHUNT": "swshunt"}
_FILLERS = {"BUS", "FROM", "TO", "BY", "AT", "MW", "MVAR", "PERCENT", "CIRCUIT", "CKT"}


def read_con(path: Path, text: str, case: Case, subsystem_files: list[Path]) -> Iterator[Listed]:
    return _Reader(path, case, subsystem_files).read(statements(path, text))


class _Reader:
    def __init__(self, path: Path, case: Case, subsystem_files: list[Path]) -> None:
        self.path, self.case, self.subsystem_files = path, case, subsystem_files

    def read(self, lines: Iterator[Statement]) -> Iterator[Listed]:
        """An END outside any block ends nothing, since files are often joined."""
        rules, skipped = [], set[Outage]()
        for line in lines:
            if line.keyword == "CONTINGENCY":
                yield self._contingency(line, lines)
            elif line.keyword == "SKIP":
                skipped.update(filter(None, map(self._skipped, _block(line, lines))))
            elif line.keyword == "CATEGORY":
                list(_block(line, lines))  # it only sorts outages
            elif rule := _RULE.fullmatch(line.text):
                rules.append((line, rule))
            elif line.keyword not in ("END", "BUSNUMBERS", "BUSNAMES"):
                if line.keyword not in ("SINGLE", "DOUBLE", "BUSDOUBLE", "PARALLEL", "DEFAULT"):
                    raise line.error(f"'{line.text[:60]}' stands outside any CONTINGENCY")
                list(_block(line, lines) if _opens_block(line) else ())
                yield Listed(line.text, line.line, lacking=[(line.line, _action(line))])
        for line, rule in rules:
            names = [outage.name for outage in self._meant_by(rule, line) if outage not in skipped]
            for chosen in combinations(names, 1 if rule[1].upper() == "SINGLE" else 2):
                yield Listed("", line.line, [(line.line, name) for name in chosen])

    def _contingency(self, first: Statement, lines: Iterator[Statement]) -> Listed:
        words = first.words[1:]
        words = words[: next((k for k, word in enumerate(words) if k and word.upper() == "CATEGORY"), None)]
        if not (label := " ".join(map(unquoted, words)).strip()):
            raise first.error("the contingency has no label")
        listed = Listed("".join(c if c.isprintable() else "?" for c in label), first.line)
        for line in _block(first, lines):
            if name := self._element(line):
                listed.elements.append((line.line, name))
            else:
                listed.lacking.append((line.line, _action(line)))
                list(_block(line, lines) if _opens_block(line) else ())
        return listed

    def _element(self, line: Statement) -> str | None:
        if found := _BRANCH.fullmatch(line.text):
            return self._branch(found, line)
        if (found := _WINDING.fullmatch(line.text)) and found[3]:
            whole, bus = self._branch(found, line), self._bus(found[1], line)
            own = [b for b in self.case.branches if b.from_bus == bus and spelling(b.transformer) == spelling(whole)]
            return f"{bus}-{own[0].to_bus}" if own else whole
        if found := _WHOLE_BUS.fullmatch(line.text):
            return f"bus:{self._bus(found[1], line)}"
        if found := _AT_BUS.fullmatch(line.text):
            return f"{_KINDS[found[1].upper()]}:{self._bus(found[3], line)}" + _id(found[2], line, "")
        return None

    def _branch(self, found: re.Match[str], line: Statement) -> str:
        return "-".join(str(self._bus(word, line)) for word in found.groups()[:3] if word) + _id(found[4], line, ":1")

    def _skipped(self, line: Statement) -> Outage | None:
        if not (found := _SKIPPED.fullmatch(line.text)):
            raise line.error(f"'{line.text[:60]}' is no branch to skip, such as 101 TO 102 CIRCUIT 1")
        try:
            return elements_of(self.case).find(self._branch(found, line))
        except InputError as error:
            raise line.error(f"{self.case.name} has no such branch to skip") from error

    def _bus(self, word: str, line: Statement) -> int:
        """By its number, or by its name and base voltage."""
        if (given := unquoted(word)).isdecimal() and len(given) < 10:
            return int(given)
        name, kv = re.fullmatch(r"(.*?)\s*(\d+\.?\d*|\.\d+|)", given).groups()  # type: ignore[union-attr]
        numbers = self._named.get(given.upper(), []) or self._named.get(name.upper(), [])
        if kv and given.upper() not in self._named:
            numbers = [n for n in numbers if abs(self.case.buses[self.case.position[n]].base_kv - float(kv)) < 0.05]
        if len(numbers) != 1:
            raise line.error(f"{self.case.name} has {len(numbers) or 'no'} buses called {word[:40]}")
        return numbers[0]

    @cached_property
    def _named(self) -> dict[str, list[int]]:
        numbers = defaultdict(list)
        for bus in (bus for bus in self.case.buses if bus.name):
            numbers[bus.name.strip().upper()].append(bus.number)
        return numbers

    @cached_property
    def _subsystems(self) -> dict[str, Subsystem]:
        beside = [each for each in map(self.path.with_suffix, (".sub", ".SUB")) if each.is_file()][:1]
        return dict(chain(*(read_subsystems(each).items() for each in self.subsystem_files or beside)))

    def _meant_by(self, rule: re.Match[str], line: Statement) -> list[Outage]:
        if (subsystem := self._subsystems.get(unquoted(rule[3]).upper())) is None:
            advice = f"put it in {self.path.with_suffix('.sub').name}, or list its .sub file beside this one"
            raise line.error(f"subsystem {rule[3]} is not known: {advice}")
        if not (buses := subsystem.buses(self.case) - self.case.stars):
            raise line.error(f"subsystem {rule[3]} holds no bus of {self.case.name}")
        known, kind = elements_of(self.case), rule[2].upper()
        if kind == "BUS":
            return list(filter(None, (known.find(f"bus:{number}") for number in sorted(buses))))
        if kind in ("UNIT", "MACHINE"):
            return [outage for outage in known.generators if outage.ends[0] in buses]

        def is_meant(ends: tuple[int, ...]) -> bool:
            if kind == "TIE":
                return 0 < len(buses.intersection(ends)) < len(ends)
            return buses.issuperset([min(ends, key=self._base_kv)] if rule[4] and len(ends) == 3 else ends)

        return [outage for outage in known.branches if is_meant(outage.ends)]

    def _base_kv(self, number: int) -> float:
        return self.case.buses[self.case.position[number]].base_kv if number in self.case.position else 0.0


def _block(first: Statement, lines: Iterator[Statement]) -> Iterator[Statement]:
    for line in lines:
        if line.keyword == "END":
            return
        if line.keyword == "CONTINGENCY":
            break
        yield line
    raise first.error(f"'{first.text[:60]}' has no END")


def _opens_block(line: Statement) -> bool:
    return line.words[-1].upper() == "DISPATCH" or line.text.upper().startswith("DEFAULT DISPATCH")


def _id(word: str | None, line: Statement, default: str) -> str:
    if not (given := unquoted(word or "").upper()):
        return default
    if re.search(r"[=:]|\+..", given):
        raise line.error(f"'{given[:40]}' is no id")
    return f":{given}"


def _action(line: Statement) -> str:
    """Its keywords, without its figures."""
    keywords = [word.upper() for word in line.words if word.isalpha()]
    return " ".join(word for word in keywords if word not in _FILLERS)[:60] or line.text[:60]
