"""Costs and ramps for a network that has none, from a CSV table, a MATPOWER twin or a PSS/E .rop file."""

import re
from collections import defaultdict
from dataclasses import replace
from pathlib import Path
from typing import Any

from solvers.errors import InputError
from solvers.files.network import read_network
from solvers.files.omissions import Omissions
from solvers.files.rop import read_rop
from solvers.files.stand_ins import DC_LINE, FACTS_DEVICE
from solvers.files.table import Row, read_table
from solvers.grid.case import Case, Curve, Generator

MAX_POINTS = 20
_UNITS = {
    "c2": "$/MW2h",
    "c1": "$/MWh",
    "c0": "$/h",
    **dict.fromkeys(("ramp_mw", "ramp_up_mw", "ramp_down_mw", "move_mw"), "MW"),
    **dict.fromkeys(("ramp_cost", "offer_up", "offer_down"), "$/MWh"),
    **{f"{axis}{k}": unit for k in range(1, MAX_POINTS + 1) for axis, unit in (("mw", "MW"), ("cost", "$/h"))},
}
COST_COLUMNS = list(_UNITS)


def read_costs(path: Path, case: Case, omissions: Omissions) -> Case:
    read = {".m": _from_twin, ".rop": read_rop}.get(path.suffix.lower(), _from_table)
    return replace(case, generators=tuple(read(path, case, omissions)))


def with_cost_row(generator: Generator, row: Row, base: float) -> Generator:
    given = sorted({int(match[2]) for name in row.cells if (match := re.fullmatch(r"(mw|cost)(\d+)", name))})
    points = tuple((row.number(f"mw{k}") / base, row.number(f"cost{k}")) for k in given)
    cost = Curve(points=points) if points else generator.cost
    if any(name in row for name in ("c0", "c1", "c2")):
        if points:
            raise InputError(f"{row.place}: give either c2, c1 and c0, or points, not both")
        # A blank beside other coefficients is more likely lost than zero.
        cost = Curve.polynomial([row.number(name) if name in row.header else 0.0 for name in ("c0", "c1", "c2")], base)
    down, up = (
        next((row.number(name) / base for name in (f"ramp_{way}_mw", "ramp_mw") if name in row), own)
        for way, own in zip(("down", "up"), generator.ramps)
    )
    prices: dict[str, Any] = {
        name: row.number(name) * base for name in ("ramp_cost", "offer_up", "offer_down") if name in row
    }
    move = row.number("move_mw") / base if "move_mw" in row else generator.move
    return replace(generator, cost=cost, ramp=up, ramp_down=None if down == up else down, move=move, **prices)


def _from_table(path: Path, case: Case, omissions: Omissions) -> list[Generator]:
    generators = list(case.generators)
    done: set[int] = set()
    at_bus = _by_bus(case)
    for row in read_table(path, "bus", ["bus", "id", *COST_COLUMNS], omissions.notes, _UNITS):
        bus, unit_id = row.integer("bus"), row.identifier("id", "")
        if bus in omissions.absent_buses:
            omissions.remarks.append(f"{path.name}: the row for bus {bus} was left out, as that bus is")
            continue
        matches = [k for k in at_bus[bus] if unit_id in ("", generators[k].id)]
        if len(matches) > 1:
            raise InputError(f"{row.place}: bus {bus} has several generators; add a column id")
        if not matches:
            raise InputError(f"{row.place}: the network has no generator {unit_id} at bus {bus}".replace("  ", " "))
        if (k := matches[0]) in done:
            raise InputError(f"{row.place}: {generators[k]} has a row already")
        done.add(k)
        generators[k] = with_cost_row(generators[k], row, case.base_mva)
    if not done:
        raise InputError(f"{path}: has no rows below its header")
    return generators


def _from_twin(path: Path, case: Case, omissions: Omissions) -> list[Generator]:
    """MATPOWER has no ids, so the units of a bus are matched in their order."""
    twin = read_network(path, Omissions(unmodelled=omissions.unmodelled))
    generators, theirs = list(case.generators), _by_bus(twin)
    scale = twin.base_mva / case.base_mva
    for bus, ours in _by_bus(case).items():
        if len(ours) != len(theirs[bus]):
            raise InputError(f"{path}: has {len(theirs[bus])} generators at bus {bus}, and the network {len(ours)}")
        for k, other in zip(ours, (twin.generators[j] for j in theirs[bus])):
            if other.cost is None:
                raise InputError(f"{path}: has no gencost for {other}")
            cost = Curve(
                tuple(c / scale**power for power, c in enumerate(other.cost.coefficients)),
                tuple((x * scale, y) for x, y in other.cost.points),
            )
            generators[k] = replace(generators[k], cost=cost, ramp=other.ramp * scale)
    return generators


def _by_bus(case: Case) -> dict[int, list[int]]:
    """The generators that can have a cost, which a fixed stand-in cannot."""
    places = defaultdict(list)
    for k, generator in enumerate(case.generators):
        if generator.stands_for not in (DC_LINE, FACTS_DEVICE):
            places[generator.bus].append(k)
    return places
