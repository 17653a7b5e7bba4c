"""A planner's questions about one run, answered in words."""

import math

from orchestrator.presenting import dispatch, findings
from orchestrator.presenting.findings import Record
from solvers.errors import some
from solvers.grid.names import Names

_FURTHER = {
    "damping": "a point of damping",
    "outage_damping": "a point of damping after an outage",
    "abscissa": "0.01 1/s of abscissa",
}


def answers(result: Record) -> dict[str, str]:
    """By question, less those that do not apply."""
    found = {
        "How much can be transferred?": _transfer(result),
        "How much damping can be had?": _most_damping(result),
        f"What does {'stability' if findings.has_criterion(result['config']) else 'security'} cost?": _cost(result),
        "Which units move?": "" if findings.is_free(result) else dispatch.in_words(result),
        "What is curtailed?": ""
        if (mw := result.get("curtailed_mw")) is None
        else f"{mw:,.1f} MW of converter plants.",
        "Which mode is worst?": _mode(result),
        "Which outages bind?": _outages(result),
        "Which limits bind after an outage?": _limits(result),
        "What if the load is 1% off?": _fragility(result),
        "What would more cost?": _further(result),
        "Are there other optima?": _optima(result),
    }
    return {question: answer for question, answer in found.items() if answer}


def _transfer(result: Record) -> str:
    if not (limit := result.get("transfer")) or result["status"] != "solved":
        return ""
    plain = f" The intact grid's steady-state limits alone would allow {limit['plain_mw']:,.2f} MW."
    text = f"{result['objective']:,.2f} MW more. Beyond that, {limit['stopped_by']}."
    return text + plain * bool(limit["plain_mw"] > result["objective"])


def _most_damping(result: Record) -> str:
    if result["config"]["problem"]["name"] != "max_damping" or result["status"] != "solved":
        return ""
    return f"{result['objective']:.2%}, whatever it costs. sssopf frontier shows what each point of it does."


def _cost(result: Record) -> str:
    if (cost := findings.stability_cost(result)) is None:
        return ""
    plain, unit = result["plain"]["objective"], result["unit"]
    if findings.is_free(result):
        asked = "criterion" if findings.has_criterion(result["config"]) else "limits"
        return f"Nothing: the plain optimum meets the {asked}."
    share = f" ({100 * cost / abs(plain):.3g}%)" if abs(plain) > abs(cost) / 10 else ""
    text = f"{amount(cost)} {unit}{share} against the plain optimum, {plain:z,.2f} {unit}."
    if (security := result.get("security_cost")) is not None and findings.has_criterion(result["config"]):
        intact = f"{result['intact_objective']:z,.2f} {unit}"
        text += f" Of that, {amount(security)} {unit} is for the outages: the intact grid's answer is {intact}."
    return text


def amount(value: float) -> str:
    return f"{value:z,.2f}" if abs(value) >= 1 or abs(value) < 1e-6 else f"{value:.3g}"


def _mode(result: Record) -> str:
    if not (mode := result["limiting_mode"]):
        return ""
    text = f"{mode['frequency_hz']:.2f} Hz with damping {mode['damping']:z.2%} (real part {mode['real']:z.4f} 1/s)"
    if not mode["imag"]:
        text = f"One that does not oscillate, at {mode['real']:z.4f} 1/s"
    if outage := result.get("limiting_outage"):
        states = {row["outage"]: row["state"] for row in findings.outage_rows(result)}
        text += f", with {outage} out" + ", once the grid has settled" * (states.get(outage) == "settled")
    parts = [
        f"{each['share']:.0%} {each['state']} of generator {each['generator']}"
        for each in mode.get("participation", [])
    ]
    text += f": {', '.join(parts[:3])}." if parts else "."
    groups = [some([each["generator"] for each in group], 4) for group in findings.swinging_groups(mode)]
    text = Names.stored(result).added(text) + " The swing is of {} against {}.".format(*groups) * all(groups)
    low, high = result["config"]["stability"].get("band") or (0, math.inf)
    if not low <= mode["frequency_hz"] <= high:
        within = "" if result["min_damping"] is None else f"In the band, one with {result['min_damping']:z.2%}. "
        text = f"{within}Outside the band, and nearer to its own limit: {text[0].lower()}{text[1:]}"
    if held := [name for state in result["states"] for name in state.get("held", {}).get("controllers", [])]:
        text += f" Modes were also checked with these held at their limits: {some(list(dict.fromkeys(held)), 3)}."
    return text


