"""The errors that callers are expected to catch."""

from collections.abc import Callable, Hashable, Sequence
from typing import Any, TypeVar

Item = TypeVar("Item")


class InputError(ValueError):
    """A file, case or setting cannot be used. The message names the cause, in one line."""

    def __init__(self, message: str) -> None:
        # Messages quote users' files, which may hold line breaks and terminal escapes.
        super().__init__("".join(c if c.isprintable() else repr(c)[1:-1] for c in message))


class NumericalError(ArithmeticError):
    """A computation has no answer at this point, such as a power flow that diverges."""


class NoState(NumericalError):
    """A condition has no state at this dispatch."""

    def __init__(self, message: str, share: float = 0.0, gradient: Any = None, advice: str = "") -> None:
        """`share` of its burden can be borne. `gradient` is that share's, and `advice` what else would raise it."""
        super().__init__(message)
        self.share, self.gradient, self.advice = share, gradient, advice


def some(items: Sequence[object], most: int = 6, separator: str = ", ") -> str:
    """List items for a message, cutting a long list short."""
    shown = separator.join(str(item) for item in items[:most])
    return shown if len(items) <= most else f"{shown} and {len(items) - most} more"


def each_kind_first(worst_first: Sequence[Item], kind: Callable[[Item], Hashable]) -> list[Item]:
    """The worst of each kind comes before a second of any, so that a list which is cut short hides no kind."""
    first = {kind(item): k for k, item in reversed(list(enumerate(worst_first)))}.values()
    return [worst_first[k] for k in dict.fromkeys([*sorted(first), *range(len(worst_first))])]
