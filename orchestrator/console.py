"""What the terminal shows. Names come from users' files, so nothing here is read as markup."""

import sys
from collections.abc import Iterable, Sequence

from rich import box
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn
from rich.table import Table

MOST_CAVEATS = 8


def _console() -> Console:
    return Console(markup=False, highlight=False, emoji=False, width=None if sys.stdout.isatty() else 160)


def say(text: str) -> None:
    print(text, flush=True)


def warn(text: str) -> None:
    print(f"warning: {text}", file=sys.stderr, flush=True)


def caveats(notes: Iterable[str], warnings: Iterable[str] = (), where: str = "") -> None:
    """Every note, and the first few warnings."""
    for note in dict.fromkeys(notes):
        say(f"note: {note}")
    distinct = list(dict.fromkeys(warnings))
    for warning in distinct[:MOST_CAVEATS]:
        warn(warning)
    if len(distinct) > MOST_CAVEATS:
        warn(f"and {len(distinct) - MOST_CAVEATS} more, in {where}")


def number(value: float | None, pattern: str) -> str:
    return "–" if value is None else format(value, pattern)


def table(title: str, columns: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """A column whose name starts with > is aligned right."""
    grid = Table(title=title, title_justify="left", box=box.SIMPLE_HEAD, pad_edge=False)
    for column in columns:
        grid.add_column(column.lstrip(">"), justify="right" if column.startswith(">") else "left", overflow="fold")
    for row in rows:
        grid.add_row(*row)
    _console().print(grid)


def progress_bar() -> Progress:
    label, detail = (TextColumn(text, markup=False) for text in ("{task.description}", "{task.fields[detail]}"))
    columns = label, BarColumn(), MofNCompleteColumn(), TimeElapsedColumn(), detail
    return Progress(*columns, console=Console(stderr=True), redirect_stdout=False)
