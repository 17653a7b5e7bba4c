"""The times of a profile's rows, however they are spelt, and whether they follow each other evenly."""

import re
import warnings
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from itertools import pairwise
from typing import Any

from dateutil import parser

from solvers.errors import InputError
from solvers.files.table import Row
from solvers.files.text import is_number

HOUR = timedelta(hours=1)
LABEL = "label"
_SOME_DAY = datetime(2001, 1, 1)
_SPREADSHEET_ZERO = datetime(1899, 12, 30)
_LEAST_STAMP = 1e4
"""A smaller number counts hours, and a larger one is a date."""
_MIDNIGHT = re.compile(r"(?<![\d:.+-])24(?=:00)")
_WORDS = {
    "year": "year",
    "month": "month",
    "minute": "minute|min",
    "hour": "(hour|hr|h|he|period|interval|step|time ?step|t)( (ending|end|beginning|start|of (the )?(day|year)|no))?",
    "time": r"((local|utc|interval) ?)?(date|day|time|date ?(and )?time|time ?stamp|snapshot|start)"
    r"( (utc|local|start|end|ending|beginning|[a-z]{1,3}t))?",  # the last is a zone, such as CET
    LABEL: "label|name|scenario",
}


def time_role(heading: str) -> str | None:
    """What a column of that name says of its row's time, if anything. Words in brackets do not matter."""
    name = " ".join(re.sub(r"[(\[].*[)\]]|[_/.#-]", " ", heading.lower()).split())
    return "day" if name == "day" else next((role for role, words in _WORDS.items() if re.fullmatch(words, name)), None)


def moment_of(text: str, day_first: bool = False) -> datetime | None:
    """One that states its offset is in UTC."""
    text, is_midnight = _MIDNIGHT.subn("00", text)
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        try:
            with warnings.catch_warnings(action="ignore"):  # of zones that it does not know
                moment = parser.parse(text, default=_SOME_DAY, dayfirst=day_first and not re.match(r"\d{4}", text))
        except (ValueError, OverflowError):
            return None
    with suppress(ValueError, OverflowError):
        return (moment.astimezone(UTC).replace(tzinfo=None) if moment.tzinfo else moment) + 24 * HOUR * is_midnight
    return None


def read_times(rows: list[Row], roles: dict[str, str]) -> tuple[list[str], list[Any], float]:
    """Each row's label and time, and the hours between two rows. `roles` is by column."""
    for row, column in ((row, column) for row in rows for column in roles if column not in row.cells):
        raise InputError(f"{row.place}: {column} is missing")
    cells = {column: [row.cells[column] for row in rows] for column in roles}
    labels = [" ".join(each) for each in zip(*cells.values())] or [str(k + 1) for k in range(len(rows))]
    if set(roles.values()) <= {LABEL}:
        first = dict[str, Row]()
        for label, row in zip(labels, rows):
            if first.setdefault(label, row) is not row:
                raise InputError(f"{row.place}: hour {label} is repeated")
        return labels, [], 1.0
    readings = list(_readings(rows, {column: role for column, role in roles.items() if role != LABEL}))
    times = min(readings, key=lambda times: times.count(None) or len(_uneven(times)[1]))
    if None in times:
        k = times.index(None)
        raise InputError(f"{rows[k].place}: '{labels[k][:40]}' is no hour or time; a column of names is called {LABEL}")
    step, uneven = _uneven(times)
    for k in uneven:
        raise InputError(f"{rows[k].place}: {_what_breaks(times, labels, k, step)}")
    return labels, times, step / HOUR if isinstance(step, timedelta) else 1.0


def _uneven(times: list[Any]) -> tuple[Any, list[int]]:
    """The usual step, and the rows that do not follow the one before by it. Numbered hours step by 1."""
    steps = [later - earlier for earlier, later in pairwise(times)]
    counts = Counter(step for step in steps if step > 0 * step)
    usual = min(counts, key=lambda step: (-counts[step], step), default=HOUR) if isinstance(times[0], datetime) else 1
    return usual, [k for k, step in enumerate(steps, 1) if step != usual]


