"""The report's long tables in full: for each run, its dispatch, its outages and their limits."""

import csv
import io
from pathlib import Path

from orchestrator.presenting import console, dispatch, findings
from orchestrator.storing.own_files import NotOurs, is_replaceable, write_bytes
from orchestrator.storing.store import Record, as_cell

_ROWS = {"redispatch.csv": dispatch.units, "outages.csv": findings.outage_rows, "limits.csv": findings.limit_rows}


class Spreadsheets:
    def __init__(self, folder: Path) -> None:
        self.folder, self.texts = folder, {name: io.StringIO() for name in _ROWS}

    def add(self, name: str, result: Record) -> None:
        for file, text in self.texts.items():
            rows, writer = _ROWS[file](result), csv.writer(text)
            if rows and not text.tell():
                writer.writerow(["key", "run", "status", *rows[0]])
            run = result["key"], as_cell(name), result["status"]
            writer.writerows([*run, *map(as_cell, row.values())] for row in rows)

    def write(self) -> list[Path]:
        written = []
        for name, text in self.texts.items():
            path = self.folder / name
            try:
                if text.tell():
                    write_bytes(path, text.getvalue().encode())
                    written.append(path)
                elif path.is_file() and path.stat().st_size and is_replaceable(path):
                    path.unlink()  # an earlier command's would pass for this one's
            except NotOurs as error:
                console.warn(str(error))
        return written
