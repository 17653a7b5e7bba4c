"""What a study keeps of a run that is one hour of a profile."""

import re
import sys
from dataclasses import dataclass

from orchestrator.presenting import findings
from orchestrator.storing.store import Record
from solvers.answers.diagnosis import ABOVE_MOST, BELOW_LEAST
from solvers.errors import some


@dataclass(frozen=True, slots=True)
class Hour:
    """What is kept of its run, beyond any run's summary."""

    row: int
    label: str
    span: float
    load_mw: float
    plain_damping: float | None
    cause: str
    """What binds, or what fails, in words that are the same for like hours."""

    @staticmethod
    def of(result: Record) -> "Hour | None":
        if not (hour := (loading := result.get("loading") or {}).get("hour")):
            return None
        figures = loading["load_mw"], _plain_damping(result)
        return Hour(hour["row"], hour["label"], hour["span"], *figures, sys.intern(_cause(result)))


def _plain_damping(result: Record) -> float | None:
    """Outages were checked at the plain optimum only if it is the intact grid's answer too."""
    if not (plain := result["plain"]):
        return None if findings.has_criterion(result["config"]) else result["min_damping"]
    figures, intact = [plain["min_damping"]], result["intact_objective"]
    if None not in (intact, plain["objective"]) and abs(intact - plain["objective"]) <= 1e-9 * abs(intact):
        figures += [(each["before"] or each)["min_damping"] for each in result["outages"]]
    return min((each for each in figures if each is not None), default=None)


def _cause(result: Record) -> str:
    if result["status"] == "solved" and (not result["plain"] or findings.is_free(result)):
        return ""
    if side := next((side for side in (BELOW_LEAST, ABOVE_MOST) if side in result["message"]), None):
        return f"units are not committed by hour, and load is {side}"
    stuck = [each["name"] for each in result["outages"] if not each["secure"] and not each["mode"]]
    mode, outage = result["limiting_mode"], result["limiting_outage"]
    if stuck or not (mode and result["plain"]):
        return f"not secure against {some(sorted(stuck), 3)}" if stuck else re.split("[.:] ", result["message"])[0]
    if not findings.has_criterion(result["config"]):
        return "limits after outages"
    owner = f" of generator {mode['participation'][0]['generator']}" if mode.get("participation") else ""
    return f"the {mode['frequency_hz']:.1f} Hz mode{owner}" + f", after {outage}" * bool(outage)
