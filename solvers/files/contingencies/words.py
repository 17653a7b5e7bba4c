"""The statements of .con and .sub files, as words."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from solvers.errors import InputError

LONGEST_LINE = 2000
# A quote within a word, as in 'O'HARE', closes nothing.
_WORD = re.compile(r"""'.*?'(?=[\s,/]|$)|".*?"(?=[\s,/]|$)|/.*|[^\s,]+""")


@dataclass(frozen=True)
class Statement:
    path: Path
    line: int
    words: list[str]
    """As written, with their quotes."""

    @property
    def keyword(self) -> str:
        return self.words[0].upper()

    @property
    def text(self) -> str:
        return " ".join(self.words)

    def error(self, fault: str) -> InputError:
        return InputError(f"{self.path}, line {self.line}: {fault}")


def statements(path: Path, text: str) -> Iterator[Statement]:
    for number, line in enumerate(text.split("\n"), 1):
        if not re.match(r"\s*(?:[/!#]|@!|COM\b|$)", line, re.IGNORECASE):
            if len(line) > LONGEST_LINE:
                raise InputError(f"{path}, line {number}: is longer than {LONGEST_LINE:,} characters")
            if words := [word for word in _WORD.findall(line) if not word.startswith("/")]:
                yield Statement(path, number, words)


def unquoted(word: str) -> str:
    return word[1:-1].strip() if len(word) > 1 and word[0] == word[-1] and word[0] in "'\"" else word
