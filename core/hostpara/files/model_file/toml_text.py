"""Parsing TOML, with allowance for what people type."""

from __future__ import annotations

import re
import tomllib
from typing import Any

from hostpara.describe.calendar import DATE
from hostpara.errors import InputError

_PIECE = re.compile(
    r'"""(?:[^\\]|\\.)*?"""' r"|'''.*?'''" r'|"(?:[^"\\\n]|\\.)*"' r"|'[^'\n]*'|#[^\n]*"
    rf"|(?P<date>{DATE})"
    r"|(?P<word>[\w\u0300-\u036f-]+)|(?P<space>[\xa0\u202f])",
    re.DOTALL,
)  # fmt: skip
_CAUSES = (
    (r"[“”‘’„]", 'It has curly quotes; use straight ones, like "this".'),
    (r"=\s*-?\d+,\d", "It seems to have a decimal comma; write 0.35 with a point."),
    (r"=\s*-?(\.\d|\d+\.(?!\d))", "A number needs a digit on each side of its point, like 0.5."),
    (r"=\s*(?!true|false)([^\W\d]|[\d.]+\s*[*/^+])", "A formula, kernel or name needs quotes."),
)


def parse_toml(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(_PIECE.sub(_standard, text))
    except RecursionError:
        raise InputError("Its brackets nest too deeply for a model file.") from None
    except ValueError as error:
        raise InputError(_explained(str(error), text)) from None


def _standard(piece: re.Match[str]) -> str:
    """TOML wants quotes around a key such as ρ or größe or a time like 14:30, and plain spaces."""
    if piece["date"] and ":" in piece[0]:
        return f'"{piece[0]}"'
    if piece["space"]:
        return " "
    return f'"{piece[0]}"' if piece["word"] and not piece[0].isascii() else piece[0]


def _explained(message: str, text: str) -> str:
    if (place := re.search(r" \(at line (\d+), column \d+\)", message)) is None:
        line, number = text.rstrip().rpartition("\n")[2], text.rstrip().count("\n") + 1
        message = message.removesuffix(" (at end of document)")[:200]
    else:
        line, number = text.split("\n")[int(place[1]) - 1], int(place[1])
        message = message[: place.start()]
    line = line.strip()[:160]
    if "overwrite" in message or "twice" in message or "Duplicate" in message:
        return f"line {number}: A name is used twice in '{line}'. Remove or rename one."
    unquoted = re.sub(r'"[^"]*"', '""', line)
    cause = next((words for pattern, words in _CAUSES if re.search(pattern, unquoted)), None)
    return f"line {number}: Cannot read '{line}'. {cause or f'{message}; it must be TOML.'}"
