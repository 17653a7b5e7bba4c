"""What the page is made of."""

import base64
from dataclasses import dataclass, field
from pathlib import Path

from matplotlib.figure import Figure

from orchestrator.presenting import console
from orchestrator.report.style import rendered
from orchestrator.storing.own_files import NotOurs, write_bytes


@dataclass
class Table:
    name: str
    columns: list[str]
    """One whose name starts with > is aligned right."""
    rows: list[list[str]] = field(default_factory=list)
    marks: list[str] = field(default_factory=list)
    caption: str = ""
    strong: tuple[int, ...] = ()
    """The places of the columns that stand out."""

    def add(self, *cells: str, mark: str = "") -> None:
        self.rows.append(list(cells))
        self.marks.append(mark)

    @property
    def filled(self) -> list[int]:
        """The columns that say anything."""
        return [k for k in range(len(self.columns)) if any(row[k] not in ("", "–") for row in self.rows)]


@dataclass(frozen=True)
class Image:
    source: str
    caption: str
    wide: bool
    leads: bool
    """Whether it comes before the tables."""


@dataclass
class Section:
    folder: Path
    title: str
    answers: dict[str, str] = field(default_factory=dict)
    tables: list[Table] = field(default_factory=list)
    images: list[Image] = field(default_factory=list)

    def __bool__(self) -> bool:
        return bool(self.answers or self.images or any(table.rows for table in self.tables))

    def show(self, name: str, caption: str, figure: Figure | None, leads: bool = False) -> None:
        """Add a figure, and keep it as a file."""
        if figure is None:
            return
        image = rendered(figure, "svg")
        try:
            write_bytes(self.folder / "figures" / f"{name}.svg", image)
        except NotOurs as error:
            console.warn(str(error))
        source = "data:image/svg+xml;base64," + base64.b64encode(image).decode()
        self.images.append(Image(source, caption, figure.get_figwidth() > 6, leads))


def first_of(shown: int, total: int, what: str, file: str) -> str:
    return f"{shown:,} of {total:,} {what}. All are in {file}." if total > shown else f"Also in {file}."
