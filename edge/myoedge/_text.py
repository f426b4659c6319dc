"""Text files as people save them."""

import codecs
import tomllib
from pathlib import Path
from typing import Any

from myobridge.errors import InputError
from myoedge._atomic import StrPath

WINDOWS_FALLBACK = "myoedge.cp1252"

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_MAX_BYTES = 1 << 28


def read_text(path: StrPath) -> str:
    """Decode UTF-8, UTF-16, UTF-32 or Windows-1252. Lines end in LF; a byte-order mark goes."""
    with Path(path).open("rb") as file:
        content = file.read(_MAX_BYTES + 1)
    if len(content) > _MAX_BYTES:
        raise InputError(
            f"{path}: it is over {_MAX_BYTES >> 20} MB. Check that it is the right file."
        )
    try:
        text = content.decode(encoding_of(content), WINDOWS_FALLBACK)
    except UnicodeDecodeError:
        text = "\0"
    if "\0" in text:
        raise InputError(f"{path}: it is not text, or is cut short. Save it again as UTF-8 text.")
    return text.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff").rstrip("\x1a")


def read_toml(path: StrPath) -> dict[str, Any]:
    """Parse a TOML file in any encoding that `read_text` takes."""
    try:
        return tomllib.loads(read_text(path))
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f"{path}: it is not valid TOML: {error}. Write decimals with a point, text in "
            "straight quotes, and Windows paths in single quotes."
        ) from error


def encoding_of(head: bytes) -> str:
    """The encoding that the first bytes of a file show. Use it with `WINDOWS_FALLBACK`."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    even, odd = head[0:400:2], head[1:400:2]
    if odd.count(0) > len(odd) / 2:
        return "utf-16-le"
    if even.count(0) > len(even) / 2:
        return "utf-16-be"
    return "utf-8-sig"


def _as_windows(error: UnicodeError) -> tuple[str, int]:
    """Bytes that are not UTF-8 are Windows-1252, be they the whole file or one pasted line."""
    if not isinstance(error, UnicodeDecodeError) or error.encoding != "utf-8":
        raise error
    return error.object[error.start : error.end].decode("cp1252"), error.end


codecs.register_error(WINDOWS_FALLBACK, _as_windows)
