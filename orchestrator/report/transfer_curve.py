"""Damping against the transfer."""

import numpy as np
from matplotlib.figure import Figure

from orchestrator.report.style import BLUE, GREY, ORANGE, RED, panels_of, styled
from orchestrator.storing.store import Record

LOWEST = -5.0
"""In %. A mode that grows without swinging has -100%, which would flatten the rest."""


@styled
def transfer_curve(result: Record) -> Figure | None:
    points = [point for point in (result.get("transfer") or {}).get("curve", []) if point["min_damping"] is not None]
    if len(points) < 2:
        return None
    figure, (axes,) = panels_of()
    figure.set_size_inches(9, 4)
    for name, label, colour in ("min_damping", "intact", BLUE), ("outage_damping", "after the worst outage", ORANGE):
        if known := [(point["mw"], 100 * point[name]) for point in points if point[name] is not None]:
            axes.plot(*np.transpose(known), "o-", color=colour, markersize=3, label=label)
    for name, label, style in ("damping", "limit", "--"), ("outage_damping", "limit after an outage", ":"):
        if (limit := result["config"]["stability"][name]) is not None:
            axes.axhline(100 * limit, color=RED, linestyle=style, linewidth=1, label=label)
    if result["status"] == "solved":
        axes.axvspan(0, result["objective"], color=GREY, alpha=0.15, label=f"secure: {result['objective']:,.1f} MW")
    axes.set(xlabel="transfer (MW), up to the intact grid's steady-state limit", ylabel="least damping (%)")
    axes.set_ylim(bottom=max(axes.get_ylim()[0], min(LOWEST, 100 * points[0]["min_damping"] - 1)))
    axes.legend()
    return figure
