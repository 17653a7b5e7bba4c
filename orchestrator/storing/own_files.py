"""Writes files whole or not at all, and never over one that sssopf did not write.

Each folder has a ledger of the hashes of what was written there, so a file that the user has edited counts as theirs.
"""

import hashlib
import os
import re
from collections.abc import Iterable
from pathlib import Path

from orchestrator.errors import StudyError
from solvers.errors import InputError

LEDGER = ".sssopf-files"
CREATOR = "sssopf report"
"""In the metadata of every figure."""

_RECORD = re.compile(rb'\{\s*"format": \d+,\s*"(name|id|key|case|event)"')
_BEFORE_LEDGERS = {
    r"summary\.csv": rb"key,(case,problem,method,seed,)?status,objective,unit,abscissa,min_damping,iterations,",
    r"statistics\.csv": rb"group,runs,unsolved,success_rate\b",
    r"screening\.csv": rb"name,loading_margin,|\s*\Z",
    r"simulation_\w+\.csv": rb"time_s,generator_",
    r"report\.html": "(?s)<!doctype html>.*? · sssopf</title>".encode(),
    r".+\.(svg|png)": b"(?s).*?" + CREATOR.encode(),
}
"""How the files of format 1 begin, by name."""


class NotOurs(InputError):
    def __init__(self, path: Path) -> None:
        super().__init__(f"{path} is not as sssopf wrote it, and is left alone: move it, or choose another out=")


def is_replaceable(path: Path) -> bool:
    if not os.path.lexists(path):
        return True
    try:
        data = path.read_bytes()
    except OSError:
        return False
    written = _ledger(path)
    if not data or _line(path, data) in written or (path.suffix == ".json" and _RECORD.match(data)):
        return True
    return not written and any(
        re.fullmatch(name, path.name) and re.match(start, data) for name, start in _BEFORE_LEDGERS.items()
    )


def require_replaceable(paths: Iterable[Path]) -> None:
    for path in paths:
        if not is_replaceable(path):
            raise NotOurs(path)


def write_bytes(path: Path, data: bytes) -> None:
    """Refuses to replace a file of the user's."""
    require_replaceable([path])
    if (line := _line(path, data)) not in _ledger(path):
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            # First, and beside the old hash, so that the file is known to be ours wherever a crash falls.
            earlier = [_line(path, path.read_bytes())] if path.exists() and not _ledger(path) else []
            with path.with_name(LEDGER).open("ab") as ledger:
                ledger.write(b"\n".join([b"", *earlier, line]))
                ledger.flush()
                os.fsync(ledger.fileno())
        except OSError as error:
            raise StudyError(f"cannot write {path}: {error.strerror}") from error
    write_whole(path, data)


def write_whole(path: Path, data: bytes) -> None:
    """Readers see the old file or the new one, never a part."""
    partial = path.with_name(f".{path.name}.partial")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with partial.open("wb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    except OSError as error:
        if partial.is_file():
            partial.unlink()
        raise StudyError(f"cannot write {path}: {error.strerror}") from error


def link_whole(path: Path, source: Path) -> None:
    """A second name for a file, or a copy of it where the disk has no such thing."""
    partial = path.with_name(f".{path.name}.partial")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        if not (path.exists() and path.samefile(source)):
            partial.unlink(missing_ok=True)
            partial.hardlink_to(source)
            partial.replace(path)
    except OSError:
        write_whole(path, source.read_bytes())


def _line(path: Path, data: bytes) -> bytes:
    return f"{hashlib.sha256(data).hexdigest()} ".encode() + os.fsencode(path.name)


def _ledger(path: Path) -> list[bytes]:
    """The lines on this file."""
    ledger = path.with_name(LEDGER)
    lines = ledger.read_bytes().splitlines() if ledger.is_file() else []
    return [line for line in lines if line.partition(b" ")[2] == os.fsencode(path.name)]
