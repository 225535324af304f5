from itertools import pairwise

import pytest

from luma_supervise.supervisor.jack.quirks.jack2_loop_search import must_go_without


@pytest.mark.parametrize(
    ("count", "is_mirrored", "no_mirror", "no_spare"),
    [(16, False, 0, 0), (64, False, 0, 48), (10, True, 0, 0), (12, True, 0, 5), (24, True, 8, 24)],
)
def test_the_first_of_a_long_chain_go_without(count, is_mirrored, no_mirror, no_spare):
    names = [f"p{number}" for number in range(count)]
    feeds = [*pairwise(["system", *names, "system"]), (names[-1], names[0])]
    refused = must_go_without(names, names * is_mirrored, names, feeds)
    assert refused == (set(names[:no_mirror]), set(names[:no_spare]))


def test_chains_side_by_side_do_not_add_up():
    chains = [[f"{letter}{number}" for number in range(16)] for letter in "abcd"]
    names = [name for chain in chains for name in chain]
    feeds = [pair for chain in chains for pair in pairwise(chain)]
    assert must_go_without(names, [], names, feeds) == (set(), set())
