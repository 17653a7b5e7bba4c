"""A picture of the grid: the units that move, what binds, and the groups that swing against each other."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from orchestrator.presenting import dispatch, findings
from orchestrator.report import grid_layout
from orchestrator.report.labels import place_labels
from orchestrator.report.style import BLUE, GREY, PALETTE, RED, styled
from orchestrator.storing.store import Record
from solvers.answers.result import point_from_dict
from solvers.grid.case import Case
from solvers.grid.load_error import split_name
from solvers.grid.names import Names, numbers_in
from solvers.grid.network import Network
from solvers.grid.outage_names import element_names

MOST_UNITS, MOST_OUTAGES, MOST_LIMITS = 12, 6, 6
NAMED_OF_MANY, NAMED_SWINGS, NUMBERED_UP_TO = 6, 2, 60
AT_RATING = 1 - 1e-5
_HALO = {"marker": "o", "alpha": 0.3, "markeredgewidth": 0, "zorder": 1}
_LOOKS: dict[str, dict[str, Any]] = {
    "output up": {"marker": "^", "color": "#1C2127", "zorder": 5},
    "output down": {"marker": "v", "color": "#1C2127", "markerfacecolor": "white", "zorder": 5},
    "set-point only": {"marker": "D", "color": "#5B6470", "zorder": 4},
    "outage binds": {"marker": "x", "color": RED, "linestyle": "--", "linewidth": 1.8, "zorder": 3},
    "outage not secured": {"marker": "X", "color": PALETTE[3], "linestyle": ":", "linewidth": 2.5, "zorder": 3},
    "limit binds or breaks": {"marker": "s", "color": "#B87800", "linestyle": "-", "linewidth": 4, "zorder": 2},
    "swing together": {"color": BLUE, **_HALO},
    "swing against them": {"color": PALETTE[2], **_HALO},
}


@dataclass(frozen=True)
class Mark:
    kind: str
    buses: tuple[int, ...]
    text: str = ""
    size: float = 8


def grid_picture(case: Case, result: Record) -> tuple[str, Figure | None]:
    """Its caption, and the figure."""
    if not result["states"]:
        return "", None
    names = Names.stored(result)
    found = (*_units(result, names), *_outages(result), *_limits(case, result), *_swings(result, names))
    marks = [mark for mark in found if set(mark.buses) <= case.position.keys()]
    whole = grid_layout.graph_of(case)
    graph = grid_layout.neighbourhood(
        whole, [*dict.fromkeys(bus for m in marks for bus in m.buses)] or [case.reference]
    )
    on_map = grid_layout.on_the_map(case, whole)
    caption = "The grid" if graph is whole else f"{len(graph)} of the {len(whole):,} buses, about what matters"
    caption += ", where the file places them." if on_map else ", laid out by its branches and not to scale."
    caption += f" Moves are from {dispatch.before_of(result)}, and the largest {MOST_UNITS} at most are shown."
    if (mode := result["limiting_mode"]) and mode.get("shape"):
        caption += f" Circles are the swings of the limiting mode, at {mode['frequency_hz']:.2f} Hz."
    return caption, _drawn(case, graph, on_map or grid_layout.by_links(graph), marks, whole if on_map else graph)


def _called(label: str, names: Names) -> str:
    return f"{label} {names.at(label)[0]}".strip()


def _units(result: Record, names: Names) -> Iterator[Mark]:
    rows = [row for row in dispatch.units(result) if row["moves"]]
    for k, row in enumerate(rows[:MOST_UNITS]):
        mw, pu = row["change_mw"], row["change_voltage_pu"]
        changes = [f"{mw:+,.1f} MW"] * (abs(mw) >= 0.05) + [f"{pu:+.3f} pu"] * (abs(pu) >= 5e-4)
        text = "\n".join(filter(None, [_called(row["generator"], names), ", ".join(changes)]))
        text *= len(rows) <= MOST_UNITS or k < NAMED_OF_MANY
        if abs(mw) < findings.STILL:
            yield Mark("set-point only", (row["bus"],), text, 5)
        else:
            size = 6 + 6 * math.sqrt(abs(mw / rows[0]["change_mw"]))
            yield Mark("output up" if mw > 0 else "output down", (row["bus"],), text, size)


def _outages(result: Record) -> Iterator[Mark]:
    for row in [row for row in findings.outage_rows(result) if row["binding"] or not row["secure"]][:MOST_OUTAGES]:
        kind = "outage binds" if row["secure"] else "outage not secured"
        for k, element in enumerate(filter(None, element_names(row["elements"]))):
            yield Mark(kind, tuple(numbers_in(element)), f"{split_name(row['outage'])[0]} out" * (k == 0))


def _limits(case: Case, result: Record) -> Iterator[Mark]:
    for element in list(dict.fromkeys(row["element"] for row in findings.limit_rows(result)))[:MOST_LIMITS]:
        yield Mark("limit binds or breaks", tuple(numbers_in(element)), f"{element}\nafter an outage", 6)
    network = Network(case)
    shares = network.loading(point_from_dict(case, result["states"][0])) / network.rating
    for branch in (case.branches[k] for k in np.argsort(-shares)[:MOST_LIMITS] if shares[k] > AT_RATING):
        text = f"{case.name_of(branch)}\nat its rating"
        yield Mark("limit binds or breaks", (branch.from_bus, branch.to_bus), text, 6)


def _swings(result: Record, names: Names) -> Iterator[Mark]:
    for kind, group in zip(("swing together", "swing against them"), findings.swinging_groups(result["limiting_mode"])):
        by_bus = {numbers_in(swing["generator"])[0]: swing for swing in reversed(group)}
        for k, (bus, swing) in enumerate(sorted(by_bus.items(), key=lambda item: -item[1]["magnitude"])):
            text = _called(swing["generator"], names) * (k < NAMED_SWINGS)
            yield Mark(kind, (bus,), text, 12 + 24 * math.sqrt(swing["magnitude"]))


@styled
def _drawn(case: Case, graph: Any, places: dict[int, Any], marks: list[Mark], backdrop: Any) -> Figure:
    points = np.array([places[bus] for bus in graph])
    width, height = np.maximum(np.ptp(points, axis=0), 1e-9)
    figure = Figure(figsize=(10, float(np.clip(1.4 + 8 * height / width, 3.2, 7))))
    axes = figure.add_axes((0, 0, 1, 1 - 0.45 / figure.get_figheight()))
    axes.axis("off")
    axes.plot(*points.T, "o", color=GREY, markersize=3, zorder=2)
    lines = [[places[bus] for bus in edge] for edge in graph.edges]
    axes.add_collection(LineCollection(lines, color=GREY, lw=0.8))
    if backdrop is not graph:
        others = [[places[bus] for bus in edge] for edge in backdrop.edges]
        axes.add_collection(LineCollection(others, color="#D5D8DC", lw=0.4, zorder=0, rasterized=True), autolim=False)
    axes.margins(0.09)
    axes.set_aspect("equal", adjustable="datalim")
    texts: dict[tuple[tuple[int, ...], str], tuple[Any, str, dict[str, Any]]] = {}
    for mark in marks:
        look, ends = _LOOKS[mark.kind], np.array([places[bus] for bus in mark.buses])
        for line in pairwise(ends):
            axes.plot(*np.transpose(line), **look)[0].set_marker("")
        axes.plot(*ends.mean(axis=0), markersize=mark.size, **look)
        if mark.text:
            colour = {"color": look["color"] if "linestyle" in look else "#1C2127", "fontsize": 8}
            texts.setdefault((mark.buses, mark.text.partition("\n")[0]), (ends.mean(axis=0), mark.text, colour))
    labels, names, said = list(texts.values()), Names.of(case), {buses for buses, _ in texts}
    for bus in (bus for bus in graph if len(graph) <= NUMBERED_UP_TO and (bus,) not in said and bus not in case.stars):
        labels.append((places[bus], _called(str(bus), names), {"color": "#5B6470", "fontsize": 6.5}))
    place_labels(axes, labels, np.array(lines))
    kinds = [kind for kind in _LOOKS if any(mark.kind == kind for mark in marks)]
    handles = [Line2D([], [], **{"linestyle": "", "markersize": 8, **_LOOKS[kind]}, label=kind) for kind in kinds]
    if handles:
        figure.legend(handles=handles, loc="upper center", ncols=len(handles), columnspacing=1, fontsize=8)
    return figure
