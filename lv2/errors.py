"""The one kind of error that is meant for people."""

from collections.abc import Iterable


class LumaError(Exception):
    """Its text names the cause and, where there is one, the fix."""


def suggestion(word: str, candidates: Iterable[str]) -> str:
    """A sentence, with a leading space, that offers the candidates nearest to `word`."""
    import difflib

    by_folded = {candidate.casefold(): candidate for candidate in candidates}
    near = difflib.get_close_matches(word.casefold()[:200], by_folded, n=3)
    return f" Did you mean {' or '.join(by_folded[each] for each in near)}?" if near else ""
