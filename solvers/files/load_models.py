"""Joins models to the loads that they are for."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache

from solvers.errors import InputError
from solvers.files.omissions import Findings
from solvers.grid.case import Case, LoadPart
from solvers.grid.devices import Device
from solvers.grid.inventory import Part

SCOPES = {"AL": "", "AR": "area", "ZN": "zone", "OW": "owner", "BL": "bus"}
"""By the last letters of a model's name, what its record's number is. A later one overrules an earlier, as in PSS/E."""
EVERY_ID = ("*", "#")


def loads_meant(case: Case, model: str, number: int, load_id: str) -> list[Part]:
    scope = SCOPES[model[-2:]]
    return [load for load in _loads(case)[scope, number if scope else 0] if load_id in (*EVERY_ID, load.id)]


@lru_cache(maxsize=1)
def _loads(case: Case) -> dict[tuple[str, int], list[Part]]:
    """By each scope that they are in. A file that lists none has one at each bus."""
    listed = case.inventory.parts or [
        Part("load", bus.number, "1", bus.pd, bus.qd, area=bus.area, zone=bus.zone) for bus in case.buses
    ]
    found = defaultdict(list)
    for load in listed:
        if load.kind == "load" and load.bus in case.position and (load.pd or load.qd or load.gs or load.bs):
            for scope in SCOPES.values():
                found[scope, getattr(load, scope) if scope else 0].append(load)
    return found


def with_load_models(case: Case, records: Sequence[tuple[int, str, Device]], findings: Findings) -> Case:
    """Each record is a number, an id and a model. A model takes its load whole, with its current and admittance."""
    chosen: dict[Part, Device] = {}
    seen: dict[tuple[str, int, str], Device] = {}
    for number, load_id, model in sorted(records, key=_rank):
        name, line = type(model).__name__, model.source.rpartition(", ")[2]
        if (first := seen.setdefault((name, number * bool(SCOPES[name[-2:]]), load_id), model)) is not model:
            raise InputError(f"{model.source}: these loads have an {name} already ({first.source})")
        chosen |= dict.fromkeys(loads := loads_meant(case, name, number, load_id), model)
        if not loads:
            findings.note(f"skipped: {name} for loads that the network does not have in service", line)
        elif name != "IEELAL" or load_id != "*":
            findings.note(f"some loads follow {name}, and not case.loads", line)
    if of_all := seen.get(("IEELAL", 0, "*")):
        findings.omissions.notes.append(f"loads follow IEELAL ({of_all.source}), and not case.loads")
        chosen = {load: model for load, model in chosen.items() if model is not of_all or load.gs or load.bs}
        buses = (replace(bus, load=of_all if bus.pd or bus.qd else None, load_parts=()) for bus in case.buses)
        case = replace(case, buses=tuple(buses))
    return with_load_parts(case, list(chosen.items()), findings)


def _rank(record: tuple[int, str, Device]) -> tuple[int, bool]:
    return list(SCOPES).index(type(record[2]).__name__[-2:]), record[1] not in EVERY_ID


def with_load_parts(case: Case, modelled: Sequence[tuple[Part, Device]], findings: Findings) -> Case:
    """They take the place of any parts with the same ids."""
    parts: dict[int, list[LoadPart]] = defaultdict(list)
    for load, model in (pair for pair in modelled if pair[0].bus in case.position):
        bus = case.buses[k := case.position[load.bus]]
        if (load.pd and not bus.pd) or (load.qd and not bus.qd):
            findings.warn("loads that add up to nothing at their bus draw nothing in the dynamics either", bus.number)
        shares = bus.pd and load.pd / bus.pd, bus.qd and load.qd / bus.qd
        parts[k].append(LoadPart(load.id, model, *shares, load.gs, load.bs))
    buses = list(case.buses)
    for k, new in parts.items():
        kept = [part for part in buses[k].load_parts if part.id not in {each.id for each in new}]
        buses[k] = replace(buses[k], load_parts=(*kept, *new))
    return replace(case, buses=tuple(buses))
