"""Decoding a user's text file, however it was saved."""

from __future__ import annotations

import codecs
import re
from pathlib import Path

from hostpara.errors import InputError

# UTF-32 comes first, since its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
# Read as Windows-1252, text in another code page shows rare signs or runs of accented letters.
_NOT_WESTERN = re.compile("[^\x00-\x7fÀ-ÏÑ-Üß-ïñ-üœ°µ±²³·€£§–—‘’“”…\xa0]|[À-ÿ]{3}")


def read_text(path: Path, limit: int, encoding: str | None = None) -> str:
    """The file's text with plain line ends. `limit` is the most bytes that it may have."""
    try:
        with path.open("rb") as file:
            content = file.read(limit + 1)
    except FileNotFoundError:
        raise InputError(_missing(path)) from None
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"Cannot read {path}: {reason}. Give the path of a file.") from None
    if len(content) > limit:
        raise InputError(f"{path.name} is over the limit of {limit / 1e6:.3g} MB. Make it smaller.")
    try:
        text = _decode(content, encoding)
    except LookupError:
        raise InputError(f"Unknown encoding '{encoding}'. Try utf-8, cp1252 or cp1250.") from None
    except UnicodeError:
        raise InputError(
            f"{path.name} is not in {encoding or 'an encoding that can be told for sure'}. Save it "
            "as UTF-8 or, for a table, give the option 'encoding', such as cp1250 or mac-roman."
        ) from None
    if "\0" in text:
        raise InputError(f"{path.name} is not a text file. Save it as plain text.")
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")


def _decode(content: bytes, encoding: str | None) -> str:
    marked = next((name for mark, name in _MARKS if content.startswith(mark)), None)
    if (known := encoding or marked or _wide(content[:4000])) is not None:
        return content.decode(known)
    try:
        return content.decode("utf-8")
    except UnicodeDecodeError:
        text = content.decode("cp1252")
        if _NOT_WESTERN.search(text):
            raise
        return text


def _wide(start: bytes) -> str | None:
    """UTF-16 or UTF-32 without a mark shows in where the zero bytes fall."""
    zeros = tuple(2 * start[at::4].count(0) > len(start[at::4]) for at in range(4))
    return {
        (False, True, False, True): "utf-16-le",
        (True, False, True, False): "utf-16-be",
        (False, True, True, True): "utf-32-le",
        (True, True, True, False): "utf-32-be",
    }.get(zeros)  # type: ignore[arg-type]


def _missing(path: Path) -> str:
    alike = sorted(other.name for other in path.parent.glob("*") if other.suffix == path.suffix)
    if not alike:
        return f"There is no file {path}. Check its name and folder."
    return f"There is no file {path}. {InputError.unknown('file', path.name, alike)}"
