"""Text that is fit to be shown."""

_DIRECTION_MARKS = (*range(0x202A, 0x202F), *range(0x2066, 0x206A))
_CONTROL_CHARACTERS = dict.fromkeys(
    (*range(0x09), *range(0x0B, 0x20), *range(0x7F, 0xA0), *_DIRECTION_MARKS),
    "\N{REPLACEMENT CHARACTER}",
)


def printable(text: str) -> str:
    """Text from a plugin or a file stays text: it cannot move the cursor or retitle the window."""
    return text.encode(errors="replace").decode().translate(_CONTROL_CHARACTERS)


def table(rows: list[list[str]], indent: str = "") -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join(indent + "  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)