def _what_breaks(times: list[Any], labels: list[str], k: int, step: Any) -> str:
    clocks = " If clocks change there, give each time its offset, or number the hours." * isinstance(step, timedelta)
    if times[k] in times[:k]:
        return f"hour {labels[k]} is repeated.{clocks}"
    if times[k] < times[k - 1] + step or times[k - 1] + step in times[k:]:
        return f"hour {labels[k]} is out of order, or out of step, after {labels[k - 1]}"
    gap = f"there is a gap between {labels[k - 1]} and {labels[k]}: hour {times[k - 1] + step} is missing."
    return f"{gap}{clocks} To study chosen hours, call their column {LABEL}."


def _readings(rows: list[Row], roles: dict[str, str]) -> Iterator[list[Any]]:
    """Each way to read the times, such as with the month first and with the day first."""
    spelt = [[row.cells[name] for row in rows] for name in roles if not is_number(_pointed(rows[0], name).cells[name])]
    counted = {
        role: [_pointed(row, name).number(name) for row in rows]
        for name, role in roles.items()
        if is_number(_pointed(rows[0], name).cells[name])
    }
    stamps = [[_guarded(read, value) for value in counted["time"]] for read in _SERIALS if "time" in counted]
    if not spelt and len(counted) == 1:
        (numbers,) = counted.values()
        if not stamps or numbers[0] < _LEAST_STAMP:
            yield _whole(numbers)
        yield from stamps * (numbers[0] >= _LEAST_STAMP)
        return
    if "time" in counted and counted["time"][0] < _LEAST_STAMP:
        counted, stamps = {"hour": counted.pop("time")} | counted, []
    within = _within_the_day(counted, len(rows))
    # A date and a time are one stamp. Two whole stamps, as of an hour's start and its end, are not.
    for texts in [[*map(" ".join, zip(*spelt))], *spelt[: 2 * len(spelt) - 2]] if spelt else []:
        stamps += [[moment_of(text, day_first) for text in texts] for day_first in (False, True)]
    if parts := [counted[name] for name in ("year", "month", "day") if name in counted]:
        days = [_guarded(_day_of, each) for each in zip(*parts)]
        stamps += [
            [day and time and datetime.combine(day, time.time()) for day, time in zip(days, each)] for each in stamps
        ]
        stamps.append(days)
    for reading in stamps:
        yield [stamp and _guarded(stamp.__add__, more) for stamp, more in zip(reading, within)]
        yield reading
    if "hour" in counted and stamps:  # it may count through the year
        yield [stamp and each for stamp, each in zip(stamps[0], _whole(counted["hour"]))]


def _whole(numbers: list[float]) -> list[float]:
    """So that a message says hour 3, and not 3.0."""
    return [int(each) if each.is_integer() else each for each in numbers]


def _within_the_day(counted: dict[str, list[float]], size: int) -> list[timedelta]:
    """Periods that number more than 24 are shorter than an hour."""
    hours, minutes = (counted.get(name, [0.0] * size) for name in ("hour", "minute"))
    length = 24 / periods if (periods := max(hours) - min(hours) + 1) in (48, 96, 288) else 1
    return [HOUR * min(abs(hour * length + minute / 60), 1e6) for hour, minute in zip(hours, minutes)]


def _day_of(parts: tuple[float, ...]) -> datetime:
    """A year that is not given is taken to have no 29 February."""
    if len(parts) == 1:
        return _SOME_DAY + timedelta(days=parts[0] - 1)
    return datetime(*[_SOME_DAY.year][: 3 - len(parts)], *map(int, parts))  # type: ignore[arg-type]


def _of_serial(value: float) -> datetime:
    """Spreadsheets count days, and programs seconds."""
    if value > 1e8:
        return datetime.fromtimestamp(value, UTC).replace(tzinfo=None)
    return _SPREADSHEET_ZERO + timedelta(minutes=round(1440 * value))


def _of_digits(value: float) -> datetime:
    return datetime.strptime(f"{value:.0f}".ljust(14, "0"), "%Y%m%d%H%M%S")


_SERIALS = (_of_digits, _of_serial)


def _guarded(read: Callable[[Any], datetime], value: object) -> datetime | None:
    with suppress(ValueError, OverflowError, OSError, TypeError):
        return read(value)
    return None


def _pointed(row: Row, column: str) -> Row:
    return Row(row.place, {column: row.cells[column].replace(",", ".")}, row.header)
