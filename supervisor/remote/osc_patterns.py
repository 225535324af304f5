"""OSC's address patterns: ?, *, [a-z], [!a-z] and {one,other} in a part, and // between parts."""

import re
from collections.abc import Callable, Iterator, Sequence

from ...common.errors import LumaError

MAX_PATTERN_CHARACTERS = 200
MAX_MATCHES = 1000

_TOKEN = re.compile(r"\*+|\[[^\]]*\]|\{[^}]*\}|.", re.DOTALL)
_WILDCARD = re.compile(r"[*?]|\[.*\]|\{.*\}")
_NEVER_BY_PATTERN = ("add", "quit", "remove", "rig", "save", "stop")
_NO_SCENES = ("next", "previous", "save")
_OF_THE_RIG = (
    "add",
    "help",
    "plugins",
    "quit",
    "remove",
    "rig",
    "scene",
    "scenes",
    "setlist",
    "tap",
    "tempo",
)
_ANY_PLUGIN = "/"
"""No part of an address can be this."""
_SKIPPED_BY_DOUBLE_SLASH: list[list[str]] = [[_ANY_PLUGIN], [], [_ANY_PLUGIN, "set"], ["set"]]


def matches(pattern: str, name: str) -> bool:
    # The places in the name that the tokens so far can reach. Unlike a regex, it never backtracks.
    places = {0}
    for token in _TOKEN.findall(pattern):
        if not places:
            break
        if token[0] == "*":
            places = set(range(min(places), len(name) + 1))
        elif token[0] == "{" and len(token) > 1:
            words = token[1:-1].split(",")
            places = {
                at + len(word) for at in places for word in words if name.startswith(word, at)
            }
        else:
            places = {at + 1 for at in places if at < len(name) and _fits(token, name[at])}
    return len(name) in places


def _fits(token: str, character: str) -> bool:
    if len(token) == 1:
        return token in ("?", character)
    members = re.findall(r"(.)(?:-(.))?", token[1:-1].removeprefix("!"), re.DOTALL)
    is_listed = any(low <= character <= (high or low) for low, high in members)
    return is_listed != token.startswith("[!")


class AddressSpace:
    """The tree of /PLUGIN/COMMAND/NAME that patterns are matched against."""

    def __init__(
        self, plugins: Sequence[str], next_words: Callable[[list[str]], list[str]]
    ) -> None:
        self._plugins = plugins
        self._next_words = next_words

    def expand(self, address: str) -> list[list[str]]:
        """The words of each address that is meant. A pattern that matches none stays as it is."""
        literal = [part for part in address.split("/") if part]
        if "//" not in address and not _WILDCARD.search(address):
            return [literal]
        if len(address) > MAX_PATTERN_CHARACTERS:
            raise LumaError(f"A pattern may have {MAX_PATTERN_CHARACTERS} characters.")
        head, double_slash, tail = address.partition("//")
        before, after = ([part for part in half.split("/") if part] for half in (head, tail))
        for skipped in _SKIPPED_BY_DOUBLE_SLASH if double_slash and after else [[]]:
            found: list[list[str]] = []
            for words in self._walk([], [*before, *skipped, *after]):
                if len(found) == MAX_MATCHES:
                    raise LumaError(f"A pattern may match {MAX_MATCHES} addresses.")
                found.append(words)
            if found:
                return found
        return [literal]

    def _walk(self, words: list[str], parts: list[str]) -> Iterator[list[str]]:
        if not parts:
            if not (len(words) == 1 and words[0] in self._plugins):
                yield words
            return
        for word in self._choose(words, parts):
            yield from self._walk([*words, word], parts[1:])

    def _choose(self, words: list[str], parts: list[str]) -> list[str]:
        part, names = parts[0], self._names_below(words)
        if part == _ANY_PLUGIN:
            return [] if words else list(self._plugins)
        if part in names or (not names and not _WILDCARD.search(part)):
            return [part]
        if not words and len(parts) > 1:
            # In /*/mute the star means the plugins, and not /help/mute too.
            plugins = [name for name in self._plugins if matches(part, name)]
            if any(self._choose([name], parts[1:]) for name in plugins):
                return plugins
        is_command = not words or (len(words) == 1 and words[0] in self._plugins)
        never = _NEVER_BY_PATTERN if is_command else _NO_SCENES * (words[-1] == "scene")
        return [
            name
            for name in names
            if matches(part, name) and name not in never
            if not name.startswith("host.") or "host" in part
        ]

    def _names_below(self, words: list[str]) -> list[str]:
        names = self._next_words(words)
        if not words:
            return list(dict.fromkeys([*names, *self._plugins]))
        if len(words) == 1 and words[0] in self._plugins:
            return [name for name in names if name not in _OF_THE_RIG]
        return list(dict.fromkeys(names))
