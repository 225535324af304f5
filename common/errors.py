"""The one kind of error that is meant for people, and matching what they type."""

from collections.abc import Iterable


class LumaError(Exception):
    """Its text names the cause and, where there is one, the fix."""


class NoSuchPluginError(LumaError):
    """The text stands for no one plugin of a format, though it may for one of another."""

    def __init__(self, text: str, *, is_ambiguous: bool = False) -> None:
        super().__init__(text)
        self.is_ambiguous = is_ambiguous


def fold(text: str) -> str:
    """Equal for texts that people would call the same, however their keyboard spells them."""
    if not text.isascii():
        import unicodedata

        text = unicodedata.normalize("NFKC", text)
    return " ".join(text.casefold().split())


def suggestion(word: str, candidates: Iterable[str]) -> str:
    """A sentence, with a leading space, that offers the candidates nearest to `word`."""
    import difflib

    by_folded = {fold(candidate): candidate for candidate in candidates}
    near = difflib.get_close_matches(fold(word[:200]), by_folded, n=3)
    return f" Did you mean {' or '.join(by_folded[each] for each in near)}?" if near else ""
