"""A profile as a MATPOWER change table: a label for each hour, with its changes of load or of a unit's P max."""

from collections import Counter, defaultdict
from itertools import pairwise
from pathlib import Path

from solvers.errors import InputError
from solvers.files.matpower.changes import NAMES, Change, read_changes
from solvers.files.matpower.columns import CONSTANTS
from solvers.files.profiles.profile import Profile
from solvers.grid.case import Case
from solvers.grid.loading import Target, buses_of, plant_of

_UNITS = {NAMES["CT_REP"]: "MW", NAMES["CT_REL"]: "pu", NAMES["CT_ADD"]: "+MW"}
_MOVES_Q = {NAMES[f"CT_LOAD_{loads}_{powers}"]: powers == "PQ" for loads in ("ALL", "FIX") for powers in ("PQ", "P")}


def from_changes(path: Path, text: str, case: Case) -> Profile:
    changes = list(read_changes(path, text))
    areas = {f"{change.row:g}" for change in changes if change.table == NAMES["CT_TAREALOAD"]}
    scope = next((kind for kind in ("area", "zone") if all((kind, n) in buses_of(case) for n in areas)), "area")
    hours, known = defaultdict[float, dict[Target, float]](dict), dict[tuple[float, ...], Target]()
    for change in changes:
        place = f"{path}, line {change.line}"
        if (target := known.get(change[2:6])) is None:
            target = known[change[2:6]] = _target(change, case, scope, place)
        if target in hours[change.label]:
            raise InputError(f"{place}: hour {change.label:.15g} is repeated for {target}")
        if change.value < 0 and (target.unit == "pu" or (target.unit == "MW" and target.scope != "bus")):
            raise InputError(f"{place}: {target} is negative")
        hours[change.label][target] = change.value
    if not (labels := sorted(hours)):
        raise InputError(f"{path}: its change table has no rows")
    for earlier, later in pairwise(labels):
        if later != earlier + 1:
            raise InputError(
                f"{path}: there is a gap between {earlier:g} and {later:g}: hour {earlier + 1:g} is missing"
            )
    patterns = {each: each for each in map(tuple, hours.values())}
    rows = [(patterns[tuple(hours[label])], tuple(hours[label].values())) for label in labels]
    notes = [f"loads follow {path.name}" + ", with their Q left as it is" * any(not t.moves_q for t in known.values())]
    notes += [f"{path.name}: the case has no such areas, so they are taken as its zones"] * (scope == "zone")
    usual = set(Counter(targets for targets, _ in rows).most_common(1)[0][0])
    if odd := next((label for label in labels if usual - set(hours[label])), None):
        notes.append(
            f"{path.name}: some hours, such as {odd:g}, leave out a change that most have, and keep the case's"
        )
    return Profile(path.name, [f"{label:.15g}" for label in labels], rows, 1.0, tuple(notes))


def _target(change: Change, case: Case, area: str, place: str) -> Target:
    _, _, table, row, column, how, _ = change
    unit, rows = _UNITS.get(how), case.inventory.generator_rows  # type: ignore[call-overload]
    if unit and table == NAMES["CT_TAREALOAD"] and column in _MOVES_Q:
        if (area, f"{row:g}") not in buses_of(case):
            raise InputError(f"{place}: {case.name} has no area {row:g}")
        return Target(area, f"{row:g}", unit, _MOVES_Q[int(column)], False)
    if unit and table == NAMES["CT_TLOAD"] and column in _MOVES_Q and not row:
        return Target("total", "", unit, _MOVES_Q[int(column)], False)
    is_load = unit and table == NAMES["CT_TLOAD"] and column in _MOVES_Q
    is_plant = unit == "MW" and row and (table, column) == (NAMES["CT_TGEN"], CONSTANTS["PMAX"])
    if not (is_load or is_plant):
        raise InputError(f"{place}: a profile changes loads or replaces a unit's PMAX, and this is {change.action}")
    if not rows or (is_load and case.inventory.absent_buses):
        raise InputError(f"{place}: it counts the rows of a MATPOWER file, which {case.name} does not keep; use a CSV")
    if not (row.is_integer() and 0 < row <= len(case.buses if is_load else rows)):
        raise InputError(f"{place}: {case.name} has no row {row:g} in that table")
    if is_load:
        return Target("bus", str(case.buses[int(row) - 1].number), unit, _MOVES_Q[int(column)], False)
    plant_of(case, target := Target("gen", rows[int(row) - 1].removeprefix("gen:")))
    return target
