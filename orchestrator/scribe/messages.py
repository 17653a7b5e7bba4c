"""What the driver and the scribe tell each other."""

import re
from dataclasses import dataclass

from orchestrator.configuring.passwords import masked_uri, without_password


@dataclass(frozen=True)
class Opening:
    uri: str
    experiment: str
    folder: str
    folder_id: str
    key: str
    name: str
    params: dict[str, str]


@dataclass(frozen=True)
class Finished:
    key: str
    name: str


@dataclass(frozen=True)
class Closing:
    metrics: dict[str, float | None]
    files: list[str]
    succeeded: bool
    status: str
    summary: str
    """Markdown."""
    curves: list[tuple[str, float, int]]
    """Each point's key, value and step."""


Message = Opening | Finished | Closing


class Unusable(Exception):
    """The store cannot be used until the user does something."""

    def __init__(self, cause: str, remedy: str) -> None:
        super().__init__(cause)
        self.remedy = remedy


def trouble(uri: str, cause: object) -> str:
    text = without_password(" ".join(str(cause).replace(uri, masked_uri(uri)).split()))[:300]
    first = f"{cause.remedy}, then " if isinstance(cause, Unusable) else ""
    advice = f"Results are saved; {first}run the same command again to log them."
    return f"MLflow at {masked_uri(uri)} failed ({text}). {advice}"


def metric_key(text: str) -> str:
    """MLflow allows few characters in a key, and no key that looks like a path upwards."""
    return re.sub(r"[^\w\-. ]|\.{2,}|^\.", "_", text, flags=re.ASCII)[:180]
