"""Which buses a picture shows, and where."""

import math
from collections.abc import Sequence

import networkx as nx
import numpy as np
from networkx.algorithms.approximation import steiner_tree

from solvers.grid.case import Case
from solvers.support.arrays import Floats

MOST_BUSES = 150


def graph_of(case: Case) -> nx.Graph:
    graph = nx.Graph()
    graph.add_nodes_from(case.position)
    for branch in (branch for branch in case.branches if branch.in_service):
        graph.add_edge(branch.from_bus, branch.to_bus, impedance=math.hypot(branch.r, branch.x))
    return graph


def neighbourhood(graph: nx.Graph, focus: Sequence[int]) -> nx.Graph:
    """All of a small grid. Of a large one, the strongest paths between the `focus`, and then the buses next to it."""
    if len(graph) <= MOST_BUSES:
        return graph
    shown = dict.fromkeys([*focus, *steiner_tree(graph, focus, weight="impedance", method="mehlhorn")])
    for layer in nx.bfs_layers(graph, list(focus)):
        if len(shown) >= MOST_BUSES:
            break
        shown |= dict.fromkeys([bus for bus in layer if bus not in shown][: MOST_BUSES - len(shown)])
    return graph.subgraph(shown)


def on_the_map(case: Case, graph: nx.Graph) -> dict[int, Floats] | None:
    """None unless the file locates most buses. One that it does not stands at the nearest that it does."""
    located = {bus.number: bus.location for bus in case.buses if bus.location}
    if 2 * len(located) <= len(case.buses) or len(set(located.values())) < 2:
        return None
    narrowing = math.cos(math.radians(float(np.mean([latitude for latitude, _ in located.values()]))))
    paths = nx.multi_source_dijkstra_path(graph, located.keys())
    return {bus: np.array(located[path[0]][::-1]) * (narrowing, 1) for bus, path in paths.items()}


def by_links(graph: nx.Graph) -> dict[int, Floats]:
    """Every branch is about as long as any other, and the grid lies along the page."""
    places = nx.kamada_kawai_layout(graph, weight=None)
    points = np.array(list(places.values()))
    points -= points.mean(axis=0)
    return dict(zip(places, points @ np.linalg.eigh(points.T @ points)[1][:, ::-1]))
