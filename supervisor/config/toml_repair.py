"""Reads text that is nearly TOML, as people type it.

Each statement is written again as TOML. Most slips have one meaning and are accepted, such as
`True`, `.4`, text without quotes, or `{ }` over several lines. Where the meaning is only likely,
the statement is refused, and shown as it should be written.
"""

import json
import re
import tomllib
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from ...common.errors import LumaError

_MAX_NESTING = 16
_MOST_PROBLEMS = 10
_LONGEST_SHOWN = 300

# (?>(?:x)*) is a possessive repeat. The short form matches wrongly before Python 3.11.5.
_SPACE = re.compile(r"[^\S\n]*")
_COMMENT = re.compile(r"[^\S\n]*(?:(?:#|//|;).*)?")
_GAP = re.compile(r"(?>(?:\s|(?:#|//).*)*)")
_QUOTED = r""""(?>(?:[^"\\\n]|\\.)*)"|'[^'\n]*+'"""
_STRING = re.compile(r'"""(?:[^\\]|\\[\s\S])*?"{3,5}|' + r"'''[\s\S]*?'{3,5}|" + _QUOTED)
_CURLY = "\u2018\u2019\u201a\u201c\u201d\u201e\u00ab\u00bb`"
_ODDLY_QUOTED = re.compile(rf"""["'{_CURLY}](.*?)["'{_CURLY}](?=[^\S\n]*(?:[,\]}}#;=]|$))""", re.M)
_HEADER = re.compile(rf"(\[+)((?>(?:{_QUOTED}|[^\]#\n])*))(\]*)")
_OUR_HEADER = re.compile(r"\[+\s*(?:plugin|scene)s?\b", re.I)
_KEY = re.compile(rf"((?>(?:{_QUOTED}|(?!:\s)[^=,{{}}\[\]#\n])+))(=+|:)")
_KEY_AND_SPACE = re.compile(r"([\w.-]+)(?::|[^\S\n]+)(?=[^\s#,}])")
_KEY_PART = re.compile(rf"(?:\A|\.)(\s*+(?:{_QUOTED})\s*+(?=\.|\Z)|[^.]*)")
_NEXT_KEY = r"[^\S\n]+[\w.-]+[^\S\n]*="
_BARE_LINE = re.compile(rf"(?>(?:(?!{_NEXT_KEY})[^#\n])*)")
_BARE_ITEM = re.compile(rf"(?>(?:(?!{_NEXT_KEY})[^,\])}}#\n])*)")
_BARE_FIELD = re.compile(rf"(?>(?:(?!{_NEXT_KEY})[^,;\]}}#\n]|(?<=\d),(?=\d++(?!\s*=)))*)")
_NUMBER = re.compile(r"([-+]?)(?=\.?\d)0*(\d*)(?:\.(\d*))?(e[-+]?\d+)?", re.I | re.ASCII)


class _Statement(NamedTuple):
    line: int
    text: str
    doubt: str
    """Why it is refused, if it is."""


class _UnreadableError(Exception):
    pass


def read_loosely(text: str, source: str) -> dict[str, Any]:
    statements = list(_Scanner(text).statements())
    problems = [each for each in statements if each.doubt][:_MOST_PROBLEMS]
    if not problems:
        try:
            return tomllib.loads("\n".join(each.text for each in statements) + "\n")
        except ValueError as error:
            problems = [_blame(statements, str(error))]
    raise LumaError("\n".join(_in_words(each, source) for each in problems))


def _in_words(problem: _Statement, source: str) -> str:
    fits = 0 < len(problem.text) <= _LONGEST_SHOWN
    return f"{source}, line {problem.line}: {problem.doubt}" + f" Write: {problem.text}" * fits


def _blame(statements: list[_Statement], message: str) -> _Statement:
    """What is wrong with statements that are each well formed."""
    found = re.search(r"line (\d+)", message)
    lines = [each for each in statements for _ in range(each.text.count("\n") + 1)]
    culprit = lines[min(int(found[1]), len(lines)) - 1 if found else -1]
    name = culprit.text if culprit.text.startswith("[") else culprit.text.partition(" = ")[0]
    if twice := re.match("Duplicate inline table key '(.*)'", message):
        doubt = f"{twice[1]} is given twice. Keep one."
    elif message.startswith("Cannot"):
        doubt = f"{name} is given above already, whole or in part. Keep it in one place."
    else:
        doubt = f"{message.partition(' (at ')[0]}."
    return _Statement(culprit.line, "", doubt)


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False).replace("\x7f", r"\u007f")


