"""What a reader could not take as written. None of it passes in silence."""

from collections import defaultdict
from dataclasses import dataclass, field, replace
from pathlib import Path

from solvers.errors import InputError, some
from solvers.grid.case import Case


@dataclass
class Omissions:
    notes: list[str] = field(default_factory=list)
    """Stand-ins that every result mentions."""
    unmodelled: list[str] = field(default_factory=list)
    """What the user must agree to leave out."""
    remarks: list[str] = field(default_factory=list)
    """Notes too, but no part of a run's key: they change nothing in how the file is read."""
    warnings: list[str] = field(default_factory=list)
    """What may be a mistake in the file."""
    absent_buses: set[int] = field(default_factory=set)
    """Those that the network file has and the case does not, and that other files may still speak of."""

    def settle(self, case: Case, skip_unknown: bool) -> Case:
        if self.unmodelled and not skip_unknown:
            raise InputError(
                f"sssopf does not model: {'; '.join(self.unmodelled)}. "
                "Replace these, or set case.skip_unknown=true to go on without them."
            )
        notes = (*self.notes, *(f"skipped: {item}" for item in self.unmodelled), *self.remarks)
        inventory = replace(case.inventory, absent_buses=tuple(sorted(self.absent_buses)))
        case = replace(case, inventory=inventory, skips_unknown=skip_unknown)
        return replace(case, notes=notes, remarks=tuple(self.remarks), warnings=tuple(self.warnings))


class Findings:
    """Gathers the places in one file at which the same thing was found, so that it is said once."""

    def __init__(self, path: Path, omissions: Omissions) -> None:
        self.path, self.omissions = path, omissions
        self._places: dict[tuple[str, str], list[object]] = defaultdict(list)

    def note(self, what: str, where: object) -> None:
        self._places["notes", what].append(where)

    def unmodelled(self, what: str, where: object) -> None:
        self._places["unmodelled", what].append(where)

    def remark(self, what: str, where: object) -> None:
        self._places["remarks", what].append(where)

    def warn(self, what: str, where: object) -> None:
        self._places["warnings", what].append(where)

    def close(self) -> None:
        for (kind, what), places in self._places.items():
            getattr(self.omissions, kind).append(f"{what} ({self.path.name}: {some(places)})")
