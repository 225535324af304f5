"""What JACK's notices mean for the wish list."""

import pytest

from luma_supervise.supervisor.jack.patchbay import Member, Patchbay

WIRE = ("amp:out", "card:in")
MIRROR = ("amp.spare:out", "card:in")


@pytest.fixture
def patchbay():
    patchbay = Patchbay()
    patchbay.join("amp", Member("amp", lambda: True, audible=True))
    patchbay.join("amp.spare", Member("amp", lambda: False, audible=True))
    patchbay.on_connect(WIRE)
    assert patchbay.plan() == ([MIRROR], [])
    patchbay.on_connect(MIRROR)
    return patchbay


def test_a_cut_wire_takes_its_mirror_along(patchbay):
    patchbay.on_disconnect(WIRE, 0)
    assert patchbay.plan() == ([], [MIRROR])


def test_a_cut_mirror_is_made_again(patchbay):
    patchbay.on_disconnect(MIRROR, 0)
    assert patchbay.plan() == ([MIRROR], [])


@pytest.mark.parametrize(("delay", "wanted"), [(0.01, {WIRE}), (5, set())])
def test_a_port_that_vanishes_is_waited_for_unless_it_was_cut_before(patchbay, delay, wanted):
    patchbay.on_disconnect(WIRE, 0)
    patchbay.on_port_gone("card:in", delay)
    assert patchbay.wanted == wanted


def test_our_own_death_does_not_bring_back_a_wire_that_was_just_cut(patchbay):
    patchbay.on_disconnect(WIRE, 0)
    patchbay.on_port_gone("amp:out", 0.01)
    assert patchbay.wanted == set()


def test_two_plugins_are_wired_each_client_to_each(patchbay):
    patchbay.join("verb", Member("verb", lambda: True))
    patchbay.join("verb.spare", Member("verb", lambda: False))
    patchbay.on_connect(("amp:out", "verb:in"))
    assert patchbay.plan()[0] == [
        ("amp.spare:out", "verb.spare:in"),
        ("amp.spare:out", "verb:in"),
        ("amp:out", "verb.spare:in"),
    ]


def test_wires_between_strangers_are_left_alone(patchbay):
    patchbay.on_connect(("a:out", "b:in"))
    assert (patchbay.plan(), patchbay.wanted) == (([], []), {WIRE})


def test_a_dying_client_is_not_wired_again(patchbay):
    patchbay.members["amp"].is_leaving = lambda: True
    patchbay.on_disconnect(WIRE, 0)
    assert (patchbay.plan(), patchbay.wanted) == (([], []), {WIRE})


@pytest.mark.parametrize("has_successor", [False, True])
def test_late_notices_of_a_dead_client_cut_nothing(patchbay, has_successor):
    patchbay.leave("amp")
    if has_successor:
        patchbay.join("amp", Member("amp", lambda: True, audible=True))
        assert patchbay.plan() == ([WIRE], [])
    else:
        patchbay.on_connect(WIRE)
    patchbay.on_disconnect(WIRE, 0)
    patchbay.on_port_gone("amp:out", 0)
    assert (patchbay.plan(), patchbay.wanted) == (([], []), {WIRE})


def test_a_late_notice_of_a_dead_spares_wire_makes_no_wish():
    patchbay = Patchbay()
    for client in ("drive", "echo", "echo.spare"):
        patchbay.join(client, Member(client.removesuffix(".spare"), lambda: True, audible=True))
    patchbay.wanted.add(("drive:out", "echo:in"))
    patchbay.plan()
    patchbay.leave("echo.spare")
    patchbay.on_connect(("drive:out", "echo.spare:in"))
    patchbay.on_disconnect(("drive:out", "echo.spare:in"), 0)
    patchbay.on_port_gone("echo.spare:in", 0)
    assert patchbay.wanted == {("drive:out", "echo:in")}
