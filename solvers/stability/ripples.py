"""What the loss of any one branch does to a state's determinant and to its modes, from that state's factors alone.

The branch's own entries go exactly, by four rows and columns of the inverse. The move of the state is taken to first
order, by a gradient. One partial inverse at each node of the contour gives both, for all branches at once.
"""

from dataclasses import dataclass

import numpy as np

from solvers.errors import NumericalError
from solvers.stability.eigen import Eigenpairs
from solvers.stability.impasse import load_part
from solvers.stability.pencil import Pencil, Site, slope_pattern
from solvers.stability.sensitivity import entry_weights
from solvers.support.arrays import Complexes, Floats, Ints, real_times, refilled

INFINITY = 1e9
"""A frequency at which no state answers."""
MOST_ERROR = 1e-4
"""Of the factors at a node. Beside the origin they are less accurate, and a guess needs few digits."""
CAUTION = 2.0
"""Times a first-order term: how far the truth may lie from an estimate that has it."""
SLIGHT = 0.2
"""A unit whose part of the logarithm is surely less than this is not looked at alone."""


@dataclass(frozen=True)
class Ripple:
    logs: Complexes
    """Of the determinants' ratio at each node, less that at the last. NaN where it may be far off."""
    values: Complexes
    errors: Floats
    """How far each of those modes may lie from there."""
    may_cross: bool
    """Whether the state may have passed the singularity of the network equations."""


