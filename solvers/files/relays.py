"""The relay records of a DYR file, and the settings of those that watch a voltage or a frequency."""

import math
import re
from dataclasses import dataclass

from solvers.errors import InputError
from solvers.files.load_models import SCOPES, loads_meant
from solvers.files.text import parse_integer, parse_number
from solvers.grid.case import Case, Relay

_OF_LOADS = rf"(LDSH|LDS3|LDST|DLSH|LVSH|LVS3|UVUF)({'|'.join(SCOPES)})"
_OF_UNITS = r"(VTG|FRQ)(TP|DC)AT?"
_OF_LINES = r"CIROS1|DISTR1|DPDTR1|RXR1|SCGAP2|SLLP1|SLNOS1|SLYPN1|TIOCR1|LOEXR1T?|NRCGP3|VPERHZ"
RELAY = re.compile(rf"({_OF_LOADS}|{_OF_UNITS}|{_OF_LINES})(U\d?)?")
_USERS_RELAYS = {13, 14, *range(403, 414)}
"""The codes by which a user-written model says that it is a load relay, a line relay or a protection."""


@dataclass(frozen=True)
class _Stages:
    """Of load shedding. Each begins with its setting and ends with the share that it sheds."""

    unit: str
    start: int
    width: int
    count: int


_SHEDDING = {
    "LDSH": _Stages("Hz", 0, 3, 3),
    "DLSH": _Stages("Hz", 0, 3, 3),
    "LDST": _Stages("Hz", 0, 2, 4),
    "LDS3": _Stages("Hz", 3, 4, 5),
    "LVSH": _Stages("pu", 1, 3, 3),
    "LVS3": _Stages("pu", 7, 4, 5),
}


def relay_name(tokens: list[str]) -> str:
    """That of a record's model, if it is a relay."""
    if not tokens[1].upper().startswith("USR"):
        return tokens[1].upper() if RELAY.fullmatch(tokens[1].upper()) else ""
    place = _place_of_name(tokens)
    name, code = [*tokens[place : place + 2], "", ""][:2]
    is_relay = RELAY.fullmatch(name.upper()) or code in map(str, _USERS_RELAYS)
    return name.upper() if is_relay else ""


def _place_of_name(tokens: list[str]) -> int:
    """A user-written model's name follows what it belongs to, and comes before six counts."""
    return next((k for k in range(2, len(tokens)) if re.fullmatch(r"[A-Za-z]\w{2,}", tokens[k])), len(tokens))


def settings(case: Case, units: dict[tuple[int, str], int], tokens: list[str], source: str) -> list[Relay] | None:
    """None if sssopf cannot tell when it acts. `units` has the places of the generators in service."""
    name, is_users = relay_name(tokens), tokens[1].upper().startswith("USR")
    if re.fullmatch(_OF_UNITS, name):
        values = tokens[_place_of_name(tokens) + 7 :] if is_users else tokens[2:]
        if len(values) < 7:
            raise InputError(f"{source}: {name} takes two buses, an id, two settings and two times")
        bus, owner = (parse_integer(each, source) for each in values[:2])
        lowest, highest = (parse_number(each, source) for each in (values[-4:-2] if is_users else values[3:5]))
        if (trips := units.get((owner, values[2].upper()))) is None or bus not in case.position:
            return []
        return [Relay(name, bus, "pu" if name.startswith("VTG") else "Hz", lowest, highest or math.inf, trips)]
    if is_users or not (stages := _SHEDDING.get(name[:4])):
        return None
    values = tokens[3 + stages.start :][: stages.width * stages.count]
    numbers = [parse_number(each, source) for each in values]
    used = [first for first, last in zip(numbers[:: stages.width], numbers[stages.width - 1 :: stages.width]) if last]
    remote = parse_integer(tokens[3], source) if name.startswith("LVSH") and used else 0
    buses = {
        remote or load.bus for load in loads_meant(case, name[:6], parse_integer(tokens[0], source), tokens[2].upper())
    }
    return [Relay(name, bus, stages.unit, max(used), math.inf) for bus in sorted(buses & case.position.keys()) if used]
