"""What a network file lists and its case has summed or left out. Lists of outages still speak of it."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Part:
    """One of the loads or shunts that a bus's figures are the sum of. All are zero if it is out of service."""

    kind: str
    """`load`, `shunt` or `swshunt`."""
    bus: int
    id: str
    pd: float = 0.0
    qd: float = 0.0
    gs: float = 0.0
    bs: float = 0.0
    area: int = 1
    zone: int = 1
    owner: int = 1
    """With `area` and `zone`, what a DYR file may name a load by."""


@dataclass(frozen=True)
class Inventory:
    parts: tuple[Part, ...] = ()
    absent_buses: tuple[int, ...] = ()
    open_branches: tuple[str, ...] = ()
    """The switches and three-winding transformers that are open, and so no part of the case, as I-J:CIRCUIT."""
    branch_rows: tuple[str, ...] = ()
    generator_rows: tuple[str, ...] = ()
    """With `branch_rows`, the outage that each row of a MATPOWER file's table stands for."""
