"""The page's account of a frontier."""

from itertools import pairwise
from pathlib import Path

from matplotlib.figure import Figure

from orchestrator.presenting.answers import amount
from orchestrator.presenting.trade_off import in_words, price_of_step, what_binds
from orchestrator.report.sections import Section, Table
from orchestrator.report.style import BLUE, PALETTE, panels_of, styled
from orchestrator.storing.store import Record, read_json


def frontier_section(folder: Path, keys: list[str]) -> Section | None:
    """None unless the folder's latest study, whose runs have these keys, is a frontier."""
    frontier = read_json(folder / "frontier.json")
    if not frontier or not keys or [point["run"] for point in frontier["points"]] != keys:
        return None
    unit = frontier["unit"]
    columns = [">damping", f">objective ({unit})", f">{unit} a point, from the last", "what binds", "folder"]
    table = Table(
        "frontier", columns, caption="Marked where the mode or outage that binds changes. Also in frontier.json."
    )
    points: list[Record] = frontier["points"]
    for before, point in pairwise([{}, *points]):
        price = amount(price_of_step(before, point)) if before else "–"
        cells = f"{point['damping']:z.2%}", f"{point['objective']:z,.2f}", price, what_binds(point), point["run"]
        table.add(*cells, mark="binding" * point["binding_changes"])
    section = Section(folder, "What damping costs", in_words(frontier), [table])
    section.show(
        "frontier", "Each point is a verified run. The lines between them are not.", _curve(frontier), leads=True
    )
    return section


@styled
def _curve(frontier: Record) -> Figure:
    figure, (axes,) = panels_of()
    figure.set_size_inches(9, 4.4)
    points = frontier["points"]
    axes.plot([100 * p["damping"] for p in points], [p["objective"] for p in points], "o-", color=BLUE, markersize=4)
    for k, point in enumerate(point for point in points if point["binding_changes"]):
        place, label = (100 * point["damping"], point["objective"]), f"{k + 1}: {what_binds(point)}"
        axes.plot(*place, "D", color=PALETTE[1 + k % (len(PALETTE) - 1)], markersize=8, label=label)
        axes.annotate(str(k + 1), place, xytext=(-9, 7), textcoords="offset points")
    axes.set(xlabel="least damping (%)", ylabel=f"objective ({frontier['unit']})")
    if any(point["binding_changes"] for point in points):
        figure.legend(loc="outside lower center", title="binds from here")
    return figure
