"""The page's account of a sweep over hours."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from orchestrator.presenting.answers import amount
from orchestrator.presenting.console import number
from orchestrator.presenting.series import MEASURES, Series, cost_of, row_of
from orchestrator.report.sections import Section, Table, first_of
from orchestrator.report.style import BLUE, GREY, ORANGE, RED, panels_of, styled
from orchestrator.storing.store import Record

MOST_ROWS, MOST_MARKED = 50, 200


def hours_section(folder: Path, series: Series, place: int, stability: Record) -> Section:
    rows = [*map(row_of, series.runs)]
    title = f"Hours {rows[0]['label']} to {rows[-1]['label']}" + f", with {series.name}" * bool(series.name)
    section = Section(folder, title, series.in_words(), [_causes(series), _hours(series)])
    columns = {name: np.array([row[name] for row in rows], dtype=float) for name in ("hour", *MEASURES)}
    columns["unsolved"] = np.array([not run.solved for run in series.runs])
    limit, suffix = stability.get("damping"), f"_{place + 1}" * bool(place)
    caption = (
        "Without redispatch is at the plain optimum. Where that is short on the intact grid, outages are not counted."
    )
    section.show(f"hours{suffix}", caption, _over_time(columns, limit, series.unit), leads=True)
    section.show(
        f"duration{suffix}",
        "The same hours, each curve sorted from its worst.",
        _duration(columns, limit, series.unit),
        leads=True,
    )
    return section


def totals_section(folder: Path, every: list[Series]) -> Section:
    columns = ["runs", ">hours", ">binding", ">not solved", ">objective in all ($)", ">of which for stability ($)"]
    table = Table("totals", columns, caption="Totals are over the solved hours, which may differ from row to row.")
    for series in every:
        cells = (number(value, "z,.0f") for value in series.figures.values())
        table.add(series.name, *cells, mark="bad" * bool(series.unsolved))
    return Section(folder, "What each choice costs", tables=[table])


def _causes(series: Series) -> Table:
    table = Table("causes", ["standing", "why", ">hours", ">load from (MW)", ">to (MW)", ">cost of stability ($)"])
    for word, runs in ("not solved", series.unsolved), ("binds", series.having("binds")):
        for cause, count in series.causes(runs)[:MOST_ROWS]:
            alike = Series(cause, [run for run in runs if run.hour and run.hour.cause == cause])
            loads, cost = [row_of(run)["load_mw"] for run in alike.runs], alike.total("stability_cost")
            cells = f"{count:,}", f"{min(loads):,.0f}", f"{max(loads):,.0f}", "–" if cost is None else amount(cost)
            table.add(word, cause, *cells, mark="binding" if word == "binds" else "bad")
    return table


def _hours(series: Series) -> Table:
    binding = sorted(series.having("binds"), key=cost_of, reverse=True)
    shown = [*series.unsolved[: max(MOST_ROWS - len(binding), MOST_ROWS // 5)], *binding][:MOST_ROWS]
    columns = [
        "hour",
        "standing",
        ">load (MW)",
        ">damping without",
        ">damping with",
        f">cost of stability ({series.unit})",
    ]
    caption = first_of(
        len(shown), len(binding) + len(series.unsolved), "hours that fail or bind, dearest first", "hours.csv"
    )
    table = Table("hours", [*columns, "why", "folder"], caption=caption)
    for run, row in zip(shown, map(row_of, shown)):
        figures = f"{row['load_mw']:,.0f}", *(number(row[name], "z.2%") for name in ("plain_damping", "min_damping"))
        cost = "–" if row["stability_cost"] is None else amount(row["stability_cost"])
        table.add(
            row["label"], row["standing"], *figures, cost, row["cause"], row["key"], mark="bad" * (not run.solved)
        )
    return table


@styled
def _over_time(columns: Record, limit: float | None, unit: str) -> Figure:
    figure = Figure(figsize=(10, 6), layout="constrained")
    damping, cost, load = figure.subplots(3, sharex=True, height_ratios=[2, 1, 1])
    hours, unsolved = columns["hour"], columns["unsolved"]
    line = {"linewidth": 1.2, "marker": "o", "markersize": 3} if len(hours) <= MOST_MARKED else {"linewidth": 0.4}
    damping.plot(hours, 100 * columns["plain_damping"], color=ORANGE, label="without redispatch", **line)
    damping.plot(hours, 100 * np.where(unsolved, np.nan, columns["min_damping"]), color=BLUE, label="with", **line)
    _mark(damping, limit)
    name, label = _outcome(columns)
    cost.plot(hours, columns[name], color=BLUE, **line)
    cost.set(ylabel=f"{label}\n({unit})")
    load.plot(hours, columns["load_mw"], color=GREY, **line)
    if unsolved.any():
        load.plot(hours[unsolved], columns["load_mw"][unsolved], "x", color=RED, markersize=4, label="not solved")
    load.set(xlabel="hour (row of the profile)", ylabel="load (MW)")
    figure.legend(loc="outside upper center", ncols=4)
    return figure


@styled
def _duration(columns: Record, limit: float | None, unit: str) -> Figure:
    figure, (damping, cost) = panels_of(2)
    figure.set_figwidth(10)

    def draw(axes: Any, values: np.ndarray, sign: int, **style: Any) -> None:
        ranked = sign * np.sort(sign * values[np.isfinite(values)])
        axes.plot(range(1, len(ranked) + 1), ranked, drawstyle="steps-pre", **style)
        axes.set(xlabel="number of hours")

    draw(damping, 100 * columns["plain_damping"], 1, color=ORANGE, label="without redispatch")
    draw(damping, 100 * columns["min_damping"][~columns["unsolved"]], 1, color=BLUE, label="with")
    _mark(damping, limit)
    damping.legend()
    name, label = _outcome(columns)
    draw(cost, columns[name], 1 if unit == "MW" else -1, color=BLUE)
    cost.set(ylabel=f"{label} ({unit})")
    return figure


def _outcome(columns: Record) -> tuple[str, str]:
    """A transfer, or a plain OPF, has no cost of stability."""
    return (
        ("stability_cost", "cost of stability") if np.isfinite(columns["stability_cost"]).any() else ("objective",) * 2
    )


def _mark(axes: Any, limit: float | None) -> None:
    axes.set(ylabel="least damping (%)")
    if limit is not None:
        axes.axhline(100 * limit, color=RED, linestyle="--", linewidth=0.8, label="limit")
