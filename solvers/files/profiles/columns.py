"""What the heading of a profile's column says that it sets."""

import re

from solvers.grid.loading import Target

ADVICE = "total, area:N, zone:N, bus:N or gen:BUS, in MW or marked (pu), or a time such as hour"
_SCOPES = {"area": "area", "zone": "zone", "bus": "bus", "gen": "gen|generator|plant|unit|wind|solar|pv"}
_UNITS = {"mw": ("MW", 1.0), "mwh": ("MW", 1.0), "gw": ("MW", 1e3), "kw": ("MW", 1e-3), "mvar": ("Mvar", 1.0)}
_UNITS |= dict.fromkeys(("pu", "scale", "factor", "multiplier"), ("pu", 1.0)) | {"%": ("pu", 0.01)}
_OF_LOAD = {"load", "demand", "total", "system"}
_OF_PLANT = {"available", "power", "pmax"}


def target_of(heading: str) -> tuple[Target, float, bool] | None:
    """With the factor to its unit, and whether it states one. None if it is not understood."""
    words = re.findall(r"[a-z]+|\d+|[^\w\s:#()\[\]-]", heading.lower().replace("p.u.", "pu").replace("per unit", "pu"))
    units = {_UNITS[word] for word in words if word in _UNITS}
    rest = " ".join(word for word in words if word not in _UNITS)
    if len(units) > 1:
        return None
    (unit, factor), bare = next(iter(units), ("MW", 1.0)), set(rest.split())
    if bare <= _OF_LOAD and (bare or unit == "pu" or words == ["mw"]):
        return Target("total", "", unit), factor, bool(units)
    for scope, names in _SCOPES.items():
        idle = _OF_PLANT if scope == "gen" else _OF_LOAD
        named = " ".join(word for word in rest.split() if word not in idle)
        match = re.fullmatch(rf"(?:{names}) (\d{{1,9}})(?: (\w{{1,2}}(?: \w)?))?", named)
        if match and (scope == "gen" or not match[2]) and (scope != "gen" or unit != "Mvar"):
            name = str(int(match[1])) + (f":{match[2].replace(' ', '').upper()}" if match[2] else "")
            return Target(scope, name, unit), factor, bool(units)
    return None
