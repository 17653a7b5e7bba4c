"""What a long run tells of itself between a method's iterations."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Step:
    name: str
    done: int = 0
    total: int = 0
    worst: str = ""
    """The worst mode so far."""

    def __str__(self) -> str:
        count = f" {self.done:,} of {self.total:,}" if self.total else ""
        return self.name + count + (f", worst {self.worst}" if self.worst else "")
