"""Workarounds for serd, which parses Turtle, and sord, which stores it."""

import re

MAX_NESTING = 64

_OPAQUE = rb'"""(?:[^\\]|\\.)*?"""|"(?>(?:[^"\\\n]|\\.)*)"|<[^>\s]*+>|#[^\n]*+'
"""Strings, URIs and comments, in which nothing is syntax."""


def would_overflow_the_stack(text: bytes) -> bool:
    """serd (0.30.16, 0.32.4) reads brackets by recursion, with no limit."""
    if text.count(b"[") + text.count(b"(") < 4000:
        return False
    depth = 0
    for bracket in re.sub(_OPAQUE + rb'|[^][()"<#]++', b"", text, flags=re.DOTALL):
        depth += (bracket in b"[(") - (bracket in b"])")
        if depth > MAX_NESTING:
            return True
    return False


def locate_undeclared_prefix(text: bytes) -> tuple[int, str] | None:
    """The line and name of the first. sord (0.16.14, 0.16.18) reports one without its line."""
    declared = {b"_"}
    pattern = _OPAQUE + rb"|(?i:prefix)\s+([\w.-]*+):|(?<![\w:.-])([\w-]*+):"
    for token in re.finditer(pattern, text, re.DOTALL):
        if token[1] is not None:
            declared.add(token[1])
        elif token[2] is not None and token[2] not in declared:
            return text.count(b"\n", 0, token.start()) + 1, token[2].decode()
    return None
