"""The outages that a list stands for. An entry is a group, or elements joined by +, perhaps after a LABEL=."""

import re
from collections.abc import Sequence
from dataclasses import replace

from solvers.errors import InputError, some
from solvers.grid.case import Case
from solvers.grid.elements import elements_of
from solvers.grid.load_error import split_name, with_load_error
from solvers.grid.outages import Outage

GROUPS = ("branches", "spurs", "generators", "all", "none")
SKIPPED = "skipped"
"""In place of a label's elements, where the user has agreed to go on without it."""
_PLUS = re.compile(r"\+(?=\s*(?:\d+\s*-|[a-z]+\s*:))", re.IGNORECASE)


def select_outages(case: Case, wanted: Sequence[str], *, spurs_are_branches: bool = True) -> list[Outage]:
    """The outages meant by a list of names and of `GROUPS`, less those that have a minus before them."""
    if not (wanted := [name for name in wanted if name != "none"]):
        return []
    known, (entries, excepted) = elements_of(case), _without_labels_left_out(wanted)
    groups = {
        "branches": [outage for outage in known.branches if spurs_are_branches or not outage.splits],
        "spurs": [outage for outage in known.branches if outage.splits],
        "generators": known.generators,
        "all": known.branches + known.generators,
    }

    def meant(names: list[str]) -> list[Outage]:
        return [outage for name in names for outage in (groups[name] if name in groups else _named(case, name))]

    unwanted = {replace(outage, name="") for outage in meant(excepted)}
    return [each for each in dict.fromkeys(meant(entries)) if not unwanted or replace(each, name="") not in unwanted]


def one_outage(case: Case, name: str, among: Sequence[str] = ()) -> Outage:
    """`name` may be the label of an entry of `among`."""
    label = split_name(name)[0]
    entry = next((entry + name.removeprefix(label) for entry in among if label and label_of(entry) == label), name)
    if len(outages := select_outages(case, [entry])) != 1:
        raise InputError(f"'{name}' must name one outage")
    return outages[0]


def outage_names(given: object) -> list[str]:
    """A name or a list of them. An outage may also be given as results give it: [from, to]."""
    items = given if isinstance(given, list | tuple) else [given]
    return ["-".join(map(str, item)) if isinstance(item, list | tuple) else str(item) for item in items]


def label_of(entry: str) -> str:
    return entry.rpartition("=")[0]


def element_names(entry: str) -> list[str]:
    return [name.strip() for name in _PLUS.split(split_name(entry.rpartition("=")[2])[0])]


def passed_over(case: Case, wanted: Sequence[str]) -> list[str]:
    """Warnings of the labels that were skipped, and of elements that are out of service already."""
    labelled = [(label_of(each), element_names(each)) for each in _without_labels_left_out(wanted)[0] if label_of(each)]
    idle = [
        f"{name} in {label}"
        for label, names in labelled
        for name in names
        if name != SKIPPED and not elements_of(case).find(name)
    ]
    skipped = [label for label, names in labelled if names == [SKIPPED]]
    lacking = f"skipped: {len(skipped):,} of the outages, for an action that sssopf lacks ({some(skipped)})"
    return [lacking] * bool(skipped) + [f"out of service already, so passed over: {some(idle)}"] * bool(idle)


def _without_labels_left_out(wanted: Sequence[str]) -> tuple[list[str], list[str]]:
    """The entries to take, and the names and groups to leave out of those."""
    labels = {label_of(entry) for entry in wanted}
    excepted = dict.fromkeys(e[1:] for e in wanted if e.startswith("-") and (e[1:] in labels or not label_of(e)))
    entries = [entry for entry in wanted if not (entry.startswith("-") and entry[1:] in excepted)]
    return [e for e in entries if label_of(e) not in excepted], [name for name in excepted if name not in labels]


def _named(case: Case, entry: str) -> list[Outage]:
    """A user's own list serves many states of their grid, so a labelled element may be out of service already."""
    known, label, (elements, error) = elements_of(case), label_of(entry), split_name(entry.rpartition("=")[2])
    if error:
        outages = _named(case, f"{split_name(label)[0]}={elements}".removeprefix("=")) if elements else [None]
        return [with_load_error(case, outage, error) for outage in outages]
    names = element_names(entry)
    if label and names == [SKIPPED]:
        return []
    found = [known.find(name) for name in names]
    if not label and None in found:
        raise known.lacks(names[found.index(None)])
    if not (parts := list(dict.fromkeys(filter(None, found)))):
        return []
    outage = known.together(parts)
    return [replace(outage, name=label, elements=outage.name) if label else outage]
