"""A study's folder. It is the record: MLflow, the summary and the report are all made from it."""

import csv
import gzip
import hashlib
import io
import json
import math
import uuid
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from orchestrator.storing.own_files import link_whole, write_bytes, write_whole
from solvers.errors import InputError
from solvers.files import snapshot
from solvers.grid.case import Case
from solvers.grid.loading import Loading
from solvers.grid.records import to_json

FORMAT = 3
CASE, SOURCE = "case.json.gz", "network.raw.gz"
Record = dict[str, Any]
_RESULT_FIELDS = {"status", "message", "config", "objective", "iterations", "seconds", "states", "provenance"}


@dataclass(frozen=True)
class Entry:
    key: str
    varied: dict[str, Any]

    @property
    def label(self) -> str:
        return describe(self.varied)

    @property
    def group(self) -> str:
        """Its label but for the seed."""
        return describe({key: value for key, value in self.varied.items() if key != "seed"})


def describe(varied: dict[str, Any]) -> str:
    return " ".join(f"{key.split('.')[-1]}={'none' if value is None else value}" for key, value in varied.items())


@dataclass(frozen=True)
class Manifest:
    """The latest command's runs. Runs of earlier commands stay in the folder, to be reused."""

    name: str
    runs: list[Entry]


class Store:
    def __init__(self, folder: Path) -> None:
        self.folder = folder

    @contextmanager
    def locked(self) -> Iterator[None]:
        """The system frees the lock when its holder dies, however it dies."""
        lock = FileLock(self.folder / ".lock", timeout=0)
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            lock.acquire()
        except Timeout as error:
            raise InputError(
                f"{self.folder} is in use by another sssopf; wait for it, or choose another out="
            ) from error
        except OSError as error:
            raise InputError(f"cannot write to {self.folder}: {error.strerror}") from error
        try:
            yield
        finally:
            lock.release()

    def identify(self, tracking_uri: str | None) -> str:
        """The id by which MLflow's runs are known to be this folder's. Also notes where they are."""
        identity = (read_json(self.folder / "folder.json") or {}).get("id") or uuid.uuid4().hex
        write_json(self.folder / "folder.json", {"format": FORMAT, "id": identity, "tracking_uri": tracking_uri})
        return str(identity)

    def write_manifest(self, manifest: Manifest) -> None:
        write_json(self.folder / "study.json", {"format": FORMAT, **asdict(manifest)})

    def read_manifest(self) -> Manifest:
        data = read_json(self.folder / "study.json")
        if data is None or not {"name", "runs"} <= data.keys():
            raise InputError(f"{self.folder} holds no study: it has no readable study.json")
        return Manifest(data["name"], [Entry(entry["key"], entry["varied"]) for entry in data["runs"]])

    def run_folder(self, key: str) -> Path:
        return self.folder / "runs" / key

    def write_source(self, key: str, source: bytes | None) -> None:
        """A run that resumes gets today's file too, which may differ in what no answer depends on."""
        if source:
            link_whole(self.run_folder(key) / SOURCE, self._kept_once(source, SOURCE))

    def write_result(self, key: str, result: Record, case: Case, source: bytes | None = None) -> None:
        """The result comes last, so that a run that has one is whole."""
        self.write_source(key, source)
        kept = self._kept_once(_packed(case), CASE)
        if not result.get("abridged"):
            link_whole(self.run_folder(key) / CASE, kept)  # so that its folder is whole if it is copied alone
        write_whole(self.run_folder(key) / "result.json", _as_json(result | {"case_file": kept.name}))

    def _kept_once(self, data: bytes, name: str) -> Path:
        path = self.folder / "cases" / f"{hashlib.sha256(data).hexdigest()[:16]}.{name}"
        if not (path.is_file() and path.read_bytes() == data):
            write_whole(path, data)
        return path

    def read_result(self, key: str) -> Record | None:
        return read_result(self.run_folder(key))


def read_result(run_folder: Path) -> Record | None:
    """None if the run has no whole result."""
    result = read_json(run_folder / "result.json")
    return result if result and result.keys() >= _RESULT_FIELDS else None


def read_run(path: Path) -> tuple[Path, Record, Case]:
    """A run's folder, result and case. `path` may also be its result.json, or a study of one run."""
    folder = path.parent if path.name == "result.json" else path
    if (folder / "study.json").exists():
        runs = Store(folder).read_manifest().runs
        if len(runs) != 1:
            raise InputError(f"{folder} has {len(runs)} runs: name one, such as {folder / 'runs' / runs[0].key}")
        folder = Store(folder).run_folder(runs[0].key)
    if (result := read_result(folder)) is None:
        raise InputError(f"{folder} is not a run's folder: it has no readable result.json")
    path = folder / CASE
    if result.get("abridged"):
        path = folder.resolve().parent.parent / "cases" / Path(result["case_file"]).name
    try:
        case = snapshot.from_json(gzip.decompress(path.read_bytes()).decode())
    except (OSError, EOFError, KeyError, zlib.error, json.JSONDecodeError) as error:
        raise InputError(f"{path} is missing or damaged") from error
    return folder, result, Loading.from_dict(result["loading"]).applied_to(case) if result.get("loading") else case


def read_source(run_folder: Path) -> bytes | None:
    """The RAW file that the run's case came from."""
    try:
        return gzip.decompress((run_folder / SOURCE).read_bytes())
    except FileNotFoundError:
        return None
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"{run_folder / SOURCE} is damaged: run the study again, or export with --rewrite") from error


def config_of(stored: Record) -> Record:
    """What a record was computed under, in today's keys."""
    config: Record = stored["config"]
    if stored["format"] >= 3:
        return config
    case, stability = config["case"] | {"reactive_sharing": "free"}, config["stability"] | {"outage_state": "flow"}
    return config | {"case": case, "stability": stability}


@lru_cache(maxsize=8)
def _packed(case: Case) -> bytes:
    return packed(to_json(case).encode())


def packed(data: bytes) -> bytes:
    return gzip.compress(data, compresslevel=3, mtime=0)


def read_json(path: Path) -> Record | None:
    """None if the file is missing or half-written. A newer format is refused, so that nothing overwrites it."""
    try:
        data = json.loads(path.read_bytes())
    except (FileNotFoundError, NotADirectoryError, ValueError):
        return None
    if not isinstance(data, dict) or not isinstance(data.get("format"), int):
        return None
    if data["format"] > FORMAT:
        raise InputError(f"{path} has format {data['format']}, and this sssopf reads up to {FORMAT}: upgrade it")
    return data


def write_json(path: Path, data: Record) -> None:
    write_bytes(path, _as_json(data))


def _as_json(data: Record) -> bytes:
    try:
        text = json.dumps(data, allow_nan=False)
    except ValueError:
        text = json.dumps(_finite(data))
    return f"{text}\n".encode()


def _finite(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def as_cell(value: Any) -> Any:
    """A spreadsheet would run text that starts like a formula."""
    return f"'{value}" if isinstance(value, str) and value.startswith(("=", "+", "-", "@", "\t", "\r")) else value


def write_csv(path: Path, rows: Sequence[Record]) -> None:
    columns = list(dict.fromkeys(column for row in rows for column in row))
    text = io.StringIO()
    csv.writer(text).writerows(
        [map(as_cell, columns), *([as_cell(row.get(column)) for column in columns] for row in rows)]
    )
    write_bytes(path, text.getvalue().encode())
