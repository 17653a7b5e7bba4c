"""The project's own layout of a case: a folder of CSV tables. The bundled cases use it."""

import math
import tomllib
from collections import Counter
from dataclasses import Field, replace
from pathlib import Path
from typing import Any

from solvers.dynamics.devices import MODELS
from solvers.errors import InputError
from solvers.files.costs import COST_COLUMNS, with_cost_row
from solvers.files.network import read_network
from solvers.files.omissions import Omissions
from solvers.files.table import Row, read_table
from solvers.files.text import read_text
from solvers.files.units import attach_units, build_device
from solvers.grid.case import Branch, Bus, Case, Curve, Generator
from solvers.grid.devices import Device

FORMAT = 1
BUS_COLUMNS = [
    *("bus", "pd_mw", "qd_mvar", "v_min_pu", "v_max_pu", "gs_mw", "bs_mvar", "vm_pu", "va_deg", "base_kv"),
    *("benefit2", "benefit1", "interruption_cost", "name", "latitude_deg", "longitude_deg"),
]
BRANCH_COLUMNS = [
    *("from_bus", "to_bus", "circuit", "r_pu", "x_pu", "b_pu", "tap", "shift_deg"),
    *("rating_mva", "emergency_rating_mva"),
]
GENERATOR_COLUMNS = [
    *("bus", "id", "pg_mw", "v_set_pu", "p_min_mw", "p_max_mw", "q_min_mvar", "q_max_mvar", "mva_base"),
    *COST_COLUMNS,
]


def read_settings(folder: Path) -> dict[str, Any]:
    path = folder / "case.toml"
    try:
        settings = tomllib.loads(read_text(path))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: {error}") from error
    if settings.get("format") != FORMAT:
        raise InputError(f"{path}: has format {settings.get('format')}, and this sssopf reads format {FORMAT}")
    for key in ("base_mva", "frequency_hz", "reference_bus") * ("network" not in settings):
        if not isinstance(settings.get(key), int | float) or not 0 < settings[key] < math.inf:
            raise InputError(f"{path}: {key} must be a positive number")
    return settings


def read_folder(folder: Path, omissions: Omissions) -> Case:
    settings = read_settings(folder)
    if "network" in settings:
        case = replace(read_network(folder / str(settings["network"]), omissions), name=folder.resolve().name)
    else:
        case = _from_tables(folder, settings, omissions)
    case = _with_ratings(case, settings.get("mva_base", {}), folder / "case.toml")
    omissions.notes += [str(settings["note"])] if "note" in settings else []
    tables = sorted(path for path in (folder / "dynamics").glob("*") if path.suffix.lower() == ".csv")
    devices = [device for path in tables for device in _devices(path, omissions)]
    return attach_units(case, devices, omissions) if tables else case


def _with_ratings(case: Case, ratings: Any, path: Path) -> Case:
    known = {generator.label for generator in case.generators}
    for label, rating in ratings.items() if isinstance(ratings, dict) else [("", None)]:
        if label not in known or not isinstance(rating, int | float) or not 0 < rating < math.inf:
            raise InputError(f"{path}: mva_base must give positive numbers to generators, and has '{label}' = {rating}")
    generators = (replace(g, mva_base=float(ratings[g.label])) if g.label in ratings else g for g in case.generators)
    return replace(case, generators=tuple(generators))


def _from_tables(folder: Path, settings: dict[str, Any], omissions: Omissions) -> Case:
    base = float(settings["base_mva"])
    seen: Counter[object] = Counter()

    def next_id(*buses: int) -> str:
        seen[frozenset(buses)] += 1
        return str(seen[frozenset(buses)])

    return Case(
        name=folder.resolve().name,
        base_mva=base,
        frequency=float(settings["frequency_hz"]),
        reference=int(settings["reference_bus"]),
        buses=tuple(_bus(row, base) for row in read_table(folder / "buses.csv", "bus", BUS_COLUMNS, omissions.notes)),
        branches=tuple(
            _branch(row, base, next_id(row.integer("from_bus"), row.integer("to_bus")))
            for row in read_table(folder / "branches.csv", "from_bus", BRANCH_COLUMNS, omissions.notes)
        ),
        generators=tuple(
            _generator(row, base, next_id(row.integer("bus")))
            for row in read_table(folder / "generators.csv", "bus", GENERATOR_COLUMNS, omissions.notes)
        ),
    )