def _read_value(text: str) -> object:
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except ValueError:
        return None


class _Scanner:
    def __init__(self, text: str) -> None:
        self._text = text
        self._at = 0
        self._end = len(text)
        self._doubt = ""

    def statements(self) -> Iterator[_Statement]:
        line, counted = 1, 0
        while True:
            while self._take(_COMMENT) and self._skip("\n"):
                pass
            if self._at == self._end:
                return
            line += self._text.count("\n", counted, self._at)
            counted, self._doubt = self._at, ""
            try:
                text = self._header() if self._peek() == "[" else self._pair(_BARE_LINE, 0)
                self._end_line()
            except _UnreadableError as error:
                # What follows would be read from the middle of this statement.
                yield _Statement(line, "", str(error))
                return
            yield _Statement(line, text, self._doubt)

    def _peek(self) -> str:
        return self._text[self._at : min(self._at + 1, self._end)]

    def _sees(self, pattern: re.Pattern[str]) -> re.Match[str] | None:
        return pattern.match(self._text, self._at, self._end)

    def _take(self, pattern: re.Pattern[str]) -> re.Match[str] | None:
        if found := self._sees(pattern):
            self._at = found.end()
        return found

    def _skip(self, characters: str) -> bool:
        is_there = self._peek() != "" and self._peek() in characters
        self._at += is_there
        return is_there

    def _suspect(self, doubt: str) -> None:
        self._doubt = self._doubt or doubt

    def _end_line(self) -> None:
        self._take(_SPACE)
        self._skip(",")
        self._take(_COMMENT)
        if self._peek() not in ("", "\n"):
            if self._sees(_KEY):
                self._suspect("Each key needs a line of its own.")
                return
            rest = self._take(re.compile(".*"))
            assert rest
            self._suspect(f"'{rest[0][:40]}' is left over.")

    def _header(self) -> str:
        found = self._take(_HEADER)
        assert found
        opening, name, closing = found.groups()
        if len(opening) != len(closing) or len(opening) > 2:
            self._suspect("The brackets do not match.")
            opening = "["
        name = re.sub(r"^\s*(plugins|scenes)[\s:/]+(?=[^\s.])", r"\1.", name)
        return f"{opening}{self._key(name)}{']' * len(opening)}"

    def _key(self, text: str) -> str:
        parts = [part.strip() for part in _KEY_PART.findall(text)]
        if "://" in text and len(parts) > 1 and not re.search(_QUOTED, text):
            parts = [text.strip()]
        if "" in parts:
            raise _UnreadableError("A name is missing here.")
        for number, part in enumerate(parts):
            if not re.fullmatch(rf"[A-Za-z0-9_-]+|{_QUOTED}", part):
                if (plain := part.strip("\"'" + _CURLY)) != part:
                    self._suspect("Use a pair of straight quotes.")
                parts[number] = _quoted(plain)
        return ".".join(parts)

    def _pair(self, bare: re.Pattern[str], depth: int) -> str:
        if not (found := self._take(_KEY)):
            if not (found := self._take(_KEY_AND_SPACE)):
                raise _UnreadableError(
                    "Expected KEY = VALUE, or a [table]. Begin a comment with #."
                )
            self._suspect("An = is missing, or the # of a comment.")
        key = self._key(found[1])
        self._take(_SPACE)
        return f"{key} = {self._value(bare, depth)}"

    def _value(self, bare: re.Pattern[str], depth: int) -> str:
        if depth > _MAX_NESTING:
            raise _UnreadableError(f"This nests deeper than the limit of {_MAX_NESTING} levels.")
        if self._skip("{"):
            fields = self._items("{", "}", lambda: self._pair(_BARE_FIELD, depth + 1))
            return f"{{ {fields} }}" if fields else "{}"
        if self._skip("[("):
            return f"[{self._items('[', '])', lambda: self._element(depth + 1))}]"
        if self._peek() and self._peek() in "\"'" + _CURLY:
            return self._string(bare)
        return self._bare(bare)

    def _element(self, depth: int) -> str:
        if self._sees(_KEY) and not self._sees(_STRING):
            raise _UnreadableError("[ ] holds a list. Keys with values go in { }.")
        return self._value(_BARE_ITEM, depth)

    def _items(self, opening: str, closing: str, read_item: Callable[[], str]) -> str:
        """What lies between brackets. A comma or a new line parts the items."""
        start = self._at
        items: list[str] = []
        while True:
            gap = self._take(_GAP)
            is_parted = not items or bool(gap and "\n" in gap[0])
            while self._skip(",;"):
                is_parted = bool(self._take(_GAP))
            if self._skip(closing):
                return ", ".join(items)
            if self._skip("]})"):
                self._suspect("The brackets do not match.")
                return ", ".join(items)
            is_next_statement = opening == "[" and items and self._sees(_KEY)
            if not self._peek() or self._sees(_OUR_HEADER) or is_next_statement:
                return self._close_first_line(start, opening, closing, read_item, items)
            if not is_parted:
                self._suspect("A comma is missing.")
            items.append(read_item())

    def _close_first_line(
        self, start: int, opening: str, closing: str, read_item: Callable[[], str], items: list[str]
    ) -> str:
        """A bracket was never closed. If its own line looks complete, that is where it ends."""
        doubt = f"A {opening} is never closed."
        first = self._text[start : self._end].partition("\n")[0]
        if start + len(first) == self._end:
            self._suspect(doubt)
            return ", ".join(items)
        if first.partition("#")[0].rstrip()[-1:] in ("", ","):
            raise _UnreadableError(f"{doubt} Add {closing[0]} after its last item.")
        self._at, self._doubt = start, doubt
        end, self._end = self._end, start + len(first)
        try:
            return self._items(opening, closing, read_item)
        finally:
            self._end = end

    def _string(self, bare: re.Pattern[str]) -> str:
        found, whole = self._sees(_STRING), self._sees(_ODDLY_QUOTED)
        is_cut_by_apostrophe = found and self._text[found.end() : found.end() + 1].isalpha()
        if found and not is_cut_by_apostrophe:
            self._at = found.end()
            if _read_value(found[0]) is not None:
                return found[0]
            self._suspect("Between double quotes, a \\ must be doubled.")
            return _quoted(found[0].strip("\"'"))
        self._suspect("Use a pair of straight quotes.")
        self._at += not whole
        found = self._take(_ODDLY_QUOTED if whole else bare)
        assert found
        return _quoted(found[1] if whole else found[0].strip())

    def _bare(self, pattern: re.Pattern[str]) -> str:
        found = self._take(pattern)
        assert found
        text = found[0].strip().rstrip(",;").rstrip()
        if not text:
            raise _UnreadableError("A value is missing.")
        if re.fullmatch(r"[-+]?\d+,\d+", text):
            self._suspect("Write numbers with a decimal point.")
            text = text.replace(",", ".")
        if text.casefold() in ("true", "false"):
            return text.casefold()
        if number := _NUMBER.fullmatch(text.replace("\N{MINUS SIGN}", "-")):
            sign, whole, fraction, exponent = number.groups()
            decimals = "" if fraction is None else f".{fraction or 0}"
            return f"{sign}{whole or 0}{decimals}{exponent or ''}"
        if isinstance(_read_value(text), int | float):
            return text

        if self._peek() == "#" and not found[0][-1].isspace():
            self._suspect("Text with a # in it needs quotes.")
            fragment = self._take(re.compile(r"[^\s,\]}]*"))
            assert fragment
            text += fragment[0]
        elif text[-1] in '"' + _CURLY:
            self._suspect("Use a pair of straight quotes.")
            text = text[:-1]
        elif pattern is _BARE_LINE and re.search(r"\s(?://|;)", text):
            self._suspect("Begin a comment with #.")
            return re.sub(r"\s+(?://|;)\s*", " # ", text, count=1)
        return _quoted(text)
