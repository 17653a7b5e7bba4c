"""PSS/E dynamic data: records of the form  BUS 'MODEL' ID values... /"""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from solvers.dynamics.device import Load
from solvers.dynamics.devices import MODELS
from solvers.errors import InputError, some
from solvers.files.omissions import Omissions
from solvers.files.text import parse_integer, parse_number, read_text
from solvers.files.units import attach_units, build_device
from solvers.grid.case import UNSTATED_MW, Case, Generator
from solvers.grid.devices import Device

_TOKEN = re.compile(r"""'[^']*'|"[^"]*"|/|[^\s,/'"]+|['"]""")
_COMMENT = re.compile(r"\s*(@!|#|%|!|COM\b)", re.IGNORECASE)
_EVENTS = {"TOGGLE", "TOGGLER", "FAULT"}
"""ANDES keeps a simulation's events in the same file."""
_REMOTE_BUSES = ("IB", "IB1", "IB2", "BUSR")
_RECORD_START = re.compile(r"""(?:^|/)\s*\d+[\s,]+['"]?([A-Za-z]\w+) *['"]?[\s,]+\S+[\s,]+[-+.\d][^/]*(?=/)""")
_RAW_START = re.compile(r"(\s*@!.*\n)*\s*[01][ \t,]+\d+\.?\d*[ \t]*([,/\n]|\d+[ \t,])")
_MOST_LISTED = 6


def read_dyr(path: Path, case: Case, omissions: Omissions) -> Case:
    generators = {(generator.bus, generator.id): generator for generator in case.generators}
    devices: list[tuple[int, str, Device]] = []
    unknown: dict[str, list[int]] = defaultdict(list)
    absent: list[str] = []
    load: Device | None = None
    for line, tokens in _records(path, omissions):
        source = f"{path.name}, line {line}"
        if len(tokens) < 3:
            raise InputError(f"{source}: a record needs a bus, a model and an id before its /")
        name, unit_id = tokens[1].upper(), tokens[2].upper()
        if name in _EVENTS:
            omissions.notes.append(f"{source}: {tokens[1]} is a simulation event, and was not applied")
            continue
        if name not in MODELS:
            if not re.match(r"[A-Z]", name):
                raise InputError(f"{source}: expected a model's name, not '{name[:40]}'; is a / misplaced above?")
            is_user_model = name.startswith("USR") and len(tokens) > 3
            unknown[f"{name} {tokens[3]}" if is_user_model and not tokens[3].isdigit() else name].append(line)
            continue
        bus = parse_integer(tokens[0], source)
        if issubclass(MODELS[name], Load):
            if load or unit_id != "*":
                raise InputError(f"{source}: sssopf takes one {name} for all loads, with the id '*'")
            load = build_device(MODELS[name], _values(MODELS[name], tokens[3:], source), source)
        elif (generator := generators.get((bus, unit_id))) is None:
            absent.append(f"skipped: {name} for generator '{unit_id}' at bus {bus}, not in the network ({source})")
        elif generator.in_service:
            devices.append((bus, unit_id, _device(MODELS[name], tokens[3:], generator, source, omissions)))
    omissions.notes += absent[:_MOST_LISTED]
    if more := absent[_MOST_LISTED:]:
        omissions.notes.append(f"skipped: {len(more)} more records for generators that are not in the network")
    for name, lines in unknown.items():
        omissions.unmodelled.append(f"{name} ({path.name}, line {some(lines, 3)})")
    if load:
        omissions.notes.append(f"loads follow {type(load).__name__} ({load.source}), and not case.loads")
    buses = tuple(replace(bus, load=load if bus.pd or bus.qd else None) for bus in case.buses) if load else case.buses
    try:
        case = attach_units(replace(case, buses=buses), devices, omissions)
    except InputError as error:
        raise InputError(str(error) if str(error).startswith(path.name) else f"{path.name}: {error}") from error
    return replace(case, generators=tuple(_within_available_power(case, each) for each in case.generators))


def _within_available_power(case: Case, generator: Generator) -> Generator:
    """A plant's PT is its nameplate, and its PG is all that the wind or the sun is known to give."""
    unit = generator.unit
    if not unit or not unit.is_converter or generator.bus == case.reference or case.states_available_power:
        return generator
    if unit.stores_energy or generator.pg < 0 or -UNSTATED_MW < generator.p_min * case.base_mva < 0:
        return generator
    p_max = min(generator.p_max, max(generator.pg, generator.available or 0))
    return replace(generator, p_min=min(max(generator.p_min, 0.0), p_max), p_max=p_max)


def _records(path: Path, omissions: Omissions) -> Iterator[tuple[int, list[str]]]:
    """Each record's first line and its fields. What follows a / on its line is a comment."""
    record: list[str] = []
    start = 0
    text = read_text(path)
    if _RAW_START.match(text):
        raise InputError(f"{path.name} looks like a RAW file: give it as case.network, and a DYR file as case.dynamics")
    for number, line in enumerate(text.split("\n"), 1):
        if _COMMENT.match(line):
            continue
        for match in _TOKEN.finditer(line):
            if (token := match[0]) == "/":
                if record and (lost := _RECORD_START.search(line[match.end() :])):
                    omissions.warnings.append(
                        f"{path.name}, line {number}: the {lost[1]} record after the / is a comment, as in PSS/E, "
                        "and was not read; give it a line of its own if it is meant"
                    )
                if record:
                    yield start, record
                record = []
                break
            if token in ("'", '"'):
                raise InputError(f"{path.name}, line {number}: a quote is not closed")
            token = token.strip("'\"").strip()
            if len(record) > 3 and token.upper() in MODELS:
                raise InputError(f"{path.name}, line {start}: the record has no / before the {token} of line {number}")
            start = start if record else number
            record.append(token)
    if record:
        raise InputError(f"{path.name}, line {start}: the file ends inside this record; is it cut short?")


def _device(model: type[Device], tokens: list[str], generator: Generator, source: str, omissions: Omissions) -> Device:
    tokens, doubt = model.mended(tokens, generator.id)
    if doubt:
        omissions.warnings.append(f"{source}: {model.__name__} {doubt}")
    values = _values(model, tokens, source)
    values |= {name: type(values[name])(0) for name in _REMOTE_BUSES if values.get(name) == generator.bus}
    r, x = generator.source_r, generator.source_x
    from_network = {"ra": r, "xd1": x, "RL": r, "XL": x}
    values |= {each.name: from_network[each.name] for each in model.parameters() if each.name not in values}
    return build_device(model, values, source)


def _values(model: type[Device], tokens: list[str], source: str) -> dict[str, Any]:
    names = model.record()
    if len(tokens) != len(names):
        raise InputError(
            f"{source}: {model.__name__} takes {len(names)} values ({' '.join(names)}), and has {len(tokens)}"
        )
    kinds = {each.name: each.metadata.get("label") for each in model.parameters()}
    parsers: dict[object, Any] = {None: parse_number, int: parse_integer, str: lambda token, _: token.upper()}
    return {name: parsers[kinds[name]](token, f"{source}, {name}") for name, token in zip(names, tokens)}
