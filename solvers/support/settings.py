"""Settings that declare their own range, and are checked when they are made."""

import math
from dataclasses import dataclass, field, fields
from typing import Any, ClassVar

from solvers.errors import InputError


def setting(default: Any, *, least: float = -math.inf, above: float = -math.inf, below: float = math.inf) -> Any:
    return field(default=default, metadata={"range": (least, above, below)})


def choice(*options: object) -> Any:
    """One of `options`, the first by default."""
    return field(default=options[0], metadata={"options": options})


@dataclass(kw_only=True)
class Settings:
    group: ClassVar[str]
    """The prefix of these settings' config keys."""

    def __post_init__(self) -> None:
        for declared in fields(self):
            value = getattr(self, declared.name)
            key = f"{self.group}.{declared.name}".lstrip(".")
            if (options := declared.metadata.get("options")) and value not in options:
                raise InputError(f"{key} is {value}, and must be {' or '.join(map(str, options))}")
            if "range" in declared.metadata and value is not None:
                least, above, below = declared.metadata["range"]
                if not (value >= least and above < value < below):
                    rules = zip(("at least", "above", "below"), (least, above, below))
                    wanted = " and ".join(f"{rule} {bound:g}" for rule, bound in rules if math.isfinite(bound))
                    raise InputError(f"{key} is {value}, and must be a number {wanted}")
