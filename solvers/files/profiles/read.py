"""The loading that a user's keys ask for."""

import math
import os
from dataclasses import replace
from functools import lru_cache
from os import PathLike
from pathlib import Path

from solvers.errors import InputError
from solvers.files.profiles.from_changes import from_changes
from solvers.files.profiles.from_table import from_table
from solvers.files.profiles.profile import Profile
from solvers.files.text import read_bytes, text_of
from solvers.grid.case import Case
from solvers.grid.loading import Loading


def read_profile(typed: str | PathLike[str], case: Case, source: Path) -> Profile:
    """It may also lie in the case's own folder, if its `source` is one."""
    path = Path(os.path.expanduser(typed))
    path = source / path if not path.exists() and os.path.isfile(source / path) else path
    return _parsed(path, read_bytes(path), case)


@lru_cache(maxsize=1)
def _parsed(path: Path, data: bytes, case: Case) -> Profile:
    return (from_changes if path.suffix.lower() == ".m" else from_table)(path, text_of(data, path), case)


def loading_of(case: Case, scale: float, profile: Profile | None, hour: object, q_limits: bool) -> Loading | None:
    """None if it is the case's own."""
    if isinstance(scale, bool) or not isinstance(scale, int | float) or not 0 < scale < math.inf:
        raise InputError(f"case.load_scale is {scale}, and must be a factor above 0, such as 1.05")
    if hour is not None and not profile:
        raise InputError("case.hour needs case.profile: a CSV table of loads by hour, or a MATPOWER change table")
    if scale == 1 and not profile:
        return None
    loading = replace(profile.at(hour) if profile else Loading(), scale=float(scale), enforces_q_limits=q_limits)
    loading.loads(case)
    return loading
