"""Workarounds for lilv."""

import contextlib
import math
from pathlib import Path

from ...common.errors import LumaError


def number_of_any_datatype(text: str) -> float | None:
    """The finite number that a Turtle literal holds, if any.

    lilv (0.24.14, 0.24.26) takes an xsd:float for no number at all.
    """
    if text in ("", "true", "false"):
        return float(text == "true") if text else None
    with contextlib.suppress(ValueError):
        if math.isfinite(number := float(text)):
            return number
    return None


def refuse_wide_encoding(path: Path) -> None:
    """We read UTF-16 and UTF-32, but lilv (0.24.14, 0.24.26) gets nothing from them."""
    with path.open("rb") as file:
        if b"\0" in file.read(4):
            raise LumaError(f"{path}, line 1: LV2 hosts read only UTF-8. Save it as UTF-8.")
