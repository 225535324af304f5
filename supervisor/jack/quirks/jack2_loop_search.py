"""For each new link, jack2 (1.9.21) looks for a loop by walking every path downstream of it.

Its IsLoopPathAux() does not note where it has been. A plugin and its spare are two ways through,
so each doubles the paths of a chain. After some twenty, one link takes the server so long that it
answers nobody.
"""

from collections import Counter
from collections.abc import Collection, Iterable, Mapping

MOST_STEPS = 150_000
"""Sixteen plugins in series, each with a spare, and any number with none."""


def must_go_without(
    plugins: Iterable[str],
    mirrors: Collection[str],
    spares: Collection[str],
    feeds: Iterable[tuple[str, str]],
) -> tuple[set[str], set[str]]:
    """Which of each would be too many. Mirrors are served first, and each from a chain's end."""
    downstream: dict[str, set[str]] = {name: set() for name in plugins}
    for source, sink in feeds:
        if source in downstream and sink in downstream:
            downstream[source].add(sink)

    def fits(extras: Counter[str]) -> bool:
        return max(_steps(downstream, extras).values(), default=0) <= MOST_STEPS

    refused: tuple[set[str], set[str]] = set(), set()
    if fits(Counter([*mirrors, *spares])):
        return refused
    granted: Counter[str] = Counter()
    depths = _steps(downstream, granted)
    for wanting, without in zip((mirrors, spares), refused, strict=True):
        for name in sorted(wanting, key=lambda name: depths[name]):
            if fits(more := granted + Counter([name])):
                granted = more
            else:
                without.add(name)
    return refused


def _steps(downstream: Mapping[str, set[str]], extras: Counter[str]) -> dict[str, int]:
    steps: dict[str, int] = {}

    def walk(name: str) -> int:
        if name not in steps:
            steps[name] = 0  # jack2 does not follow the link that closes a loop.
            each = 1 + sum(map(walk, sorted(downstream[name])))
            steps[name] = (1 + extras[name]) * each
        return steps[name]

    for name in downstream:
        walk(name)
    return steps
