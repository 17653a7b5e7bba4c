"""What the terminal shows. Names come from users' files, so nothing here is read as markup."""

import os
import sys
import time
from collections.abc import Iterable, Sequence
from typing import Any

from rich import box
from rich.cells import cell_len
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn
from rich.table import Table

from orchestrator.configuring.passwords import without_password

MOST_CAVEATS = 8
PLAIN_LINE_SECONDS = 10
GAP, LEAST_WRAPPED = 2, 20


def _console() -> Console:
    has_width = sys.stdout.isatty() or "COLUMNS" in os.environ
    return Console(markup=False, highlight=False, emoji=False, width=None if has_width else 160)


def say(text: str) -> None:
    try:
        print(text, flush=True)
    except BrokenPipeError:  # a reader such as `head` has left, and the study must still be finished
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def warn(text: str) -> None:
    print(f"warning: {without_password(text)}", file=sys.stderr, flush=True)


def caveats(notes: Iterable[str], warnings: Iterable[str] = (), where: str = "") -> None:
    """Every note, and the first few warnings."""
    for note in dict.fromkeys(notes):
        say(f"note: {note}")
    distinct = list(dict.fromkeys(warnings))
    for warning in distinct[:MOST_CAVEATS]:
        warn(warning)
    if len(distinct) > MOST_CAVEATS:
        warn(f"and {len(distinct) - MOST_CAVEATS} more, in {where}")


def answers(by_question: dict[str, str]) -> None:
    for question, answer in by_question.items():
        say(f"{question} {answer}")


def number(value: float | None, pattern: str) -> str:
    return "–" if value is None else format(value, pattern)


def table(title: str, columns: Sequence[str], rows: Sequence[Sequence[str]], spare: Sequence[str] = ()) -> None:
    """A column whose name starts with > is aligned right, and only one with ~ is wrapped.

    Empty ones are left out. To fit, the `spare` ones are dropped in their order, and then others from the right.
    """
    console, grid = _console(), Table(title=title, title_justify="left", box=box.SIMPLE_HEAD, show_edge=False)
    grid.pad_edge, grid.padding = False, (0, 1, 0, 0)
    widths = _widths(columns, rows, spare, console.width)
    for k, width in widths.items():
        side: Any = "right" if columns[k].startswith(">") else "left"
        grid.add_column(columns[k].lstrip(">~"), justify=side, width=width, overflow="fold")
    for row in rows:
        grid.add_row(*(row[k] for k in widths))
    say("")
    if console.is_terminal or console.is_jupyter:
        console.print(grid)
    else:
        say("\n".join("".join(piece.text for piece in line).rstrip() for line in console.render_lines(grid)))
    say("")


def _widths(columns: Sequence[str], rows: Sequence[Sequence[str]], spare: Sequence[str], room: int) -> dict[int, int]:
    """Of the columns that stay, by place."""
    most, least = {}, {}
    for k, (name, *cells) in enumerate(zip(columns, *rows)):
        if any(cells):
            heading, widest = name.lstrip(">~"), max(map(cell_len, cells))
            word = max(map(cell_len, " ".join(cells).split() or [""]))
            needed = min(widest, max(min(word, room // 2), LEAST_WRAPPED)) if name.startswith("~") else widest
            most[k], least[k] = max(widest, cell_len(heading)), max(needed, *map(cell_len, heading.split()))
    named = [k for name in spare for k in least if columns[k].lstrip(">~") == name]
    for k in dict.fromkeys([*named, *list(least)[:0:-1]]):
        if sum(least.values()) + GAP * (len(least) - 1) > room:
            del least[k]
    for k in sorted(least, key=lambda k: not columns[k].startswith("~")):
        least[k] += min(most[k] - least[k], room - sum(least.values()) - GAP * (len(least) - 1))
    return least


class ProgressLine:
    """A bar on a terminal. In a log, a plain line now and then, and none if the work is short."""

    def __init__(self, label: str, total: int, done: int = 0) -> None:
        self.label, self.total, self.done = label, total, done
        self._began = self._printed = time.monotonic()
        name, detail = (TextColumn(text, markup=False) for text in ("{task.description}", "{task.fields[detail]}"))
        columns = name, BarColumn(20), MofNCompleteColumn(), TimeElapsedColumn(), detail
        self._bar = Progress(*columns, console=(console := Console(stderr=True)), redirect_stdout=False)
        self._line = self._bar.add_task(label, total=total, completed=done, detail="")
        self._is_live = console.is_terminal or console.is_jupyter

    def __enter__(self) -> "ProgressLine":
        if self._is_live:
            self._bar.start()
        return self

    def __exit__(self, *error: object) -> None:
        if self._is_live:
            self._bar.stop()

    def advance(self, detail: str = "") -> None:
        self.done += 1
        self.show(detail)

    def show(self, event: object) -> None:
        self._bar.update(self._line, completed=self.done, detail=str(event))
        now = time.monotonic()
        elapsed = now - self._began
        if not self._is_live and now - self._printed > min(max(PLAIN_LINE_SECONDS, elapsed / 10), 60):
            self._printed = now
            line = f"{self.label}: {self.done} of {self.total} done after {elapsed:.0f} s; {event}"
            print(line.removesuffix("; "), file=sys.stderr, flush=True)
