"""A sweep over the hours of a profile: when damping binds or fails, why, and what that costs in all."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from orchestrator.presenting.answers import amount
from orchestrator.presenting.statistics import Summary
from orchestrator.storing.store import Record, describe
from solvers.errors import some

KEY = "case.hour"
MOST_SERIES = 8
MEASURES = ("load_mw", "plain_damping", "min_damping", "objective", "stability_cost")


def standing(run: Summary) -> str:
    return str(run.fields["status"]) if not run.solved else "binds" if run.hour and run.hour.cause else "free"


def cost_of(run: Summary) -> float:
    return run.fields["stability_cost"] or 0.0


def row_of(run: Summary) -> Record:
    assert run.hour
    return {
        "hour": run.hour.row,
        "label": run.hour.label,
        "load_mw": run.hour.load_mw,
        "standing": standing(run),
        "plain_damping": run.hour.plain_damping,
        "min_damping": run.fields["min_damping"],
        **{name: run.fields[name] if run.solved else None for name in ("objective", "stability_cost")},
        "cause": run.hour.cause,
        "key": run.entry.key,
    }


@dataclass(frozen=True)
class Series:
    """The runs that differ only in their hour, in its order."""

    name: str
    runs: list[Summary]

    def having(self, *standings: str) -> list[Summary]:
        return [run for run in self.runs if standing(run) in standings]

    @property
    def unsolved(self) -> list[Summary]:
        return [run for run in self.runs if not run.solved]

    @property
    def unit(self) -> str:
        return next((run.fields["unit"] for run in self.runs if run.fields["unit"]), "")

    def total(self, name: str) -> float | None:
        """In $, over the solved hours. None unless the objective is money."""
        spent = [(run.fields[name] or 0) * run.hour.span for run in self.runs if run.solved and run.hour]
        return float(sum(spent)) if self.unit == "$/h" and spent else None

    @property
    def figures(self) -> dict[str, float | None]:
        counts = {"hours": self.runs, "hours_binding": self.having("binds"), "hours_unsolved": self.unsolved}
        totals = {f"total_{name}": self.total(name) for name in ("objective", "stability_cost")}
        return {name: len(runs) for name, runs in counts.items()} | totals

    def causes(self, runs: Sequence[Summary]) -> list[tuple[str, int]]:
        return Counter(run.hour.cause for run in runs if run.hour).most_common()

    def in_words(self) -> dict[str, str]:
        is_transfer = self.runs[0].fields["problem"] == "transfer"
        found = {
            "How much can be transferred?": self._transfers() if is_transfer else "",
            "Which hours need a redispatch?": "" if is_transfer else self._told(self.having("binds")),
            "Which hours are not solved?": self._told(self.unsolved),
            "What does it cost in all?": self._cost(),
            "How low would damping be without it?": self._lowest(),
        }
        return {question: answer for question, answer in found.items() if answer}

    def _told(self, runs: list[Summary]) -> str:
        causes = some([f"{cause} ({count:,})" for cause, count in self.causes(runs)], 3, "; ")
        share = f"{len(runs):,} of {len(self.runs):,} ({len(runs) / len(self.runs):.1%}): {causes}."
        return share if runs else f"None of {len(self.runs):,}."

    def _transfers(self) -> str:
        rows = sorted((row_of(run) for run in self.runs if run.solved), key=lambda row: row["objective"])
        ends = [f"{row['objective']:,.1f} MW in hour {row['label']}" for row in rows[:1] + rows[-1:]]
        return "From {} to {}.".format(*ends) if ends else ""

    def _cost(self) -> str:
        if (total := self.total("objective")) is None:
            return ""
        solved, extra = len(self.runs) - len(self.unsolved), self.total("stability_cost") or 0
        text = f"The objective comes to {total:,.0f} $ over the {solved:,} solved hours."
        if not (dearest := max(self.having("binds"), key=cost_of, default=None)):
            return text
        most = f"{amount(cost_of(dearest))} $/h in hour {row_of(dearest)['label']}"
        return f"{amount(extra)} $ for stability, and at most {most}. {text}"

    def _lowest(self) -> str:
        rows = [row for row in map(row_of, self.runs) if row["plain_damping"] is not None]
        row = min(rows, key=lambda row: row["plain_damping"], default=None)
        return f"{row['plain_damping']:z.2%}, in hour {row['label']}, at {row['load_mw']:,.0f} MW." if row else ""


def series_of(summaries: Sequence[Summary]) -> list[Series]:
    """Empty unless the hour is swept."""
    members = defaultdict(list)
    for run in summaries:
        if KEY in run.entry.varied and run.hour:
            members[describe({key: value for key, value in run.entry.varied.items() if key != KEY})].append(run)
    return [
        Series(name, sorted(runs, key=lambda run: run.hour.row if run.hour else 0)) for name, runs in members.items()
    ]
