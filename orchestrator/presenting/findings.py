"""A planner's questions, answered from a result.json of any format."""

from typing import Any

from solvers.answers.alarms import BEYOND_LIMITS

Record = dict[str, Any]
HEADLINE = (
    *("plain_objective", "stability_cost", "intact_objective", "security_cost", "curtailed_mw"),
    *("limiting_outage", "binding_outages", "insecure_outages", "eigensolver", "fragility"),
)
LEAST_SWING = 0.02
ROUNDING = 1e-8
"""The share of an objective within which two solves agree."""
STILL, STILL_PU = 0.005, 5e-5
"""In MW or Mvar, and in voltage: a smaller move rounds to none."""
_MAXIMISED = ("welfare", "expected_security", "max_damping", "transfer")
_LIMITS = ("abscissa", "damping", "outage_damping")


def headline(result: Record) -> Record:
    """None where a question does not apply."""
    outages = result.get("outages") or []
    return {name: result.get(name) for name in HEADLINE} | {
        "plain_objective": (result["plain"] or {}).get("objective"),
        "stability_cost": stability_cost(result),
        "binding_outages": ", ".join(each["name"] for each in outages if each["binding"]) or None,
        "insecure_outages": ", ".join(each["name"] for each in outages if not each["secure"]) or None,
    }


def stability_cost(result: Record) -> float | None:
    """By how much a solved run's objective is worse than the plain optimum's, outages included."""
    if result["status"] != "solved" or (plain := (result["plain"] or {}).get("objective")) is None:
        return None
    return cost if abs(cost := worse_by(result, plain)) > ROUNDING * max(abs(plain), 1) else 0.0


def worse_by(result: Record, objective: float) -> float:
    sign = -1 if result["config"]["problem"]["name"] in _MAXIMISED else 1
    return float(sign * (result["objective"] - objective))


def is_free(result: Record) -> bool:
    """Whether the criterion left the plain optimum as it was. Set-points may move at no cost."""
    if stability_cost(result) != 0:
        return False
    now, plain = result["states"][0], result["plain"]["states"][0]
    least = {"pg_mw": STILL, "vm_pu": STILL_PU}
    return all(abs(a - b) < still for name, still in least.items() for a, b in zip(now[name], plain[name]))


def outage_rows(result: Record) -> list[Record]:
    """Worst first."""
    return [
        {
            "outage": each["name"],
            **{f"{name}_before": (each["before"] or {}).get(name) for name in ("min_damping", "abscissa")},
            **{name: each[name] for name in ("min_damping", "abscissa")},
            "frequency_hz": (each["mode"] or {}).get("frequency_hz"),
            **{name: each[name] for name in ("secure", "binding", "checked", "reason")},
            "overloads": "; ".join(each["overloads"]),
            "state": each.get("state", "flow"),
            "grid_frequency_hz": each.get("frequency_hz"),
            **{name: each.get(name) for name in ("lost_load_mw", "lost_generation_mw", "binding_reason", "advice")},
            "elements": each.get("elements", each["name"]),
            "description": each.get("description", ""),
        }
        for each in result.get("outages") or []
    ]


def swinging_groups(mode: Record | None) -> tuple[list[Record], list[Record]]:
    """The machines that swing with the one that swings most, and those against it. Each is largest first."""
    swings = [each for each in (mode or {}).get("shape", []) if each["magnitude"] >= LEAST_SWING]
    return [s for s in swings if abs(s["angle_deg"]) <= 90], [s for s in swings if abs(s["angle_deg"]) > 90]


def limit_rows(result: Record) -> list[Record]:
    """Those that are broken after an outage, and then those that bind."""
    return list(result.get("outage_limits") or [])


def has_criterion(config: Record) -> bool:
    return config["problem"]["name"] == "max_damping" or any(config["stability"].get(k) is not None for k in _LIMITS)


def beyond_limits(result: Record) -> str:
    """What a dispatch that is solved still breaks after its outages, if anything."""
    outages = result.get("outages") or []
    count = sum(bool(each["overloads"]) for each in outages)
    return f"{BEYOND_LIMITS} after {count:,} of {len(outages):,} outages" * bool(count)


def word_for_passing(stability: Record) -> str:
    """With no limit, all that is asked after an outage is that nothing grows."""
    is_asked = stability.get("outage_limits") == "enforce" or any(stability.get(key) is not None for key in _LIMITS)
    return "secure" if is_asked else "stable"


def standing(row: Record, passing: str = "secure") -> str:
    """Of a row of `outage_rows`."""
    word = f"not {passing}" if not row["secure"] else "binds" if row["binding"] else passing
    return f"{word} (estimated)" if row["checked"] == "estimate" else word


def run_name(config: Record) -> str:
    """For a run that no swept value tells from others."""
    stability = config["stability"]
    asked = [f"{key}={stability[key]}" for key in _LIMITS if stability.get(key) is not None]
    if (outages := stability.get("outages", "none")) not in ("none", None, []):
        asked.append(f"outages={outages}" if isinstance(outages, str) else f"{len(outages)} named outages")
    asked += [f"load_error={error}"] if (error := stability.get("load_error")) else []
    asked += ["within limits"] * (stability.get("outage_limits") == "enforce")
    problem = config["problem"]["name"]
    return " ".join([problem + f" by {config['method']['name']}" * (problem != "transfer"), *asked])
