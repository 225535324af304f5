from itertools import pairwise

import pytest

from luma_supervise.supervisor.jack.quirks.jack2_loop_search import cannot_have_spares


@pytest.mark.parametrize(("count", "clients", "refused"), [(16, 1, 0), (64, 1, 48), (12, 2, 2)])
def test_the_first_of_a_long_chain_go_without(count, clients, refused):
    names = [f"p{number}" for number in range(count)]
    feeds = [*pairwise(["system", *names, "system"]), (names[-1], names[0])]
    assert cannot_have_spares(dict.fromkeys(names, clients), names, feeds) == set(names[:refused])


def test_chains_side_by_side_do_not_add_up():
    chains = [[f"{letter}{number}" for number in range(16)] for letter in "abcd"]
    names = [name for chain in chains for name in chain]
    feeds = [pair for chain in chains for pair in pairwise(chain)]
    assert not cannot_have_spares(dict.fromkeys(names, 1), names, feeds)
