"""The grid as a graph. `ends` has a column for each branch, with the places of its two buses."""

from functools import lru_cache

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order, connected_components, depth_first_order

from solvers.grid.case import Case
from solvers.support.arrays import Floats, Ints, Sparse


@lru_cache(maxsize=4)
def branch_ends(case: Case) -> Ints:
    ends = [(case.position[branch.from_bus], case.position[branch.to_bus]) for branch in case.branches]
    return np.array(ends, dtype=int).reshape(-1, 2).T


def _graph(ends: Ints, size: int) -> Sparse:
    return sparse.csr_array((np.ones(ends.shape[1]), (ends[0], ends[1])), shape=(size, size))


def outside_largest_part(ends: Ints, size: int) -> list[int]:
    _, part = connected_components(_graph(ends, size), directed=False)
    return [int(k) for k in np.flatnonzero(part != np.bincount(part).argmax())]


def bridges(ends: Ints, size: int) -> dict[int, list[int]]:
    """Each branch whose loss splits a connected grid, with the buses of the smaller part (Tarjan, 1974)."""
    order, parent = depth_first_order(_graph(ends, size), 0, directed=False)
    rank = np.zeros(size, dtype=int)
    rank[order] = np.arange(len(order))
    upper, lower = np.where(rank[ends[0]] < rank[ends[1]], ends, ends[::-1])
    # Summed over a subtree, this counts the branches that leave it.
    leaving, below = np.bincount(lower, minlength=size) - np.bincount(upper, minlength=size), np.ones(size, dtype=int)
    for bus in order[:0:-1]:
        leaving[parent[bus]] += leaving[bus]
        below[parent[bus]] += below[bus]
    found = {}
    for k in np.flatnonzero((parent[lower] == upper) & (leaving[lower] == 1)):
        first, last = rank[lower[k]], rank[lower[k]] + below[lower[k]]
        part = order[first:last] if 2 * (last - first) <= size else np.r_[order[:first], order[last:]]
        found[int(k)] = part.tolist()
    return found


def along_a_tree(case: Case, rises: Floats) -> Floats:
    """Each bus's level above the reference bus, if each branch of a spanning tree rises so from end to end."""
    closed = [k for k, branch in enumerate(case.branches) if branch.in_service]
    ends, levels = branch_ends(case)[:, closed], np.zeros(len(case.buses))
    rise = {}
    for (start, end), k in zip(ends.T.tolist(), closed):
        rise[start, end], rise[end, start] = rises[k], -rises[k]
    order, parent = breadth_first_order(_graph(ends, len(levels)), case.position[case.reference], directed=False)
    for bus in order[1:]:
        levels[bus] = levels[parent[bus]] + rise[parent[bus], bus]
    return levels
