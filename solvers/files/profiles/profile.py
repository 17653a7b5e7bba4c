"""A profile, once it is read, and the hour that a user names."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from solvers.errors import InputError
from solvers.files.profiles.stamps import moment_of
from solvers.grid.loading import Hour, Loading, Target


@dataclass(frozen=True)
class Profile:
    name: str
    labels: list[str]
    rows: Sequence[tuple[tuple[Target, ...], Sequence[float]]]
    span: float = 1.0
    """The hours from one row to the next."""
    notes: tuple[str, ...] = ()
    moments: Sequence[object] = ()
    """Each row's time, if it has one."""

    @cached_property
    def _places(self) -> dict[object, int]:
        return {name: k for names in (self.moments, self.labels) for k, name in enumerate(names)}

    def at(self, hour: object) -> Loading:
        """A whole number is a row, as far as there are rows."""
        count = len(self.rows)
        if hour is None:
            raise InputError(f"case.profile needs case.hour: one, or all by -m 'case.hour=range(1,{count + 1})'")
        text = str(hour).removesuffix(".0")
        is_row = text.isdecimal() and len(text) < 10 and 1 <= int(text) <= count
        place = int(text) - 1 if is_row else self._places.get(text)
        if place is None and (place := self._places.get(moment_of(text))) is None:
            ends = f"{self.labels[0]} to {self.labels[-1]}"
            raise InputError(f"case.hour is {hour}, and {self.name} has rows 1 to {count:,}, labelled {ends}")
        return Loading(1.0, Hour(place + 1, self.labels[place], self.span), *self.rows[place], self.notes)
