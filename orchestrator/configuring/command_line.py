"""A resolved config as a command that the user can paste."""

import re
import shlex
from dataclasses import asdict, astuple

from orchestrator.configuring.dotted import flatten
from orchestrator.configuring.overrides import quoted
from orchestrator.configuring.schema import CaseConfig, Resolved, StabilityConfig
from solvers.files.load import load_model

_DEFAULTS = flatten({"case": asdict(CaseConfig()), "stability": asdict(StabilityConfig())})


def command_line(verb: str, config: Resolved, *keys: str) -> str:
    """With those of its `keys` and sections that depart from their defaults."""
    words = ["sssopf", verb]
    shares, chosen = config["case"]["loads"], {name: config[name] for name in keys}
    if isinstance(shares, dict):
        chosen["case"] = config["case"] | {"loads": list(astuple(load_model(shares)))}
    for key, value in flatten(chosen).items():
        if key == "case.name":
            words.append(f"case={'file' if config['case']['network'] else value}")
        elif value != _DEFAULTS.get(key):
            words.append(f"{'+' * key.startswith('case.parameters.')}{key}={_typed(value)}")
    return shlex.join(words)


def _typed(value: object) -> str:
    if isinstance(value, list):
        return f"[{','.join(map(_typed, value))}]"
    if isinstance(value, str):
        return value if re.fullmatch(r"[\w./:~-]+", value, re.ASCII) else quoted(value)
    return "null" if value is None else str(value).lower()
