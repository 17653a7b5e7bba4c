"""The figures of a whole study. Each is None where there is nothing to show."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from orchestrator.presenting.statistics import Group
from orchestrator.report.style import (
    GREY,
    PALETTE,
    RED,
    bars,
    largest,
    panels_of,
    styled,
)
from orchestrator.storing.store import Record, describe


@styled
def convergence(histories: dict[str, list[list[Record]]], unit: str) -> Figure | None:
    """A colour for each group, and a line for each of its runs."""
    measures = {
        "objective": f"objective ({unit})",
        "infeasibility": "infeasibility (pu or 1/s)",
        "model_reduction": "model reduction",
    }
    histories = {name: [run for run in runs if len(run) > 1] for name, runs in histories.items()}
    if not (every := [run for runs in histories.values() for run in runs]):
        return None
    figure, panels = panels_of(3)
    for axes, (measure, label) in zip(panels, measures.items()):
        for colour, (name, runs) in zip(PALETTE, histories.items()):
            for k, run in enumerate(runs):
                values = np.array([step[measure] for step in run], dtype=float)
                values = values if measure == "objective" else np.log10(np.maximum(values, 1e-10))
                legend = name if k == 0 and measure == "objective" else None
                axes.plot(range(1, len(run) + 1), values, color=colour, linewidth=1, alpha=0.75, label=legend)
        axes.set(xlabel="iteration", ylabel=label if measure == "objective" else f"log10 of {label}")
        axes.xaxis.get_major_locator().set_params(integer=True)
    # The first iterates are far off, and would flatten the rest.
    settled = [step["objective"] for run in every for step in run[len(run) // 8 :]]
    if margin := 0.15 * (max(settled) - min(settled)):
        panels[0].set_ylim(min(settled) - margin, max(settled) + margin)
    figure.legend(loc="outside upper center", ncols=3)
    return figure


@styled
def cost_against(key: str, label: str, groups: Sequence[Group]) -> Figure | None:
    """The mean objective against a swept margin, with a line for each choice of the other swept keys."""
    lines: dict[str, list[tuple[float, Group]]] = defaultdict(list)
    for group in groups:
        varied = group.members[0].entry.varied
        if isinstance(varied.get(key), int | float):
            lines[describe({name: value for name, value in varied.items() if name not in (key, "seed")})].append(
                (varied[key], group)
            )
    units = {member.fields["unit"] for group in groups for member in group.members if member.solved}
    if not lines or len(units) != 1:
        return None
    figure, (axes,) = panels_of()
    for name, points in list(lines.items())[: len(PALETTE)]:
        solved = sorted((margin, group.cost.mean, group.cost.std or 0) for margin, group in points if group.cost)
        if solved:
            axes.errorbar(*zip(*solved), marker="o", capsize=3, label=name or None)
    if missed := sorted(
        {margin for points in lines.values() for margin, group in points if group.solved < len(group.members)}
    ):
        axes.plot(
            missed,
            [0.97] * len(missed),
            "x",
            color=RED,
            transform=axes.get_xaxis_transform(),
            label="some runs not solved",
        )
    axes.set(xlabel=label, ylabel=f"objective ({units.pop()})")
    if missed or len(lines) > 1:
        axes.legend()
    return figure


@styled
def variation(groups: Sequence[Group]) -> Figure | None:
    groups = [group for group in groups if group.solved > 1]
    groups = [group for group in groups if group.outputs.keys() == groups[0].outputs.keys()][: len(PALETTE)]
    if not groups:
        return None
    figure, (axes,) = panels_of()
    names = list(groups[0].outputs)
    values = np.array([[group.outputs[name].cv for name in names] for group in groups], dtype=float) * 100
    shown, width = largest(np.nan_to_num(values).max(axis=0)), 0.8 / len(groups)
    bars(axes, [names[k] for k in shown], [0] * len(shown))
    for k, (group, row) in enumerate(zip(groups, values[:, shown])):
        places = np.arange(len(shown)) - 0.4 + (k + 0.5) * width
        axes.bar(places, row, width, color=PALETTE[k], label=group.name)
        if len(undefined := places[np.isnan(row)]):
            axes.plot(undefined, 0 * undefined, "x", color=GREY, clip_on=False)
    axes.set(xlabel="generator at bus (×: undefined at zero output)", ylabel="coefficient of variation (%)")
    if len(groups) > 1:
        axes.legend()
    return figure


@styled
def time_by_step(seconds: dict[str, list[dict[str, float]]]) -> Figure | None:
    steps = list(dict.fromkeys(step for runs in seconds.values() for run in runs for step in run))
    if not steps:
        return None
    figure, (axes,) = panels_of(height=max(2.4, 1.4 + 0.25 * len(seconds)))
    start = np.zeros(len(seconds))
    for step in steps:
        means = [np.mean([run.get(step, 0) for run in runs] or [0]) for runs in seconds.values()]
        axes.barh(range(len(seconds)), means, left=start, label=step)
        start += means
    axes.set_yticks(range(len(seconds)), list(seconds))
    axes.invert_yaxis()
    axes.set(xlabel="mean time per run (s)")
    figure.legend(loc="outside upper center", ncols=4)
    return figure
