"""Text that is fit to be shown."""

import re

_CONTROL_CHARACTERS = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


def printable(text: str) -> str:
    """Text from a plugin or a file stays text: it cannot move the cursor or retitle the window."""
    text = text.encode(errors="replace").decode()
    return _CONTROL_CHARACTERS.sub("\N{REPLACEMENT CHARACTER}", text)


def table(rows: list[list[str]], indent: str = "") -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join(indent + "  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)
