"""What any such file lists, and how that becomes entries of a list of outages."""

from collections import defaultdict
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path

from solvers.errors import InputError, some
from solvers.grid.case import Case
from solvers.grid.elements import elements_of
from solvers.grid.outage_names import SKIPPED

MAX_OUTAGES, MAX_ELEMENTS = 100_000, 1000
MOST_SHOWN = 30


@dataclass
class Listed:
    label: str
    """Empty for an outage that a rule stands for, which goes by its own name."""
    line: int
    elements: list[tuple[int, str]] = field(default_factory=list)
    """Each with its line."""
    lacking: list[tuple[int, str]] = field(default_factory=list)
    """The actions that sssopf lacks."""


def entries_of(path: Path, found: Iterable[Listed], case: Case, left_out: Collection[str]) -> list[str]:
    """Nothing is asked of an outage whose label is `left_out`."""
    if len(listed := list(islice(found, MAX_OUTAGES + 1))) > MAX_OUTAGES:
        raise InputError(f"{path}: stands for more than {MAX_OUTAGES:,} outages, the most that sssopf takes")
    seen = set()
    for each in listed:
        if each.label and each.label in seen:
            each.label += f" (line {each.line})"
        seen.add(each.label)
    wanted = [each for each in listed if each.label not in left_out]
    if not case.skips_unknown:
        _refuse_actions(path, wanted)
    for each in (each for each in wanted if not each.lacking):
        _require_elements(path, each, case)
    return [_entry(each, each.label in left_out) for each in listed]


def _entry(each: Listed, is_left_out: bool) -> str:
    elements = SKIPPED if each.lacking or is_left_out else "+".join(name for _, name in each.elements)
    return f"{each.label}={elements}" if each.label else elements


def _refuse_actions(path: Path, listed: list[Listed]) -> None:
    places = defaultdict(list)
    for each in listed:
        for line, action in each.lacking:
            places[action].append(f"line {line} in {each.label}")
    if actions := [f"{action} ({some(lines)})" for action, lines in places.items()]:
        raise InputError(
            f"{path}: sssopf can only take elements out of service, and lacks {some(actions, MOST_SHOWN)}. "
            "Leave those outages out by a minus before each label, or all of them by case.skip_unknown=true"
        )


def _require_elements(path: Path, each: Listed, case: Case) -> None:
    if not 0 < len(each.elements) <= MAX_ELEMENTS:
        fault = f"has {len(each.elements):,} actions, and needs 1 to {MAX_ELEMENTS:,}"
        raise InputError(f"{path}, line {each.line}: {each.label} {fault}")
    for line, name in each.elements:
        try:
            elements_of(case).find(name)
        except InputError as error:
            fault = f"{case.name} has no '{name}'" if "has nothing" in str(error) else str(error)
            raise InputError(f"{path}, line {line}: in {each.label}, {fault}") from error
