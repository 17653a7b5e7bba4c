"""Keeps passwords out of what is stored and shown."""

import re
from typing import Any

MASK = "***"
_SECRET_KEY = r"[?&;][\w.-]*(?:password|passwd|pwd|secret|token|odbc_connect)[\w.-]*="


def without_password(text: str) -> str:
    """Masks every URI in a message."""
    return _masked(text, r"\S")


def masked_uri(uri: str) -> str:
    """Unlike a message, a URI does not end at a space."""
    return _masked(uri, ".")


def _masked(text: str, letter: str) -> str:
    text = re.sub(rf"({_SECRET_KEY})(?:(?!&\w+=){letter})*", rf"\1{MASK}", text, flags=re.IGNORECASE)
    return re.sub(rf"(://[^/:\s]*):{letter}*@", rf"\1:{MASK}@", text)


def shareable(config: dict[str, Any]) -> dict[str, Any]:
    """The config as results keep it, which people pass around."""
    uri = config["tracking"]["uri"]
    return {**config, "tracking": {**config["tracking"], "uri": uri and masked_uri(uri)}}
