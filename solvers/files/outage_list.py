"""A list of outages as entries: it may be given as one, as a list, or as files of them."""

import os
import re
from collections.abc import Iterator
from pathlib import Path

from solvers.errors import InputError
from solvers.files.contingencies.branch_table import read_branch_table
from solvers.files.contingencies.change_table import read_change_table
from solvers.files.contingencies.con import read_con
from solvers.files.contingencies.listing import entries_of
from solvers.files.text import COMMENT, read_text
from solvers.grid.case import Case
from solvers.grid.elements import KINDS
from solvers.grid.load_error import split_name
from solvers.grid.outage_names import GROUPS, outage_names

_ELEMENT = rf"(\d+(-\d+){{1,2}}|({'|'.join(KINDS)}):\d+)(:[^\s:/\\]+?)?"
_NAME = re.compile(rf"([^=]+=)?{_ELEMENT}(\+{_ELEMENT})*|{'|'.join(GROUPS)}", re.IGNORECASE | re.ASCII)
_HEADINGS = ("name", "names", "outage", "outages")
_FILES = (".con", ".sub", ".m", ".txt", ".csv")


def read_outage_names(given: object, case: Case, key: str = "stability.outages") -> tuple[str, ...]:
    is_listed = isinstance(given, list | tuple)
    items = [_name_or_file(item, is_listed, key) for item in outage_names("none" if given is None else given)]
    subsystems = [item for item in items if isinstance(item, Path) and item.suffix.lower() == ".sub"]
    left_out = {item[1:] for item in items if isinstance(item, str) and item.startswith("-")}
    if subsystems and len(subsystems) == sum(isinstance(item, Path) for item in items):
        raise InputError(f"{subsystems[0]} names subsystems, and no outages: give it beside a .con file")
    names: list[str] = []
    for item in (item for item in items if item not in subsystems):
        names += [item] if isinstance(item, str) else _read(item, case, subsystems, left_out)
    return tuple(name.lower() if name.lower() in GROUPS else name for name in names)


def _name_or_file(item: str, is_listed: bool, key: str) -> str | Path:
    path, is_name = (
        Path(os.path.expanduser(item)),
        _NAME.fullmatch(split_name(item.replace(" ", ""))[0] or "none" * bool(item)),
    )
    if (not is_name or path.suffix.lower() in _FILES) and os.path.exists(path):
        return path
    if is_name or (is_listed and (item.startswith("-") or path.suffix.lower() not in _FILES)):
        return item
    raise InputError(
        f"{key} is '{item}', which is no file, no name such as 4-5 or gen:30, and none of {', '.join(GROUPS)}"
    )


def _read(path: Path, case: Case, subsystems: list[Path], left_out: set[str]) -> list[str]:
    text = read_text(path)
    if path.suffix.lower() == ".m":
        names = entries_of(path, read_change_table(path, text, case), case, left_out)
    elif path.suffix.lower() == ".con" or re.search(r"(?im)^[ \t]*contingency[ \t]+\S", text):
        names = entries_of(path, read_con(path, text, case, subsystems), case, left_out)
    else:
        table = read_branch_table(path, text)
        names = list(_plain_names(path, text)) if table is None else table
    if not names:
        raise InputError(f"{path}: names no outage")
    return names


def _plain_names(path: Path, text: str) -> Iterator[str]:
    """They stand apart by spaces, commas, semicolons or lines, and # starts a comment."""
    has_begun = False
    for number, line in enumerate(text.split("\n"), 1):
        joined = re.sub(r"[ \t]*([-–:+=])[ \t]*", r"\1", COMMENT.split(line)[0].replace("–", "-"))
        for word in re.findall(r"[^\s,;'\"]+", joined):
            if len(word) < 1000 and _NAME.fullmatch(word):
                has_begun = True
                yield word
            elif has_begun or word.lower() not in _HEADINGS:
                raise InputError(
                    f"{path}, line {number}: '{word[:40]}' is no name of an outage, such as 4-5:2 or gen:30"
                )
