"""For each new link, jack2 (1.9.21) looks for a loop by walking every path downstream of it.

A plugin and its spare are two ways through, so each doubles the paths of a chain. After some
twenty, one link takes the server so long that it answers nobody.
"""

from collections.abc import Collection, Iterable, Mapping

MOST_STEPS = 1 << 17
"""Sixteen plugins in series, each with a spare."""


def cannot_have_spares(
    clients: Mapping[str, int], wanting: Collection[str], feeds: Iterable[tuple[str, str]]
) -> set[str]:
    """`clients` counts each plugin's, but for its spare. The end of a chain is served first."""
    downstream: dict[str, set[str]] = {name: set() for name in clients}
    for source, sink in feeds:
        if source in clients and sink in clients:
            downstream[source].add(sink)
    steps: dict[str, int] = {}
    refused = set()

    def walk(name: str) -> int:
        if name not in steps:
            steps[name] = 0  # jack2 does not follow the link that closes a loop.
            each = 1 + sum(map(walk, sorted(downstream[name])))
            count = clients[name] + (name in wanting)
            if name in wanting and count * each > MOST_STEPS:
                refused.add(name)
                count -= 1
            steps[name] = count * each
        return steps[name]

    for name in clients:
        walk(name)
    return refused
