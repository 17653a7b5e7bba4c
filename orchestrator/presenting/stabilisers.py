"""A tuning, and what moves a mode, in words and rows."""

from orchestrator.presenting.answers import amount
from orchestrator.presenting.console import number
from orchestrator.presenting.findings import Record
from solvers.grid.names import Names

LOCUS_MODES = 100
RESIDUE_COLUMNS = ["~generator", ">residue", ">angle (deg)", ">ideal lead (deg)", "stabiliser"]
SENSITIVITY_COLUMNS = ["~generator", "model", "parameter", ">value", ">damping (points)", ">real part (1/s)"]


def swept_parameter(varied: list[Record]) -> str:
    """The key of a sweep over numbers for one of case.parameters, or else nothing."""
    key, *others = [*dict.fromkeys(key for each in varied for key in each)] or [""]
    is_numeric = all(isinstance(each.get(key), int | float) for each in varied)
    return key * (key.startswith("case.parameters.") and is_numeric and not others)


def locus_point(value: float, state: Record) -> Record:
    modes = [{key: mode[key] for key in ("real", "imag", "frequency_hz", "damping")} for mode in state["modes"]]
    modes = sorted(modes, key=lambda mode: mode["damping"])[:LOCUS_MODES]
    return {"value": value, "abscissa": state["abscissa"], "min_damping": state["min_damping"], "modes": modes}


def critical_modes(analysis: Record) -> list[Record]:
    """Those of modes.json that have residues or sensitivities, least damped first."""
    modes = [*analysis["modes"], *analysis.get("held", {}).get("modes", [])]
    modes += [each["mode"] for each in analysis.get("outages") or [] if each["mode"]]
    return sorted((m for m in modes if "residues" in m or "sensitivities" in m), key=lambda mode: mode["damping"])


def residue_rows(mode: Record, names: Names) -> list[list[str]]:
    return [
        [
            *(names.unit(each["generator"]), f"{each['magnitude']:.3g}", f"{each['angle_deg']:z.0f}"),
            *(f"{(360 - each['angle_deg']) % 360 - 180:z.0f}", each["stabiliser"] or ""),
        ]
        for each in mode.get("residues", [])
    ]


def sensitivity_rows(mode: Record, names: Names) -> list[list[str]]:
    """What a rise of 10% does, to first order."""
    return [
        [
            *(names.unit(each["generator"]), each["model"], each["parameter"], f"{each['value']:g}"),
            *(f"{10 * each['damping']:+z.3f}", f"{0.1 * each['value'] * each['real']:+z.4f}"),
        ]
        for each in mode.get("sensitivities", [])
    ]


def settings_rows(tuning: Record) -> list[list[str]]:
    def settings(each: Record) -> str:
        values = each["parameters"]
        if each["before"]:
            return ", ".join(f"{name} {old:g} to {values[name]:g}" for name, old in each["before"].items())
        return ", ".join(f"{name}={value:g}" for name, value in values.items() if value)

    names = Names.stored(tuning)
    return [
        [names.unit(each["generator"]), each["model"], kind, settings(each)]
        for kind in ("added", "changed")
        for each in tuning[kind]
    ]


def in_words(tuning: Record) -> dict[str, str]:
    verdict = "Yes" if tuning["status"] == "solved" else "No"
    found = {
        "Is the criterion met?": f"{verdict}: {tuning['message']}.",
        "What changes?": _changes(tuning),
        "How far may the gains be off?": _gains(tuning),
        "What does it save?": _saving(tuning),
        "How is it checked?": tuning["check"],
    }
    return {question: answer for question, answer in found.items() if answer}


def _changes(tuning: Record) -> str:
    before, after = (number(tuning[key], "z.2%") for key in ("before", "after"))
    if not tuning["added"] and not tuning["changed"]:
        return f"Nothing. The least damping is {after}."
    text = f"{len(tuning['added'])} added and {len(tuning['changed'])} retuned. "
    text += f"The least damping goes from {before} to {after}"
    if tuning["config"]["stability"]["abscissa"] is not None:
        before, after = (number(tuning[key], "z.4f") for key in ("abscissa_before", "abscissa"))
        text += f", and the abscissa from {before} to {after} 1/s"
    return f"{text}."


def _gains(tuning: Record) -> str:
    if not tuning["gain_range"]:
        return ""
    return "It holds with all of them at {:.2g} and at {:.3g} times their values.".format(*tuning["gain_range"])


def _saving(tuning: Record) -> str:
    if not tuning["cheapest"]:
        return ""
    before, after = (tuning["cheapest"][key] for key in ("before", "after"))
    if after["status"] != "solved":
        return f"That is not known: the search for the tuned grid's cheapest dispatch ended {after['status']}."
    now = f"the cheapest dispatch that meets the criterion costs {after['objective']:z,.2f} $/h"
    if before["status"] != "solved":
        return f"Dispatch alone ends {before['status']}, at {number(before['min_damping'], 'z.2%')}. Now {now}."
    return f"{amount(tuning['saving'])} $/h: {now}, against {before['objective']:z,.2f}."