def _bus(row: Row, base: float) -> Bus:
    elastic = "benefit1" in row or "benefit2" in row
    benefit = [0.0, row.number("benefit1", 0), row.number("benefit2", 0)]
    return Bus(
        number=row.integer("bus"),
        vm=row.number("vm_pu", 1.0),
        va=math.radians(row.number("va_deg", 0)),
        v_min=row.number("v_min_pu"),
        v_max=row.number("v_max_pu"),
        pd=row.number("pd_mw", 0) / base,
        qd=row.number("qd_mvar", 0) / base,
        gs=row.number("gs_mw", 0) / base,
        bs=row.number("bs_mvar", 0) / base,
        base_kv=row.number("base_kv", 0.0),
        name=row.cells.get("name", ""),
        location=(row.number("latitude_deg"), row.number("longitude_deg")) if "latitude_deg" in row else None,
        benefit=Curve.polynomial(benefit, base) if elastic else None,
        interruption_cost=row.number("interruption_cost") * base if "interruption_cost" in row else None,
    )


def _branch(row: Row, base: float, circuit: str) -> Branch:
    rating, charging = row.number("rating_mva", math.inf), row.number("b_pu", 0) / 2
    return Branch(
        from_bus=row.integer("from_bus"),
        to_bus=row.integer("to_bus"),
        circuit=row.identifier("circuit", circuit),
        r=row.number("r_pu"),
        x=row.number("x_pu"),
        b_from=charging,
        b_to=charging,
        tap=row.number("tap", 1.0),
        shift=math.radians(row.number("shift_deg", 0)),
        rating=rating / base,
        emergency_rating=row.number("emergency_rating_mva", rating) / base,
    )


def _generator(row: Row, base: float, unit_id: str) -> Generator:
    generator = Generator(
        bus=row.integer("bus"),
        id=row.identifier("id", unit_id),
        pg=row.number("pg_mw") / base,
        v_set=row.number("v_set_pu"),
        p_min=row.number("p_min_mw") / base,
        p_max=row.number("p_max_mw") / base,
        q_min=row.number("q_min_mvar", -math.inf) / base,
        q_max=row.number("q_max_mvar", math.inf) / base,
        mva_base=row.number("mva_base", base),
    )
    return with_cost_row(generator, row, base)


def _devices(path: Path, omissions: Omissions) -> list[tuple[int, str, Device]]:
    model = MODELS.get(path.stem.upper())
    if model is None or model.role == "load":
        omissions.unmodelled.append(f"{path.stem} (dynamics/{path.name})")
        return []
    columns, devices = columns_of(model), []
    for row in read_table(path, "bus", ["bus", "id", *columns], omissions.notes):
        values = {each.name: _value(row, column, each) for each, column in zip(model.parameters(), columns)}
        source = "dynamics/" + row.place[row.place.rindex(path.name) :]
        devices.append((row.integer("bus"), row.identifier("id", "1"), build_device(model, values, source)))
    return devices


def columns_of(model: type[Device]) -> list[str]:
    """A header's case is ignored, so of two names that differ only in case the second takes an underscore."""
    names = [declared.name for declared in model.parameters()]
    return [name + "_" * (name.lower() in map(str.lower, names[:k])) for k, name in enumerate(names)]


def _value(row: Row, column: str, declared: Field[Any]) -> float | str:
    if (kind := declared.metadata.get("label")) is str:
        return row.identifier(column.lower(), "1")
    return row.integer(column) if kind else row.number(column)
