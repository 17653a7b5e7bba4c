"""Starts an embedded Ray that stays on loopback, or joins the cluster that the user named."""

import os
import secrets
import signal
import site
import socket
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, chdir, contextmanager, nullcontext
from pathlib import Path

import ray
from ray._private import ray_constants, services
from ray._raylet import AuthenticationTokenLoader

from orchestrator.configuring.schema import ExecutorConfig
from orchestrator.running.environment import ONE_THREAD, RAY_ON_LOOPBACK
from solvers.errors import InputError

NODE_WAIT_SECONDS = 3
LONGEST_FOLDER, _SHORT_FOLDERS = 24, ("/tmp", "/var/tmp", "/dev/shm")
_QUIET = {"log_to_driver": False, "logging_level": "ERROR"}


@contextmanager
def connected(config: ExecutorConfig) -> Iterator[None]:
    """A Ray that the calling program has started already is used, and left running."""
    if ray.is_initialized():
        yield
        return
    with ExitStack() as cleanup:
        home = cleanup.enter_context(tempfile.TemporaryDirectory(prefix="sssopf-ray-", ignore_cleanup_errors=True))
        # Ray would present the first token that it read to every later cluster.
        forget_token = AuthenticationTokenLoader.instance().reset_cache
        forget_token()
        cleanup.callback(forget_token)
        temporary = "" if config.address else cleanup.enter_context(_short_temporary_folder())
        cleanup.callback(ray.shutdown)
        on_terminate = signal.getsignal(signal.SIGTERM)
        home = os.path.abspath(home)
        with _out_of_the_users_folder(home):
            if config.address:
                _join(config.address)
            else:
                _start(config.workers, Path(home), temporary)
        if threading.current_thread() is threading.main_thread():
            signal.signal(signal.SIGTERM, on_terminate)  # Ray puts in its own, which skips our clean-up
        yield


def _out_of_the_users_folder(elsewhere: str) -> AbstractContextManager[None]:
    """Workers import from where Ray was started before all else, and a solvers.py there is not ours."""
    return nullcontext() if os.getcwd() in map(os.path.abspath, sys.path) else chdir(elsewhere)


@contextmanager
def _short_temporary_folder() -> Iterator[str]:
    """A socket's path has about 100 bytes. Under a longer one Ray keeps its files there still, by way of a link."""
    chosen = os.path.abspath(os.environ.get("RAY_TMPDIR") or tempfile.gettempdir())
    short = next((each for each in _SHORT_FOLDERS if os.access(each, os.W_OK | os.X_OK)), None)
    if len(os.fsencode(chosen)) <= LONGEST_FOLDER:
        yield chosen
    elif not short:
        raise InputError(f"Ray needs a temporary folder of {LONGEST_FOLDER} bytes at most: set RAY_TMPDIR to one")
    else:
        with tempfile.TemporaryDirectory(prefix="s-", dir=short) as holder:
            os.makedirs(chosen, exist_ok=True)
            os.symlink(chosen, link := os.path.join(holder, "t"))
            yield link


def _start(workers: int | None, home: Path, temporary: str) -> None:
    # Ray probes cloud metadata addresses unless this file is in its home.
    (home / "ray_bootstrap_config.yaml").write_text("{}")
    token = home / ".ray" / "auth_token"
    token.parent.mkdir(mode=0o700)
    token.touch(mode=0o600)
    token.write_text(secrets.token_hex(32))  # Ray would make one too, and announce it
    private = {
        "HOME": str(home),
        "PYTHONUSERBASE": site.getuserbase(),
        "RAY_TMPDIR": temporary,
        **RAY_ON_LOOPBACK,
        **ONE_THREAD,
    }
    before = {name: os.environ.get(name) for name in private}
    os.environ.update(private)
    # Ray in this process read RAY_ON_LOOPBACK on import, which the calling program may have done long ago.
    open_to_others, ray_constants.ENABLE_RAY_CLUSTER = ray_constants.ENABLE_RAY_CLUSTER, False
    try:
        ray.init(address="local", num_cpus=workers, num_gpus=0, include_dashboard=False, **_QUIET)
    finally:
        ray_constants.ENABLE_RAY_CLUSTER = open_to_others
        for name, value in before.items():
            if value is None:
                del os.environ[name]
            else:
                os.environ[name] = value


def _join(address: str) -> None:
    failed = f"cannot join Ray at executor.address={address}"
    if address != "auto":
        try:
            # Ray itself would keep trying a wrong address for many minutes.
            host, _, port = address.split("://")[-1].rpartition(":")
            socket.create_connection((host.strip("[]"), int(port)), timeout=10).close()
        except (OSError, ValueError, OverflowError) as error:
            raise InputError(f"{failed} (give HOST:PORT, or auto): {error}") from error
    meant = os.environ.get("RAY_ADDRESS", address) if address == "auto" else address
    if not (meant.startswith("ray://") or _is_a_node()):
        join = f"ray start --address={'HEAD:6379' if meant == 'auto' else meant} --num-cpus=0"
        raise InputError(
            f"{failed}: no node of Ray runs on this machine. Run sssopf on one of the cluster's nodes, "
            f"or copy its ~/.ray/auth_token here and make this machine a node with `{join}`"
        )
    try:
        ray.init(address=address, **_QUIET)
    except (OSError, RuntimeError, ValueError, ray.exceptions.RayError) as error:
        raise InputError(f"{failed}: {' '.join(str(error).split())[:600]}") from error


def _is_a_node() -> bool:
    """A node may still be starting. Ray would wait a minute for one, and then blame the head."""
    deadline = time.monotonic() + NODE_WAIT_SECONDS
    while not (found := services.find_node_ids()) and time.monotonic() < deadline:
        time.sleep(0.25)
    return bool(found)
