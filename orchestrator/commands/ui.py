"""`sssopf ui`: MLflow's own interface, on loopback, at the store of a study."""

import errno
import logging
import os
import re
import signal
import socket
import sys
import warnings
from dataclasses import dataclass
from pathlib import Path

import uvicorn
from sqlalchemy.exc import DBAPIError

from orchestrator.configuring.passwords import MASK, masked_uri, without_password
from orchestrator.configuring.sweep import parse_options
from orchestrator.presenting import console
from orchestrator.running.environment import quieten_mlflow
from orchestrator.running.interrupts import SIGNALS
from orchestrator.scribe.connection import connect, is_database, with_timeouts
from orchestrator.scribe.messages import Unusable
from orchestrator.scribe.moved import ARTIFACTS, follow_artifacts
from orchestrator.storing.store import Record, read_json
from orchestrator.storing.tracking import default_uri
from solvers.errors import InputError
from solvers.support.settings import Settings, setting

LOOPBACK = "127.0.0.1"


@dataclass(kw_only=True)
class UiOptions(Settings):
    group = ""
    out: str | None = None
    uri: str | None = None
    port: int = setting(5000, least=1, below=65536)


def open_ui(arguments: list[str]) -> None:
    """Serves until it is stopped, unless the study was tracked on a server."""
    options = parse_options(UiOptions, [_as_option(text) for text in arguments])
    folder = Path(options.out) if options.out else None if options.uri else _latest_study()
    mark = read_json(folder / "folder.json") if folder else None
    if folder and not (mark or options.uri):
        raise InputError(f"{folder} holds no tracked study")
    uri = options.uri or _store_of(folder or Path(), mark or {})
    folder_id = mark["id"] if mark else None
    quieten_mlflow()
    if uri.startswith(("http:", "https:")):
        console.say("This study is tracked on a server.")
        _show_links(uri, folder_id, masked_uri(uri).rstrip("/"))
        return
    if uri.startswith("sqlite:///") and not Path(uri.removeprefix("sqlite:///")).is_file():
        raise InputError(f"there is no MLflow database at {uri}")
    try:
        listener = socket.create_server((LOOPBACK, options.port))
    except OSError as error:
        cause = "is in use" if error.errno == errno.EADDRINUSE else f"cannot be used ({error.strerror})"
        raise InputError(f"port {options.port} {cause}; choose another with port=") from error
    with listener:
        uri = _reached(uri)
        _find_artifacts(uri, folder)
        server = _server(uri)
        _show_links(uri, folder_id, f"http://{LOOPBACK}:{options.port}")
        console.say("Ctrl-C stops it.")
        for number in SIGNALS:
            signal.signal(number, signal.SIG_IGN)  # the server takes them, and raises them again as it ends
        server.run([listener])


def _reached(uri: str) -> str:
    """Without a masked password, the driver looks for one in its own places, such as PGPASSWORD."""
    if not is_database(uri):
        return uri
    try:
        usable = with_timeouts(re.sub(r":\*\*\*(?=@)|(?<=[?&])\w+=\*\*\*&?", "", uri))
        connect(usable).close()
    except (Unusable, ConnectionError) as error:
        unstored = "its password is not stored: set PGPASSWORD, or give the whole URI with uri=" * (MASK in uri)
        advice = getattr(error, "remedy", unstored)
        raise InputError(f"cannot open {masked_uri(uri)} ({error}){'; ' * bool(advice)}{advice}") from error
    return usable


def _find_artifacts(uri: str, folder: Path | None) -> None:
    try:
        if is_database(uri) and (lost := follow_artifacts(uri, folder)):
            console.warn(
                f"the artifacts of {lost:,} runs are missing: bring the folder {ARTIFACTS} along with the study"
            )
    except DBAPIError as error:
        console.warn(f"the artifacts of a study that has moved may be missing, as its database says: {error.orig}")


def _server(uri: str) -> uvicorn.Server:
    """In this process, since `mlflow server` would import MLflow twice, and show the password in the process list."""
    os.environ.update(
        _MLFLOW_SERVER_FILE_STORE=uri,
        _MLFLOW_SERVER_REGISTRY_STORE=uri,
        _MLFLOW_SERVER_ARTIFACT_ROOT="./mlruns",
        _MLFLOW_SGI_NAME="uvicorn",
        MLFLOW_SERVER_ENABLE_JOB_EXECUTION="false",
    )
    # Requests each try this optional module, and trip over one another's half-finished imports.
    sys.modules["mlflow.server.auth"] = None  # type: ignore[assignment]
    config = uvicorn.Config("mlflow.server.fastapi_app:app", log_level="error", timeout_graceful_shutdown=2)
    with warnings.catch_warnings(action="ignore"):  # of deprecations within MLflow
        config.load()
    # The page asks for a cloud link to every artifact, and falls back to the local file.
    logging.getLogger("mlflow.server.handlers").addFilter(lambda record: "Presigned" not in record.getMessage())
    return uvicorn.Server(config)


def _show_links(uri: str, folder_id: str | None, address: str) -> None:
    from orchestrator.scribe.view import pages

    try:
        found = pages(uri, folder_id)
    except Exception as error:  # MLflow passes on the errors of every database and transport
        console.warn(f"cannot prepare the study's page ({without_password(' '.join(str(error).split()))[:200]})")
        found = {}
    for title, page in (found or {"MLflow": ""}).items():
        console.say(f"{title}: {address}/{page}")


def _as_option(argument: str) -> str:
    return argument if "=" in argument and not Path(argument).is_dir() else f"out={argument}"


def _latest_study() -> Path:
    marks = [*Path().glob("folder.json"), *Path().glob("*/folder.json"), *Path().glob("outputs/*/folder.json")]
    if not marks:
        raise InputError("found no tracked study here or in outputs/: name its folder, as in sssopf ui DIR")
    folder = max(marks, key=lambda path: path.stat().st_mtime).parent
    console.say(f"The latest study is {folder}.")
    return folder


def _store_of(folder: Path, mark: Record) -> str:
    stored, given = mark["tracking_uri"], os.environ.get("MLFLOW_TRACKING_URI", "")
    if stored and stored.startswith("sqlite:///") and (moved := folder / Path(stored).name).is_file():
        return stored if Path(stored.removeprefix("sqlite:///")).is_file() else f"sqlite:///{moved.resolve()}"
    return given if masked_uri(given) == stored else stored or default_uri(folder)
