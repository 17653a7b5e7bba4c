"""A study's summary by run, and its variation over seeds."""

import statistics
import sys
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

from orchestrator.presenting import findings
from orchestrator.presenting.hour import Hour
from orchestrator.storing.store import Entry, Record

ZERO = 1e-3
"""A mean below this is zero to the solvers' accuracy, so it has no coefficient of variation."""
_FIELDS = ("status", "objective", "unit", "abscissa", "min_damping", "iterations", "seconds", "message")


_shared = lru_cache(maxsize=64)(list[str])
"""Thousands of runs may repeat the same words."""


@dataclass(frozen=True, slots=True)
class Summary:
    """What is kept in memory of each run."""

    entry: Entry
    name: str
    fields: Record
    outputs: dict[str, float]
    notes: list[str]
    warnings: list[str]
    binding: tuple[str, ...] = ()
    is_free: bool = False
    beyond_limits: str = ""
    is_damped: bool = False
    hour: Hour | None = None

    @staticmethod
    def of(entry: Entry, result: Record | None) -> "Summary":
        if result is None:
            fields = dict.fromkeys(_FIELDS) | {"status": "not_run", "message": "the study stopped first"}
            return Summary(entry, entry.label or entry.key, fields, {}, [], [])
        outputs = dict(zip(result["generators"], result["states"][0]["pg_mw"])) if result["states"] else {}
        if result.get("abridged"):
            outputs = {}
        notes, warnings = (_shared(tuple(result[kind])) for kind in ("notes", "warnings"))
        config = result["config"]
        what = {"case": result["case"], "problem": config["problem"]["name"], "method": config["method"]["name"]}
        fields = {**what, "seed": config["seed"], **{name: result[name] for name in _FIELDS}}
        fields |= {"notes": "; ".join(notes)}
        fields = {name: sys.intern(value) if isinstance(value, str) else value for name, value in fields.items()}
        name = entry.label or findings.run_name(config)
        binding = tuple(each["name"] for each in result.get("outages") or [] if each["binding"])
        fields |= findings.headline(result)
        verdicts = findings.is_free(result), findings.beyond_limits(result) * (result["status"] == "solved")
        return Summary(
            entry,
            name,
            fields,
            outputs,
            notes,
            warnings,
            binding,
            *verdicts,
            findings.has_criterion(config),
            Hour.of(result),
        )

    @property
    def full_name(self) -> str:
        """Among the runs of other studies."""
        return self.name if "case" in self.entry.varied else f"{self.fields['case']} {self.name}"

    @property
    def solved(self) -> bool:
        return bool(self.fields["status"] == "solved")

    @property
    def row(self) -> Record:
        """Later columns come last, so that the earlier ones keep their places."""
        first = {name: value for name, value in self.fields.items() if name not in findings.HEADLINE}
        return {"key": self.entry.key, **first, **self.entry.varied} | self.fields | self.entry.varied


@dataclass(frozen=True)
class Spread:
    """None is undefined."""

    mean: float
    std: float | None
    cv: float | None

    @staticmethod
    def of(values: Sequence[float]) -> "Spread":
        mean = statistics.fmean(values)
        std = statistics.stdev(values) if len(values) > 1 else None
        return Spread(mean, std, std / abs(mean) if std is not None and abs(mean) > ZERO else None)


@dataclass(frozen=True)
class Group:
    """Runs that differ only in their seed. Spreads are over the solved ones alone."""

    name: str
    members: list[Summary]
    cost: Spread | None
    iterations: Spread | None
    outputs: dict[str, Spread]

    @property
    def solved(self) -> int:
        return sum(member.solved for member in self.members)

    def spread(self, name: str) -> Spread | None:
        values = [value for run in self.members if run.solved and (value := run.fields[name]) is not None]
        return Spread.of(values) if values else None

    def mean(self, name: str) -> float | None:
        return spread.mean if (spread := self.spread(name)) else None

    @property
    def unit(self) -> str:
        return next((member.fields["unit"] for member in self.members if member.fields["unit"]), "")

    @property
    def figures(self) -> dict[str, float | None]:
        runs = len(self.members)
        found: dict[str, float | None] = {
            "runs": runs,
            "unsolved": runs - self.solved,
            "success_rate": self.solved / runs,
        }
        spreads = {"cost": self.cost, "iterations": self.iterations}
        spreads |= {f"pg_{name}": spread for name, spread in self.outputs.items()}
        for name, spread in spreads.items():
            found |= {f"{name}_{measure}": value for measure, value in (vars(spread) if spread else {}).items()}
        return found


def groups_of(summaries: Sequence[Summary]) -> list[Group]:
    members = defaultdict(list)
    for summary in summaries:
        members[summary.entry.group or "all"].append(summary)
    groups = []
    for name, runs in members.items():
        solved = [run for run in runs if run.solved]
        cost, iterations = (
            Spread.of([run.fields[f] for run in solved]) if solved else None for f in ("objective", "iterations")
        )
        generators = solved[0].outputs if solved and len(runs) > 1 else {}
        outputs = {name: Spread.of([run.outputs[name] for run in solved]) for name in generators}
        groups.append(Group(name, runs, cost, iterations, outputs))
    return groups
