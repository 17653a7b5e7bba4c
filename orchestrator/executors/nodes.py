"""The cluster's nodes, less those that are unfit to work for this driver."""

import time
from typing import Any

import ray

from orchestrator.presenting import console
from orchestrator.storing.provenance import numerical_versions
from solvers.errors import InputError, some

FRESH_SECONDS = 1.0
_ADVICE = "install the driver's versions on every node"


class Nodes:
    def __init__(self) -> None:
        self._unfit: dict[str, str] = {}
        self._any_fit = False
        self._cores, self._cores_read = 0, -float("inf")

    @property
    def cores(self) -> int:
        if time.monotonic() > self._cores_read + FRESH_SECONDS:
            usable = [node for node in ray.nodes() if node["Alive"] and node["NodeID"] not in self._unfit]
            self._cores = int(sum(node["Resources"].get("CPU", 0) for node in usable))
            self._cores_read = time.monotonic()
        return self._cores

    @property
    def placement(self) -> dict[str, Any]:
        """Actor options that allow every other node, those yet to join included."""
        return {"label_selector": {"ray.io/node-id": f"!in({','.join(self._unfit)})"}} if self._unfit else {}

    def admits(self, node_id: str, versions: dict[str, str] | str) -> bool:
        """A node that would compute other answers is named, once, and left out."""
        if not (fault := _fault(versions)):
            self._any_fit = True
            return True
        if node_id not in self._unfit:
            (node,) = (node for node in ray.nodes() if node["NodeID"] == node_id)
            self._unfit[node_id] = f"{node['NodeManagerHostname']} ({node['NodeManagerAddress']}) {fault}"
            self._cores_read = -float("inf")
            if not (self._any_fit or self.cores):
                raise InputError(f"no worker can be used: {some(list(self._unfit.values()), 3)}; {_ADVICE}")
            console.warn(f"{self._unfit[node_id]}, and is left out; {_ADVICE}")
        return False


def _fault(theirs: dict[str, str] | str) -> str:
    if isinstance(theirs, str):
        return f"cannot load the driver's sssopf ({' '.join(theirs.split())[:200]})"
    ours = numerical_versions()
    differing = [f"{name} {theirs.get(name)} (here {ours[name]})" for name in ours if theirs.get(name) != ours[name]]
    return f"has {', '.join(differing)}" if differing else ""
