"""Text as people save it: any common encoding and line ending, and numbers as Fortran writes them."""

import codecs
import math
import re
from pathlib import Path

from solvers.errors import InputError

MAX_BYTES = 200_000_000

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
]
# What word processors and DOS put in: typographic quotes and minus, hard spaces, marks of no width.
_PLAIN = dict(zip("‘’“”−\u00a0\u202f\f", "''\"\"-   ")) | dict.fromkeys("\ufeff\u200b\x1a", "")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eEdD][+-]?\d+)?", re.ASCII)
# A spreadsheet's #N/A or #DIV/0! stands where a value should, and is no comment.
COMMENT = re.compile(r"#(?!(N/?[AVD]|[¡¿]?[A-Z/0]+[!?])(?![^\s,;|'\"]))")
_FORTRAN_EXPONENT = re.compile(r"""('[^'\n]*'|"[^"\n]*")|(?<![\w.])(\d+\.?\d*|\.\d+)[dD]([+-]?\d+)(?![\w.])""")


def read_text(path: Path) -> str:
    """The file's text, with lines ending in LF."""
    return text_of(read_bytes(path), path)


def read_bytes(path: Path) -> bytes:
    try:
        if not path.is_file():
            raise InputError(f"{path}: " + ("is not a regular file" if path.exists() else "no such file"))
        if (size := path.stat().st_size) > MAX_BYTES:
            raise InputError(f"{path}: is {size / 1e6:,.0f} MB, and sssopf reads {MAX_BYTES / 1e6:.0f} MB at most")
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from error


def text_of(data: bytes, path: Path) -> str:
    text = _decode(data, path)
    text = re.sub(r"\r+\n|\r", "\n", text) if "\r" in text else text
    for typed, plain in _PLAIN.items():  # str.translate takes seconds for a large file
        text = text.replace(typed, plain)
    text = text.rstrip("\0")
    if "\0" in text:
        raise InputError(f"{path}: is not a text file")
    if not text.strip():
        raise InputError(f"{path}: is empty")
    return text


def plain_in_place(line: str) -> str:
    """As `text_of` would give it, but with every character in its place."""
    return "".join(_PLAIN.get(each, each) or " " for each in line)


def as_written(data: bytes, path: Path) -> tuple[str, str]:
    """A text and an encoding that give these bytes again, with the errors of surrogateescape."""
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    head = data[:400]
    if encoding is None and head.count(0) > len(head) // 3:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        return data.decode(encoding or "utf-8"), encoding or "utf-8"
    except UnicodeDecodeError as error:
        if encoding:
            raise InputError(f"{path}: is cut short or is not text (byte {error.start} as {encoding})") from error
        # Code pages differ only in names and comments, so a wrong guess changes no figure.
        return data.decode("cp1252", errors="surrogateescape"), "cp1252"


def _decode(data: bytes, path: Path) -> str:
    text, encoding = as_written(data, path)
    return data.decode(encoding, errors="replace") if encoding == "cp1252" else text


def is_number(token: str) -> bool:
    return bool(_NUMBER.fullmatch(token))


def parse_number(token: str, place: str) -> float:
    if not is_number(token) or not math.isfinite(value := float(token.lower().replace("d", "e"))):
        raise InputError(f"{place}: '{token[:40]}' is not a number")
    return value


def parse_integer(token: str, place: str) -> int:
    value = parse_number(token, place)
    if not value.is_integer():
        raise InputError(f"{place}: '{token[:40]}' is not a whole number")
    return int(value)


def line_at(text: str, offset: int) -> int:
    return text.count("\n", 0, offset) + 1


def plain_exponents(text: str) -> str:
    return _FORTRAN_EXPONENT.sub(lambda match: match[1] or f"{match[2]}E{match[3]}", text)
