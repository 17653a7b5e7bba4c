"""The names and kV that a file gives its buses, which units and outages carry beside their numbers."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from solvers.grid.case import Case
from solvers.grid.load_error import reworded
from solvers.grid.outage_names import element_names
from solvers.grid.outages import Outage

_END = r"(?![-:\w]|\.\d|(?:,| and) \d[\w:]*(?![\w:%]|\.\d)| \()"
"""One of a list gets no name, since the others would have none."""
_MENTION = re.compile(
    rf"\b(?:(?:bus|generator|branch) (?P<element>\d+(?:-\d+)*(?::\w+)?){_END}|[Ww]ith (?P<outage>\S+) out\b(?! \())"
)


@dataclass(frozen=True)
class Names:
    buses: Mapping[int, tuple[str, float]]
    outages: Mapping[str, str]
    """The description of each, by its name."""

    @staticmethod
    def of(case: Case, outages: Iterable[Outage | None] = ()) -> "Names":
        names = Names({bus.number: (bus.name, bus.base_kv) for bus in case.buses}, {})
        return Names(names.buses, {outage.name: names._described(case, outage) for outage in outages if outage})

    @staticmethod
    def stored(record: Mapping[str, Any]) -> "Names":
        """Those of a result, which has none before format 3."""
        buses = zip(record["buses"], zip(record.get("bus_names", ()), record.get("bus_kv", ())))
        return Names(dict(buses), {each["name"]: each.get("description", "") for each in record.get("outages") or ()})

    def at(self, label: object) -> tuple[str, float]:
        """The name and kV of a bus, or of a unit's."""
        return self.buses.get(numbers_in(label)[0], ("", 0.0))

    def description(self, element: object) -> str:
        """Of a bus, unit or branch as it is numbered. Empty if the file names none of its buses."""
        ends = [self.buses.get(number, ("", 0.0)) for number in numbers_in(element)]
        if not any(name for name, _ in ends):
            return ""
        is_one_level = len({kv for _, kv in ends}) == 1
        levels = [f"{kv:g} kV" * bool(kv and (k == len(ends) or not is_one_level)) for k, (_, kv) in enumerate(ends, 1)]
        return " to ".join(f"{name} {level}".strip() for (name, _), level in zip(ends, levels))

    def unit(self, label: str) -> str:
        return _beside(label, self.description(label))

    def outage(self, name: str) -> str:
        return _beside(name, self.outages.get(name, ""))

    def added(self, text: str) -> str:
        """The message with names after the first mention of each bus, generator, branch and outage."""
        said = set()

        def named(mention: re.Match[str]) -> str:
            element = mention["element"]
            found = self.description(element) if element else self.outages.get(mention["outage"], "")
            is_new = found not in said
            said.add(found)
            return _beside(mention[0], found * is_new)

        return reworded(_MENTION.sub(named, text))

    def _described(self, case: Case, outage: Outage) -> str:
        elements = element_names(outage.elements or outage.name)
        found = " and ".join(dict.fromkeys(filter(None, map(self.description, elements))))
        if len(elements) == 1 and ":" not in elements[0] and outage.branches:
            branch = case.branches[outage.branches[0]]
            is_whole = len(outage.ends) > 2 or set(outage.ends) != {branch.from_bus, branch.to_bus}
            circuit = (branch.transformer or branch.line).partition(":")[2] if is_whole else branch.circuit_in_file
            found += f", circuit {circuit}" * (circuit != "1")
        return found.removeprefix(", ")


def numbers_in(element: object) -> list[int]:
    found = re.search(r"\d{1,18}(?:-\d{1,18})*", str(element))
    return [int(number) for number in found[0].split("-")] if found else [-1]


def _beside(text: str, description: str) -> str:
    return f"{text} ({description})" if description else text
