"""The tuned grid as files: the user's own DYR, or else a case folder."""

import os
from dataclasses import replace
from pathlib import Path

from orchestrator.configuring.schema import CaseConfig
from orchestrator.storing.own_files import require_replaceable, write_bytes
from solvers.errors import InputError
from solvers.files.load import locate
from solvers.files.parameters import Parameters, overrides_of
from solvers.files.write_dynamics import dyr_with, folder_with
from solvers.grid.case import Case


class TunedFiles:
    def __init__(self, config: CaseConfig, folder: Path) -> None:
        self.config, self.has_dyr = config, config.dynamics not in (None, "typical")
        self.path = folder / ("tuned.dyr" if self.has_dyr else "tuned")
        self.source = (
            Path(os.path.expanduser(str(config.dynamics)))
            if self.has_dyr
            else locate(config.network or str(config.name))
        )
        if self.source.resolve() == self.path.resolve():
            raise InputError(f"{self.path} is both the input and the output: choose another out=")
        require_replaceable([self.path] if self.has_dyr else self._in_folder())

    def write(self, case: Case) -> CaseConfig:
        """Returns the config that reads it."""
        unwritten = self._unwritten()
        if self.has_dyr:
            write_bytes(self.path, dyr_with(self.source, replace(self.config, parameters={}).load(), case))
            return replace(self.config, dynamics=str(self.path), parameters=unwritten)
        files = folder_with(self.source, replace(self.config, dynamics=None, parameters={}).load(), case)
        # A table of an earlier tuning would be read as part of this one.
        for path in self._in_folder():
            path.unlink()
        for name, data in files.items():
            write_bytes(self.path / name, data)
        return replace(self.config, name="file", network=str(self.path), dynamics=None, parameters=unwritten)

    def _in_folder(self) -> list[Path]:
        return [path for path in self.path.rglob("[!.]*") if path.is_file()]

    def _unwritten(self) -> Parameters:
        """Those of case.parameters that have no place in a generator's record."""
        left: dict[str, dict[str, dict[str, float]]] = {}
        for each in overrides_of(self.config.parameters or {}):
            if each.model.role == "load" or (self.has_dyr and each.name not in each.model.record()):
                left.setdefault(each.model.__name__, {}).setdefault(each.unit, {})[each.name] = each.value
        return left
