"""PSS/E dynamic data: records of the form  BUS 'MODEL' ID values... /"""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from solvers.dynamics.device import Load
from solvers.dynamics.devices import MODELS
from solvers.errors import InputError, some
from solvers.files.dyr_values import read_device
from solvers.files.load_models import with_load_models
from solvers.files.omissions import Findings, Omissions
from solvers.files.relays import RELAY, relay_name, settings
from solvers.files.text import parse_integer, read_text
from solvers.files.units import attach_units
from solvers.grid.case import UNSTATED_MW, Case, Generator, Relay
from solvers.grid.devices import Device

_TOKEN = re.compile(r"""'[^']*'|"[^"]*"|/|[^\s,/'"]+|['"]""")
_COMMENT = re.compile(r"\s*(@!|#|%|!|COM\b)", re.IGNORECASE)
_EVENTS = {"TOGGLE", "TOGGLER", "FAULT"}
"""ANDES keeps a simulation's events in the same file."""
_DECIMAL_COMMA = re.compile(r"(?<=\s)[-+]?\d+,\d+(?=\s|/|$)")
_RECORD_START = re.compile(r"""(?:^|/)\s*\d+[\s,]+['"]?([A-Za-z]\w+) *['"]?[\s,]+\S+[\s,]+[-+.\d][^/]*(?=/)""")
_RAW_START = re.compile(r"(\s*@!.*\n)*\s*[01][ \t,]+\d+\.?\d*[ \t]*([,/\n]|\d+[ \t,])")
_MOST_LISTED = 6


def read_dyr(path: Path, case: Case, omissions: Omissions) -> Case:
    generators = {(generator.bus, generator.id): generator for generator in case.generators}
    devices: list[tuple[int, str, Device]] = []
    unknown: dict[str, list[int]] = defaultdict(list)
    lacking: set[tuple[str, str]] = set()
    absent: list[str] = []
    loads: list[tuple[int, str, Device]] = []
    running = {(g.bus, g.id): k for k, g in enumerate(case.generators) if g.in_service}
    relays: list[Relay] = []
    passed: Counter[tuple[bool, str]] = Counter()
    findings = Findings(path, omissions)
    for line, tokens in _records(path, omissions):
        source = f"{path.name}, line {line}"
        if len(tokens) < 3:
            raise InputError(f"{source}: a record needs a bus, a model and an id before its /")
        name, unit_id = tokens[1].upper(), tokens[2].upper()
        if name in _EVENTS:
            omissions.notes.append(f"{source}: {tokens[1]} is a simulation event, and was not applied")
            continue
        if name not in MODELS and (relay := relay_name(tokens)):
            relays += (found := settings(case, running, tokens, source)) or []
            passed[found is not None, relay] += 1
            continue
        if name not in MODELS:
            if not re.match(r"[A-Z]", name):
                raise InputError(f"{source}: expected a model's name, not '{name[:40]}'; is a / misplaced above?")
            is_user_model = name.startswith("USR") and len(tokens) > 3
            unknown[f"{name} {tokens[3]}" if is_user_model and not tokens[3].isdigit() else name].append(line)
            lacking.add((tokens[0], unit_id))
            continue
        bus = parse_integer(tokens[0], source)
        if issubclass(MODELS[name], Load):
            loads.append((bus, unit_id, read_device(tokens, line, None, findings)))
        elif (generator := generators.get((bus, unit_id))) is None:
            absent.append(f"skipped: {name} for generator '{unit_id}' at bus {bus}, not in the network ({source})")
        elif generator.in_service:
            devices.append((bus, unit_id, read_device(tokens, line, generator, findings)))
    omissions.notes += absent[:_MOST_LISTED]
    if more := absent[_MOST_LISTED:]:
        omissions.notes.append(f"skipped: {len(more)} more records for generators that are not in the network")
    for name, lines in unknown.items():
        omissions.unmodelled.append(f"{name} ({path.name}, line {some(lines, 3)})")
    for is_watched, how in (True, "and a state beyond their settings gets a warning"), (False, "whatever the state"):
        if counts := [f"{count:,} {name}" for (watched, name), count in passed.items() if watched == is_watched]:
            omissions.notes.append(f"relays are passed over, {how} ({path.name}: {', '.join(counts)})")
    case = replace(with_load_models(case, loads, findings), relays=tuple(dict.fromkeys(relays)))
    findings.close()
    try:
        case = attach_units(case, devices, omissions)
    except InputError as error:
        raise InputError(str(error) if str(error).startswith(path.name) else f"{path.name}: {error}") from error
    marked = (replace(g, lacks_a_model=True) if (str(g.bus), g.id) in lacking else g for g in case.generators)
    return replace(case, generators=tuple(_within_available_power(case, each) for each in marked))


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
    start, comma = 0, ""
    text = read_text(path)
    if _RAW_START.match(text):
        raise InputError(f"{path.name} looks like a RAW file: give it as case.network, and a DYR file as case.dynamics")
    for number, line in enumerate(text.split("\n"), 1):
        if _COMMENT.match(line):
            continue
        comma = comma or next(iter(_DECIMAL_COMMA.findall(line.partition("/")[0])), "")
        for match in _TOKEN.finditer(line):
            if (token := match[0]) == "/":
                if record and (lost := _RECORD_START.search(line[match.end() :])):
                    omissions.warnings.append(
                        f"{path.name}, line {number}: the {lost[1]} record after the / is a comment, as in PSS/E, "
                        "and was not read; give it a line of its own if it is meant"
                    )
                if comma and len(record) > 1 and _is_too_long(record):
                    raise InputError(
                        f"{path.name}, line {start}: the record is too long; is {comma} meant as one number?"
                    )
                if record:
                    yield start, record
                record, comma = [], ""
                break
            if token in ("'", '"'):
                raise InputError(f"{path.name}, line {number}: a quote is not closed")
            token = token.strip("'\"").strip()
            is_next = token.upper() in MODELS or (RELAY.fullmatch(token.upper()) and not _is_users(record))
            if len(record) > 3 and is_next:
                raise InputError(f"{path.name}, line {start}: the record has no / before the {token} of line {number}")
            start = start if record else number
            record.append(token)
    if record:
        raise InputError(f"{path.name}, line {start}: the file ends inside this record; is it cut short?")


def record_end(line: str) -> tuple[bool, int | None]:
    """Whether the line is a comment, and where its / stands if it ends a record."""
    if _COMMENT.match(line):
        return True, None
    return False, next((match.start() for match in _TOKEN.finditer(line) if match[0] == "/"), None)


def _is_too_long(record: list[str]) -> bool:
    return (model := MODELS.get(record[1].upper())) is not None and len(record) - 3 > len(model.record())


def _is_users(record: list[str]) -> bool:
    return len(record) > 1 and record[1].upper().startswith("USR")
