"""Puts labels beside their points, where they hide least."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.transforms import Bbox

from solvers.support.arrays import Floats

DISTANCES, DIRECTIONS = (1, 3, 5.5, 8.5), 12
"""In heights of a letter."""
LETTER_WIDTH, LINE_HEIGHT = 0.62, 1.25


def place_labels(axes: Any, labels: Sequence[tuple[Floats, str, dict[str, Any]]], lines: Floats) -> None:
    """Each is a point, a text and its look. The first have the first choice, and all keep off the `lines`."""
    axes.figure.draw_without_rendering()
    to_points = 72 / axes.figure.dpi
    frame = Bbox(axes.bbox.get_points() * to_points)
    anchors = [axes.transData.transform(point) * to_points for point, _, _ in labels]
    starts, ends = (axes.transData.transform(lines[:, k]) * to_points for k in (0, 1))
    along = [at for share in np.linspace(0, 1, 12) for at in starts + share * (ends - starts)]
    taken = [*(_box(at, np.full(2, 12)) for at in anchors), *(_box(at, np.full(2, 3)) for at in along)]
    angles = np.linspace(0, 2 * np.pi, DIRECTIONS, endpoint=False)
    ways = np.column_stack([np.sin(angles), np.cos(angles)])
    for anchor, (point, text, look) in zip(anchors, labels):
        rows, letter = text.split("\n"), look["fontsize"]
        size = letter * np.array([LETTER_WIDTH * max(map(len, rows)), LINE_HEIGHT * len(rows)])
        reach = ways / abs(ways).max(axis=1, keepdims=True) * size / 2
        offsets = np.concatenate([reach + ways * letter * distance for distance in DISTANCES])
        boxes, others = np.array([_box(anchor + offset, size) for offset in offsets]), np.array(taken)
        shared = np.minimum(boxes[:, None, 1], others[:, 1]) - np.maximum(boxes[:, None, 0], others[:, 0])
        hidden = shared.clip(0).prod(axis=2).sum(axis=1)
        is_outside = ((boxes[:, 0] < frame.min) | (boxes[:, 1] > frame.max)).any(axis=1)
        best = int(np.argmin(hidden + 1e4 * is_outside + 8 * np.repeat(DISTANCES, DIRECTIONS)))
        line = {"arrowstyle": "-", "color": look["color"], "lw": 0.4, "shrinkA": 0} if best >= DIRECTIONS else None
        axes.annotate(
            text,
            point,
            offsets[best],
            textcoords="offset points",
            ha="center",
            va="center",
            arrowprops=line,
            zorder=6,
            **look,
        )
        taken.append(boxes[best])


def _box(centre: Floats, size: Floats) -> Floats:
    return np.array([centre - size / 2, centre + size / 2])
