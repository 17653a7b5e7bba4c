"""All load higher or lower than it was forecast, as an event that befalls a dispatch alone or with an outage."""

import re
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np

from solvers.grid.case import Case
from solvers.grid.outages import Outage

_NAME = re.compile(r"(?:^|\+)load:([+-]\d+\.?\d*(?:e-\d+)?)%$")
_MENTION = re.compile(r"(?<=[Ww]ith )(\S*?)\+?load:([+-])([\d.e-]+)% out( \((?:[^()]|\([^()]*\))*\))?")
NOTHING = Outage("", ())


def with_load_error(case: Case, outage: Outage | None, error: float) -> Outage:
    outage, name, drawn = outage or NOTHING, f"load:{100 * error:+.10g}%", load_admittances(case)
    return replace(
        outage,
        name="+".join(filter(None, [outage.name, name])),
        elements=outage.elements and f"{outage.elements}+{name}",
        shunts=(*outage.shunts, *((int(k), complex(-error * drawn[k])) for k in np.flatnonzero(drawn))),
        load_error=error,
    )


def split_name(name: str) -> tuple[str, float]:
    """That of the outage, which may be empty, and the error."""
    return (name[: match.start()], float(match[1]) / 100) if (match := _NAME.search(name)) else (name, 0.0)


def loses_nothing(outage: Outage) -> bool:
    return not outage.ends


def counted(events: Sequence[Outage]) -> str:
    """As in "after 3 outages and with load up to 2% off"."""
    count = len({split_name(event.name)[0] for event in events} - {""})
    error = max((abs(event.load_error) for event in events), default=0)
    parts = (
        f"after {count:,} outage{'s' * (count > 1)}" * bool(count),
        f"with load up to {100 * error:g}% off" * bool(error),
    )
    return " and ".join(filter(None, parts))


def reworded(text: str) -> str:
    """Messages speak of every event as something that is out."""

    def said(match: re.Match[str]) -> str:
        out = f"{match[1]} out{match[4] or ''} and " * bool(match[1])
        return f"{out}load {match[3]}% {'higher' if match[2] == '+' else 'lower'}"

    return _MENTION.sub(said, text)


@lru_cache(maxsize=4)
def load_admittances(case: Case) -> np.ndarray:
    """The part of each bus's shunt that is load."""
    found = np.zeros(len(case.buses), dtype=complex)
    for part in case.inventory.parts:
        if part.kind == "load" and (part.gs or part.bs) and part.bus in case.position:
            found[case.position[part.bus]] += complex(part.gs, part.bs)
    return found
