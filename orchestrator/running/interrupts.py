"""Ctrl-C and SIGTERM, made to stop a study even when a library swallows the exception."""

import signal
import threading

SIGNALS = (signal.SIGINT, signal.SIGTERM)
_interrupted = threading.Event()


def handle_interrupts() -> None:
    def interrupt(*_: object) -> None:
        # A second signal must not cut the clean-up short.
        if not _interrupted.is_set():
            _interrupted.set()
            raise KeyboardInterrupt

    for number in SIGNALS:
        signal.signal(number, interrupt)


def raise_if_interrupted() -> None:
    if _interrupted.is_set():
        raise KeyboardInterrupt
