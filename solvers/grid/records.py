"""A case's records as JSON, exact to the last bit, and the fields that were added after the first release."""

import json
from dataclasses import field, fields
from typing import Any

FORMAT = 3


def added_field(default: Any, *, keyed: bool = True) -> Any:
    """A field that is written only where it departs from its default, so that older runs keep their keys.

    One that is not `keyed` is no part of a run's key at all: it changes no answer, or only that of some runs.
    """
    return field(default=default, kw_only=True, metadata={"keyed": keyed})


def to_json(case: Any, *, for_key: bool = False) -> str:
    def plain(value: Any) -> dict[str, Any]:
        record = {"model": type(value).__name__} if hasattr(value, "role") else {}
        for declared in fields(value):
            item, keyed = getattr(value, declared.name), declared.metadata.get("keyed")
            if keyed is None or (item != declared.default and (keyed or not for_key)):
                record[declared.name] = item
        return record

    record = {"format": 1 if for_key else FORMAT, **plain(case)}
    if for_key:
        record["notes"] = [note for note in case.notes if note not in case.remarks]
    return json.dumps(record, default=plain, separators=(",", ":"))
