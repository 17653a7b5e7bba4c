"""Configs by dotted keys."""

from typing import Any


def flatten(config: Any, prefix: str = "") -> dict[str, Any]:
    """A nested config by dotted keys."""
    if not isinstance(config, dict):
        return {prefix.rstrip("."): config}
    return {key: leaf for name, value in config.items() for key, leaf in flatten(value, f"{prefix}{name}.").items()}
