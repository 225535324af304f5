"""Spares give way when the server is full."""

import os
import signal

from harness import wait_for
from harness.gig import crowded, launch_rig
from luma_supervise.supervisor.dsp.spawner import MOST_JOINING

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


def test_spares_join_a_few_at_a_time(luma, probe):
    """jackd serves one after another, and with 64 at once would time every one of them out."""
    rig = launch_rig(luma, RIG + "".join(f'plugins.{n}.uri = "urn:luma-test:amp"\n' for n in "ef"))
    await_spares(rig, 6)
    old = {each["spare"]["pid"] for each in rig.status()}

    def new_spares():
        return {each["spare"]["pid"] for each in rig.status() if each["spare"]} - old

    luma.jackd.process.send_signal(signal.SIGSTOP)
    try:
        for pid in old:
            os.kill(pid, signal.SIGKILL)
        wait_for(lambda: len(new_spares()) >= MOST_JOINING, "some new spares")
        rig.await_status(lambda every: all("no-spare" in str(each["problems"]) for each in every))
        assert len(new_spares()) == MOST_JOINING
    finally:
        luma.jackd.process.send_signal(signal.SIGCONT)
    await_spares(rig, 6)


def test_a_chain_too_long_for_jackd_plays_with_fewer_spares_and_names_them(sandbox):
    sandbox.jackd.start(2048)
    probe, names = sandbox.probe(), [f"p{number}" for number in range(18)]
    plugins = "".join(f'plugins.{name}.uri = "urn:luma-test:amp"\n' for name in names)
    rig = launch_rig(sandbox, f"chain = {['source:out', *names, 'sink:in']}\n{plugins}")
    for name in names[2:]:
        rig.member(name).await_spare()
    assert [each["name"] for each in rig.status() if not each["spare"]] == ["p0", "p1"]
    assert "With no spare: p0, p1." in rig.output
    probe.await_gain(1)


def test_a_chain_that_is_too_long_for_jackd_names_those_without_a_mirror(luma, probe):
    names = [f"p{number}" for number in range(18)]
    plugin = '{ uri = "urn:luma-test:amp", mirror = true, spare = false }'
    text = f"chain = {['source:out', *names, 'sink:in']}\n"
    rig = launch_rig(luma, text + "".join(f"plugins.{name} = {plugin}\n" for name in names))
    every = rig.await_status(lambda every: sum(each["mirror"]["ready"] for each in every) == 16, 90)
    probe.await_gain(1)
    assert [each["name"] for each in every if not each["mirror"]["pid"]] == ["p0", "p1"]
    assert "too long for jackd. With no mirror: p0, p1." in rig.output
    rig.member("p0").await_status(lambda status: "no-mirror" in str(status["problems"]))
