"""What a frontier's points say: which mode and outage bind at each, where that changes, and what damping costs."""

import math
from itertools import pairwise

from orchestrator.presenting.answers import amount
from orchestrator.presenting.findings import Record, is_free
from solvers.errors import some

AT_LIMIT = 2e-4
"""A mode whose damping is this near the least binds too."""
SAME_FREQUENCY = 0.1
"""As a share. A mode that stays within it, or keeps its leading unit, is the same mode."""


def binding_of(result: Record) -> list[Record]:
    """The modes at the limit, and the outages that bind by a mode or an edge. There are none at the plain optimum."""
    if is_free(result) or result["min_damping"] is None:
        return []
    views = [(state["outage_name"], view) for state in result["states"] for view in (state, state.get("held")) if view]
    modes = [
        (name, m) for name, view in views for m in view["modes"] if abs(m["damping"] - result["min_damping"]) < AT_LIMIT
    ]
    for outage in (each for each in result["outages"] if each["binding"]):
        modes.append((outage["name"], outage["mode"] if "its mode" in outage["binding_reason"] else {}))
    found = [
        {
            "outage": name,
            "frequency_hz": mode.get("frequency_hz"),
            "generator": next((each["generator"] for each in mode.get("participation", [])), None),
        }
        for name, mode in modes
    ]
    return sorted(found, key=lambda each: (each["outage"] or "", each["frequency_hz"] or 0))


def with_changes(points: list[Record]) -> list[Record]:
    bindings: list[list[Record]] = [[], *(point["binding"] for point in points)]
    changes = (len(was) != len(now) or any(map(_differ, was, now)) for was, now in pairwise(bindings))
    return [point | {"binding_changes": change} for point, change in zip(points, changes)]


def _differ(was: Record, now: Record) -> bool:
    has_moved = not math.isclose(was["frequency_hz"] or 0, now["frequency_hz"] or 0, rel_tol=SAME_FREQUENCY)
    return bool(was["outage"] != now["outage"] or (has_moved and was["generator"] != now["generator"]))


def what_binds(point: Record) -> str:
    return some([_named(each) for each in point["binding"]], 3) if point["binding"] else "none of the swings"


def _named(binding: Record) -> str:
    text = "the edge of a state" if binding["frequency_hz"] is None else f"{binding['frequency_hz']:.2f} Hz"
    text += f" of generator {binding['generator']}" if binding["generator"] else ""
    return text + (f" after {binding['outage']}" if binding["outage"] else "")


def price_of_step(before: Record, point: Record) -> float:
    """For each point of damping."""
    return float(abs(point["objective"] - before["objective"]) / (100 * (point["damping"] - before["damping"])))


def in_words(frontier: Record) -> dict[str, str]:
    points, unit = frontier["points"], frontier["unit"]
    first, last = points[0], points[-1]
    ends = [f"{point['damping']:z.2%} at {point['objective']:z,.2f} {unit}" for point in (last, first)]
    found = {"How much damping can be had?": f"{ends[0]}, against {ends[1]}." if len(points) > 1 else f"{ends[0]}."}
    if len(points) > 1:
        low, high = max(pairwise(points), key=lambda step: price_of_step(*step))
        price = f"{amount(price_of_step(low, high))} {unit} a point"
        found["Where is it dearest?"] = f"From {low['damping']:z.2%} to {high['damping']:.2%}, at {price}."
    if changes := [f"from {point['damping']:.2%}: {what_binds(point)}" for point in points if point["binding_changes"]]:
        found["What binds?"] = f"F{'; '.join(changes)[1:]}."
    return found
