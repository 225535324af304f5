"""What the patchbay makes of each change in the server's graph."""

import math

import pytest

from luma_supervise.supervisor.jack.graph import Graph, JackPort
from luma_supervise.supervisor.jack.members import Member
from luma_supervise.supervisor.jack.patchbay import Patchbay

WIRE = ("amp:out", "card:in")
MIRROR = ("amp.spare:out", "card:in")


class Server:
    """Holds a graph, shows it to a patchbay, and does what that plans."""

    def __init__(self):
        self.patchbay = Patchbay()
        self.wanted = self.patchbay.wanted.wires
        self.ports, self.aliases, self.links = {}, {}, set()
        self.rate, self.now, self.refuses = 48000, 0.0, False
        self._gone = []

    def plug(self, *names):
        for name in names:
            self.ports[name] = JackPort(name.endswith("in"), "audio")

    def unplug(self, *names):
        for name in names:
            del self.ports[name]
            self.links = {link for link in self.links if name not in link}
        self._gone += names

    def join(self, client, *, audible=True):
        self.plug(f"{client}:in", f"{client}:out")
        public = client.removesuffix(".spare")
        self.patchbay.join(client, Member(public, lambda: client == public, audible=audible))

    def look(self, after=0.01):
        self.now += after
        graph = Graph(dict(self.ports), frozenset(self.links), dict(self.aliases), (self.rate, 256))
        gone, self._gone = self._gone, []
        self.patchbay.observe(graph, gone, self.now)
        make, cut = self.patchbay.plan(self.now)
        if not self.refuses:
            self.links = (self.links | set(make)) - set(cut)
        return make, cut

    def settle(self):
        for _ in range(3):
            self.look(1)
        assert self.patchbay.next_due == math.inf
        return self.links


@pytest.fixture
def server():
    server = Server()
    server.join("amp")
    server.join("amp.spare")
    server.plug("card:in")
    server.links.add(WIRE)
    assert (server.settle(), server.wanted) == ({WIRE, MIRROR}, {WIRE})
    return server


def test_a_cut_wire_takes_its_mirror_along(server):
    server.links.remove(WIRE)
    assert (server.settle(), server.wanted) == (set(), set())


def test_a_wire_that_is_made_again_before_its_mirror_has_gone_is_kept(server):
    server.links.remove(WIRE)
    server.look()
    assert server.look(1) == ([], [MIRROR]) and not server.wanted
    server.links.add(WIRE)
    assert (server.settle(), server.wanted) == ({WIRE, MIRROR}, {WIRE})


def test_a_cut_mirror_is_made_again(server):
    server.links.remove(MIRROR)
    assert server.look() == ([MIRROR], [])


@pytest.mark.parametrize(("delay", "wanted"), [(0.01, {WIRE}), (5, set())])
def test_a_port_that_vanishes_is_waited_for_unless_it_was_cut_before(server, delay, wanted):
    server.links.remove(WIRE)
    server.look()
    server.look(delay)
    server.unplug("card:in")
    server.settle()
    assert server.wanted == wanted


def replug(server):
    server.unplug("card:in")
    server.plug("card:in")


def replace_player(server):
    server.patchbay.leave("amp")
    server.join("amp")


@pytest.mark.parametrize("is_noticed_first", [False, True])
@pytest.mark.parametrize(
    "cause",
    [
        replug,
        replace_player,
        lambda server: setattr(server, "rate", 44100),
        lambda server: server.patchbay.lose_sight(),
    ],
)
def test_a_link_is_not_taken_as_cut_if_anything_else_explains_it(server, cause, is_noticed_first):
    server.links.remove(WIRE)
    if is_noticed_first:
        server.look()
    cause(server)
    assert (server.settle(), server.wanted) == ({WIRE, MIRROR}, {WIRE})


def test_a_death_after_the_verdict_does_not_bring_back_a_cut_wire(server):
    server.links.remove(WIRE)
    server.settle()
    replace_player(server)
    assert server.settle() == set()


def test_two_plugins_are_wired_each_client_to_each(server):
    server.join("verb")
    server.join("verb.spare")
    server.links.add(("amp:out", "verb:in"))
    assert server.look()[0] == [
        ("amp.spare:out", "verb.spare:in"),
        ("amp.spare:out", "verb:in"),
        ("amp:out", "verb.spare:in"),
    ]


def test_links_between_other_programs_are_left_alone(server):
    server.plug("a:out", "b:in")
    server.links.add(("a:out", "b:in"))
    assert (server.look(), server.wanted) == (([], []), {WIRE})


def test_a_dying_client_is_not_wired_again(server):
    server.patchbay.members["amp"].is_leaving = lambda: True
    server.links.remove(WIRE)
    assert (server.settle(), server.wanted) == ({MIRROR}, {WIRE})


def test_a_link_of_a_client_that_has_left_is_not_adopted(server):
    server.plug("other:in")
    server.patchbay.leave("amp.spare")
    server.links.add(("amp.spare:out", "other:in"))
    assert (server.look(), server.wanted) == (([], []), {WIRE})


def test_a_refused_link_is_tried_ever_less_often_but_for_ever(server):
    server.refuses = True
    server.links.remove(MIRROR)
    times = [server.now for _ in range(1000) if server.look()[0]]
    assert times[1] - times[0] < 0.1 and 0.9 < times[-1] - times[-2] < 1.1
    server.refuses = False
    assert MIRROR in server.settle()


def test_a_link_on_the_spare_alone_does_not_count_as_connected(server):
    server.links.remove(WIRE)
    server.look()
    assert not server.patchbay.is_connected(WIRE)


def test_the_old_default_is_let_go_even_if_it_was_hidden_meanwhile(server):
    server.patchbay.wanted.discard(WIRE)
    server.patchbay.wanted.add(("amp:out", "system:playback_1"))
    server.aliases["system:playback_1"] = "card:in"
    server.settle()
    del server.ports["card:in"]
    server.plug("phones:in")
    server.aliases["system:playback_1"] = "phones:in"
    server.settle()
    server.plug("card:in")
    assert {sink for _, sink in server.settle()} == {"phones:in"}
    assert server.wanted == {("amp:out", "system:playback_1")}


def test_a_link_that_shows_only_after_the_default_has_moved_on_is_not_the_users(server):
    server.patchbay.wanted.discard(WIRE)
    server.settle()
    server.patchbay.wanted.add(("amp:out", "system:playback_1"))
    server.plug("phones:in")
    server.aliases["system:playback_1"], server.refuses = "card:in", True
    late, _ = server.look()
    server.aliases["system:playback_1"], server.refuses = "phones:in", False
    server.look()
    server.links.update(late)
    assert late and {sink for _, sink in server.settle()} == {"phones:in"}
    assert server.wanted == {("amp:out", "system:playback_1")}


def test_one_link_of_a_pattern_can_be_cut_and_made_again(server):
    pattern, link = ("amp:out", "desk*:in"), ("amp:out", "desk2:in")
    server.plug("desk1:in", "desk2:in")
    server.patchbay.wanted.add(pattern)
    server.settle().remove(link)
    assert {sink for _, sink in server.settle()} == {"card:in", "desk1:in"}
    server.links.add(link)
    assert ("amp.spare:out", "desk2:in") in server.settle()
    assert server.wanted == {WIRE, pattern}
