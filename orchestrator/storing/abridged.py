"""A result in a third of the room, for a sweep over thousands of hours. Its dispatch still verifies."""

from typing import Any

from orchestrator.storing.store import Record

DIGITS, PRICE_DIGITS, MODES_KEPT = 12, 6, 4


def abridged(result: Record) -> Record:
    """Without most modes, the levers on the worst, the iterations, the buses' names and the case's own dispatch."""
    plain, mode = result["plain"], result["limiting_mode"]
    return {name: value for name, value in result.items() if name not in ("bus_names", "bus_kv")} | {
        "abridged": True,
        "states": [*map(_state, result["states"])],
        "plain": plain and plain | {"states": [*map(_state, plain["states"])]},
        "limiting_mode": mode
        and _rounded({k: v for k, v in mode.items() if k not in ("residues", "sensitivities")}, DIGITS),
        "outages": [each | {"mode": each["mode"] and _bare(each["mode"])} for each in result["outages"]],
        "own": None,
        "history": [],
    }


def _state(state: Record) -> Record:
    held = {"held": state["held"] | {"modes": _few(state["held"]["modes"])}} if "held" in state else {}
    short = state | {"modes": _few(state["modes"])} | held
    return {
        name: _rounded(value, PRICE_DIGITS if name.startswith("price") else DIGITS) for name, value in short.items()
    }


def _few(modes: list[Record]) -> list[Record]:
    """The rightmost, which comes first, and the least damped."""
    weakest = sorted(range(len(modes)), key=lambda k: modes[k]["damping"])[:MODES_KEPT]
    return [_bare(mode) for k, mode in enumerate(modes) if not k or k in weakest]


def _bare(mode: Record) -> Record:
    return {name: value for name, value in mode.items() if not isinstance(value, list)}


def _rounded(value: Any, digits: int) -> Any:
    if isinstance(value, dict):
        return {name: _rounded(item, digits) for name, item in value.items()}
    if isinstance(value, list):
        return [_rounded(item, digits) for item in value]
    return float(f"{value:.{digits}g}") if isinstance(value, float) else value
