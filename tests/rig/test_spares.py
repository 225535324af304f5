"""Spares give way when the server is full."""

import signal

from harness.gig import crowded, launch_rig

RIG = """
chain = ["source:out", "a", "b", "c", "d", "sink:in"]
plugins.a = { uri = "urn:luma-test:amp", controls.gain = 0.5 }
plugins.b.uri = "urn:luma-test:amp"
plugins.c.uri = "urn:luma-test:amp"
plugins.d.uri = "urn:luma-test:amp"
"""


def await_spares(rig, count):
    """Returns the plugins that have none, once each of those has said so."""

    def is_settled(every):
        ready = [each for each in every if (each["spare"] or {}).get("ready")]
        told = [each for each in every if "has no room" in str(each["problems"])]
        is_playing = all(each["jack"]["client"] == each["name"] for each in every)
        return is_playing and (len(ready), len(told)) == (count, len(every) - count)

    return [each["name"] for each in rig.await_status(is_settled) if not each["spare"]]


def test_a_rig_that_does_not_fit_plays_with_fewer_spares_and_names_them(luma, probe):
    with crowded(luma, places=8) as let_go:  # For the wire agent, four plugins and three spares
        rig = launch_rig(luma, RIG)
        without = await_spares(rig, 1)
        assert f"the JACK server is full. With no spare: {', '.join(without)}." in rig.output
        probe.await_gain(0.5)

        rig.member(without[0]).ctl("restart")
        rig.member(without[1]).crash(signal.SIGSEGV)
        probe.await_gain(0.5)

        let_go(3)
        await_spares(rig, 4)


def test_a_plugin_that_has_no_room_at_all_is_refused(sandbox):
    sandbox.jackd.start(ports=8)
    refused = sandbox.cli("http://calf.sourceforge.net/plugins/Xover4", "--no-ui")
    assert refused.returncode == 1 and "--port-max" in refused.stderr
