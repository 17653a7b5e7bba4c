"""The root locus: where the modes go as one parameter is swept."""

import math
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from orchestrator.presenting.console import number
from orchestrator.report.sections import Section, Table
from orchestrator.report.style import GREY, RED, panels_of, styled
from orchestrator.storing.store import Record

MOST_SHOWN_DAMPING, MOST_ROWS = 0.5, 50


def locus_section(folder: Path, key: str, points: list[Record], stability: Record) -> Section:
    """Each point has its `value`, `min_damping`, `abscissa` and `modes`."""
    name, points = key.removeprefix("case.parameters."), sorted(points, key=lambda point: point["value"])
    table = Table("locus", [f">{name}", ">least damping", ">abscissa (1/s)"])
    for point in points[:: math.ceil(len(points) / MOST_ROWS)]:
        table.add(f"{point['value']:g}", number(point["min_damping"], "z.2%"), number(point["abscissa"], "z.4f"))
    section = Section(folder, f"Root locus of {name}", tables=[table])
    caption = "The intact grid's modes at each value. The least damping counts outages too, if any were asked for."
    section.show("locus", caption, _locus(name, points, stability), leads=True)
    return section


@styled
def _locus(name: str, points: list[Record], stability: Record) -> Figure | None:
    marks = np.array([(m["real"], m["frequency_hz"], m["damping"], p["value"]) for p in points for m in p["modes"]])
    if not len(marks):
        return None
    real, hz, damping, values = marks.T
    near = (damping <= max(MOST_SHOWN_DAMPING, damping.min())) | (real == real.max())
    left, top = 1.1 * min(real[near].min(), -0.2), 1.1 * max(hz[near].max(), 0.5)
    shown = (real > left) & (hz < top)
    figure, (plane, curve) = panels_of(2, height=4, width_ratios=[3, 2])
    dots = plane.scatter(real[shown], hz[shown], c=values[shown], s=14, vmin=values.min(), vmax=values.max())
    figure.colorbar(dots, label=name)
    plane.axvline(0, color=GREY, linewidth=0.8)
    curve.plot(
        [p["value"] for p in points],
        100 * np.array([p["min_damping"] for p in points], dtype=float),
        "o-",
        markersize=3,
    )
    if (limit := stability["damping"]) is not None:
        plane.plot([0, -2 * math.pi * top * math.tan(math.asin(limit))], [0, top], ":", color=RED)
        curve.axhline(100 * limit, linestyle=":", color=RED)
    plane.set(xlabel="real part (1/s)", ylabel="frequency (Hz)", ylim=(-0.03 * top, top))
    plane.set_xlim(left=left)
    curve.set(xlabel=name, ylabel="least damping (%)")
    return figure
