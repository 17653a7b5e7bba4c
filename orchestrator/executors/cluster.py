"""Starts an embedded Ray that stays on loopback, or joins the cluster that the user named."""

import os
import secrets
import signal
import site
import socket
import tempfile
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import ray
from ray._private import ray_constants
from ray._raylet import AuthenticationTokenLoader

from orchestrator.environment import ONE_THREAD, RAY_ON_LOOPBACK
from orchestrator.schema import ExecutorConfig
from solvers.errors import InputError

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
        cleanup.callback(ray.shutdown)
        on_terminate = signal.getsignal(signal.SIGTERM)
        if config.address:
            _join(config.address)
        else:
            _start(config.workers, Path(home))
        if threading.current_thread() is threading.main_thread():
            signal.signal(signal.SIGTERM, on_terminate)  # Ray puts in its own, which skips our clean-up
        yield


def _start(workers: int | None, home: Path) -> None:
    # Ray probes cloud metadata addresses unless this file is in its home.
    (home / "ray_bootstrap_config.yaml").write_text("{}")
    token = home / ".ray" / "auth_token"
    token.parent.mkdir(mode=0o700)
    token.touch(mode=0o600)
    token.write_text(secrets.token_hex(32))  # Ray would make one too, and announce it
    private = {"HOME": str(home), "PYTHONUSERBASE": site.getuserbase(), **RAY_ON_LOOPBACK, **ONE_THREAD}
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
    try:
        if address != "auto":
            # Ray itself would keep trying a wrong address for many minutes.
            host, _, port = address.split("://")[-1].rpartition(":")
            socket.create_connection((host.strip("[]"), int(port)), timeout=10).close()
        ray.init(address=address, **_QUIET)
    except (OSError, RuntimeError, ValueError, OverflowError, ray.exceptions.RayError) as error:
        cause = " ".join(str(error).split())[:400]
        raise InputError(f"cannot join Ray at executor.address={address} (give HOST:PORT, or auto): {cause}") from error
