"""`stability.outages` as names: it may be given as one, as a list, or as a file of them."""

import os
import re
from pathlib import Path

from solvers.errors import InputError
from solvers.files.text import read_text
from solvers.grid.outage_names import GROUPS, outage_names

_NAME = re.compile(rf"(\d+(-\d+){{1,2}}|gen:\d+)(:[^\s:/\\]+)?|{'|'.join(GROUPS)}", re.IGNORECASE | re.ASCII)
_HEADINGS = ("name", "names", "outage", "outages")


def read_outage_names(given: object) -> tuple[str, ...]:
    names: list[str] = []
    for item in outage_names("none" if given is None else given):
        path = Path(os.path.expanduser(item))
        if _NAME.fullmatch(item) or (isinstance(given, list | tuple) and not os.path.exists(path)):
            names.append(item)
        elif os.path.exists(path):
            names += _read(path)
        else:
            raise InputError(
                f"stability.outages is '{item}', which is no file, no name such as 4-5 or gen:30, "
                f"and none of {', '.join(GROUPS)}"
            )
    return tuple(name.lower() if name.lower() in GROUPS else name for name in names)


def _read(path: Path) -> list[str]:
    """Names stand apart by spaces, commas, semicolons or lines, and # starts a comment."""
    names = []
    for number, line in enumerate(read_text(path).split("\n"), 1):
        text = re.sub(r"[ \t]*([-–:])[ \t]*", lambda match: match[1].replace("–", "-"), line.split("#")[0])
        for word in re.findall(r"[^\s,;'\"]+", text):
            if _NAME.fullmatch(word):
                names.append(word)
            elif names or word.lower() not in _HEADINGS:
                raise InputError(
                    f"{path}, line {number}: '{word[:40]}' is no name of an outage, such as 4-5:2 or gen:30"
                )
    if not names:
        raise InputError(f"{path}: names no outage")
    return names
