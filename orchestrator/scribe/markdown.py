"""Text and tables for the descriptions that MLflow shows."""

import re
from collections.abc import Iterable, Sequence

_MARKUP = re.compile(r"[\\`*\[\]<>|&~$#]|(?<![^\W_])_|_(?![^\W_])|^[-+](?= )|^\d(?=\d*\. )|:(?=\w+:)")


def table(columns: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [map(literal, columns), ["---"] * len(columns), *(map(literal, row) for row in rows)]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def literal(text: str) -> str:
    """Names come from users' files. MLflow has two renderers, and only entities hold in both."""
    return _MARKUP.sub(lambda mark: f"&#{ord(mark[0])};", " ".join(text.split()))