class Ripples:
    def __init__(self, site: Site, pencil: Pencil, points: Complexes, pairs: Eigenpairs) -> None:
        model, groups, branches = pencil.model, pencil.groups, pencil.groups[-1]
        self._x, self._values, self._nodes, self._branches = site.x, pairs.values, len(points), branches
        # Each input of each element has a row of its own, so that one element's part can be told from the rest.
        ends = np.cumsum([0, *(group.inputs.size for group in groups)])
        rows = [np.arange(*span).reshape(group.inputs.shape) for group, *span in zip(groups, ends, ends[1:])]
        slopes = refilled(slope_pattern(groups, rows, ends[-1]), pencil.slopes.data)
        inputs, units = np.concatenate([group.inputs.ravel() for group in groups]), rows[: len(model.dae.units)]
        self._of_units = inputs[: ends[len(units)]]
        self._firsts = np.append(np.concatenate([each[:, 0] for each in units]), len(self._of_units))

        shifts: list[tuple[complex, Floats | float]] = [(point, 0.0) for point in points]
        if (added := load_part(model.dae.case, site)) is not None:
            shifts += [(INFINITY, 0.0), (INFINITY, added)]
        count, blocks = len(shifts) + len(pairs.values), self._blocks(pencil.entries)
        self._gradients, self._by_units, self._by_branches = (
            np.zeros((count, 2, *shape), dtype=np.float32)
            for shape in (site.x.shape, self._of_units.shape, (len(blocks), 4))
        )
        self._direct = np.zeros((count, len(blocks)), dtype=complex)
        for k in range(count):
            if k < len(shifts):
                weights = _determinant_weights(pencil, pencil.shifted(shifts[k][0]) - shifts[k][1])
                loops = np.eye(4) - self._blocks(weights).mT @ blocks
                self._direct[k] = np.linalg.det(loops)
                if k == len(points) - 1:
                    opened = blocks @ np.linalg.inv(loops.real)
            else:
                pair = pairs.at([k - len(shifts)])
                weights = entry_weights(model, pair)[:, 0]
                right, left = (v[branches.variables + model.size - model.dae.size, 0] for v in (pair.right, pair.left))
                self._direct[k] = -np.einsum("bi,bij,bj->b", left, opened, right)
            parts = real_times(slopes, weights[:, None]).view(float).T
            self._gradients[k] = [np.bincount(inputs, part, len(site.x)) for part in parts]
            self._by_units[k], self._by_branches[k] = parts[:, : ends[len(units)]], parts[:, rows[-1][:, :4]]
        self._by_units = self._by_units[: len(points)] - self._by_units[len(points) - 1]
        self._steepest = np.nan_to_num(np.hypot(*self._by_units.swapaxes(0, 1))).max(axis=0)

    def _blocks(self, by_entry: np.ndarray) -> np.ndarray:
        """Each branch's figures, as a matrix of its equations by its variables."""
        (rows, columns), count = self._branches.element.pattern, len(self._branches.inputs)
        blocks = np.zeros((count, 4, 4), dtype=by_entry.dtype)
        blocks[:, rows, columns] = by_entry[-count * len(rows) :].reshape(count, -1)
        return blocks

    def of(self, branch: int, x: Floats) -> Ripple:
        """`x` is the point after its loss."""
        move, nodes, modes = -self._x, self._nodes, len(self._direct) - len(self._values)
        move[: len(x)] += x
        first, last = (move != 0).argmax(), len(move) - (move[::-1] != 0).argmax()
        at_ends = move[self._branches.inputs[branch]].reshape(-1, 4).sum(axis=0)
        whole = self._gradients.reshape(-1, len(move))[:, first:last] @ move[first:last].astype(np.float32)
        moved = (whole.reshape(-1, 2) - self._by_branches[:, :, branch] @ at_ends) @ [1, 1j]
        direct = self._direct[:, branch]
        with np.errstate(all="ignore"):
            logs = np.log(direct[:modes]) + moved[:modes]
            room = np.minimum(abs(direct[:nodes] / direct[nodes - 1]), 1)
            is_sure = np.maximum(_near_part(moved[:nodes]), self._largest_part(move)) < room
            guesses = np.where(is_sure, logs[:nodes] - logs[nodes - 1], np.nan)
            may_cross = modes > nodes and not CAUTION * abs(logs[nodes] - logs[nodes + 1]) < 1
        errors = CAUTION * (abs(direct[modes:]) + abs(moved[modes:]))
        return Ripple(guesses, self._values + direct[modes:] + moved[modes:], errors, may_cross)

    def _largest_part(self, move: Floats) -> Floats:
        """As `_near_part`, for the local modes of any one unit, however far they are."""
        move, firsts = move[self._of_units], self._firsts
        units = np.flatnonzero(np.add.reduceat(self._steepest * abs(move), firsts[:-1]) > SLIGHT)
        if not len(units):
            return np.zeros(self._nodes)
        widths = np.diff(firsts)[units]
        starts: Ints = np.cumsum(widths) - widths
        places = np.repeat(firsts[units] - starts, widths) + np.arange(widths.sum())
        parts = np.add.reduceat(self._by_units[:, :, places] * move[places].astype(np.float32), starts, axis=2)
        return np.asarray(np.maximum(np.hypot(parts[:, 0], parts[:, 1]), -CAUTION * parts[:, 0]).max(axis=1))


def _near_part(moved: Complexes) -> Floats:
    """At each node, about how far a near mode moves, as a share of its distance. Towards the edge, it counts for more.

    A mode adds that share to the term of the move. Many far ones that each move a little add up to a large term too,
    but it is smooth, and no danger. A near one's changes by 0.7 of itself within its distance, its real part by half.
    """
    steps = abs(np.diff(moved)) / 0.7
    trough = np.diff(np.pad(moved.real, 1, "reflect"), 2)
    return np.asarray(np.max([np.r_[0, steps], np.r_[steps, 0], CAUTION * trough], axis=0))


def _determinant_weights(pencil: Pencil, nonzeros: Complexes) -> Complexes:
    """The derivatives of the determinant's logarithm by the elements' entries."""
    try:
        inverse = pencil.model.elimination.unpivoted(nonzeros, MOST_ERROR).inverse_slopes()
    except NumericalError:
        inverse = nonzeros * np.nan
    return real_times(pencil.model.disassembly, inverse[:, None])[:, 0]