def _outages(result: Record) -> str:
    if not (outages := result.get("outages")):
        return ""
    binding = [_binding(row) for row in findings.outage_rows(result) if row["binding"]]
    names = Names.stored(result)
    insecure = [names.outage(each["name"]) for each in outages if not each["secure"]]
    text = (
        f"{some(binding) if binding else 'None'}. Secure against {len(outages) - len(insecure):,} of {len(outages):,}"
    )
    if estimated := sum(each["checked"] == "estimate" for each in outages):
        text += f" ({estimated:,} only estimated)"
    text += f", but not against {some(insecure)}." if insecure else "."
    if not findings.has_criterion(result["config"]):
        text += " Their modes were not checked."
    elif (state := result["config"]["stability"].get("outage_state", "flow")) != "both":
        text += f" Only the {state} state was checked."
    if left_out := result.get("outages_left_out"):
        text += f" Left out, as they cut off part of the grid: {some(left_out, 3)}."
    return text


def _binding(row: Record) -> str:
    """A mode at its limit shows in the table, and an edge does not."""
    reason = row["binding_reason"] or ""
    where = f"{row['description']}; " * bool(row["description"]) + row["state"]
    return f"{row['outage']} ({where}" + f": {reason}" * ("would leave" in reason) + ")"


def _limits(result: Record) -> str:
    if result["config"]["stability"].get("outage_limits") != "enforce" or not result.get("outages"):
        return ""
    rows, names = findings.limit_rows(result), Names.stored(result)
    binding = [
        f"{names.added(row['element'])} at {row['limit']:.5g} {row['unit']} after {names.outage(row['outage'])}"
        + (f" ({price})" if (price := price_of(row, result["unit"])) else "")
        for row in rows
        if row["standing"] == "binds"
    ]
    broken = len(rows) - len(binding)
    return f"{some(binding, 3) or 'None'}." + f" {broken:,} could not be kept." * bool(broken)


def price_of(limit: Record, unit: str) -> str:
    if limit["price"] is None:
        return ""
    step, name = (0.01, "0.01 pu") if limit["unit"] == "pu" else (1, limit["unit"])
    return f"{amount(limit['price'] * step)} {unit} per {name}"


def _fragility(result: Record) -> str:
    if (fall := result.get("fragility")) is None:
        return ""
    if len(result["states"]) > 1:
        return f"The base state's least damping falls by {100 * fall:.2f} points."
    if fall < 5e-5:
        return f"The least damping stays at {result['min_damping']:z.2%}."
    return f"The least damping falls by {100 * fall:.2f} points, to {result['min_damping'] - fall:z.2%}."


def _optima(result: Record) -> str:
    if not (optima := result.get("optima")):
        return ""
    found = f"{optima[0]['starts']} of {result['config']['starts']} starts ended at this one."
    others = [f"{each['objective']:z,.6g} {result['unit']} ({each['distance_mw']:,.0f} MW away)" for each in optima[1:]]
    return f"{len(others)} more: {some(others, 3)}. {found}" if others else f"None was seen. {found}"


def _further(result: Record) -> str:
    if (
        findings.stability_cost(result) is None
        or findings.is_free(result)
        or not findings.has_criterion(result["config"])
    ):
        return ""
    if not (prices := result["stability_prices"]):
        return "The method gave no price here; sweep the margin to see."
    rates = [f"{amount(price / 100)} {result['unit']} for {_FURTHER[name]}" for name, price in prices.items()]
    return f"At the margin, {' and '.join(rates)}."
