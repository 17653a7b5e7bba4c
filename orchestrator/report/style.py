"""What the figures have in common."""

import io
from collections.abc import Sequence
from typing import Any

import matplotlib
import numpy as np
from matplotlib.figure import Figure

from orchestrator.storing.own_files import CREATOR

BLUE, ORANGE, GREY, RED = "#0072B2", "#E69F00", "#8A8F98", "#C0392B"
PALETTE = [BLUE, ORANGE, "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#000000", "#B8A800"]
MOST_BARS = 30
_STYLE: Any = {
    "text.parse_math": False,  # names come from users' files
    "axes.formatter.useoffset": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.titlesize": 10,
    "axes.prop_cycle": matplotlib.cycler(color=PALETTE),  # type: ignore[attr-defined,unused-ignore]
    "grid.color": "#E6E8EB",
    "font.size": 9,
    "legend.frameon": False,
    "svg.hashsalt": "sssopf",
}
styled = matplotlib.rc_context(_STYLE)


def panels_of(columns: int = 1, height: float = 3.4, **options: Any) -> tuple[Figure, Any]:
    figure = Figure(figsize=(min(5.5 + 2.5 * (columns - 1), 10), height), layout="constrained")
    return figure, figure.subplots(1, columns, squeeze=False, **options)[0]


@styled
def rendered(figure: Figure, kind: str) -> bytes:
    image = io.BytesIO()
    # Without a date, the same figure is the same file.
    figure.savefig(image, format=kind, dpi=160, metadata={"Creator": CREATOR, "Date": None})
    return image.getvalue()


def bars(axes: Any, labels: Sequence[str], values: Sequence[float], **options: Any) -> None:
    axes.bar(range(len(labels)), values, **options)
    axes.set_xticks(range(len(labels)), labels, rotation=90 if len(labels) > 12 else 0)
    axes.grid(axis="x", visible=False)


def largest(values: Sequence[float]) -> list[int]:
    return sorted(np.argsort(-np.abs(values), kind="stable")[:MOST_BARS].tolist())
