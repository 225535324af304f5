"""With a mirror, a crash loses nothing. Each plugin is heard beside a copy that is left alone."""

import os
import signal
import socket

import numpy as np
import pytest

from harness import is_alive, wait_for
from harness.seams import Pair

FRAGILE = "urn:luma-test:fragile"
THROUGH = ["in=source:out", "out=sink:in"]


def segv(pid):
    os.kill(pid, signal.SIGSEGV)


def await_mirror(running):
    return running.await_status(
        lambda status: (
            status["state"] == "playing"
            and status["mirror"]["ready"]
            and (status["spare"] or {}).get("ready")
        )
    )


@pytest.mark.parametrize(
    ("plugin", "options", "played"),
    [
        (FRAGILE, ["-cfeedback=0.5"], "burst"),
        ("urn:luma-test:delay", ["-cframes=30000", "-chost.mix=0.7"], "sines"),
        ("urn:zamaudio:ZamComp", ["-cthr=-35"], "sines"),
        ("http://drobilla.net/plugins/mda/Ambience", [], "sines"),
        ("http://drobilla.net/plugins/mda/EPiano", [], "chord"),
    ],
)
def test_the_next_half_second_is_the_unharmed_copys(luma, probe, plugin, options, played):
    probe.play("constant", 0)
    pair = Pair(luma, probe, plugin, *options, mirror=True)
    for _ in range(2):
        mirror = await_mirror(pair.victim)["mirror"]["pid"]
        seam = pair.seam(segv, played, lead=0.8)
        assert pair.victim.pid("dsp") == mirror
        assert seam.missed == 0 and seam.difference(0.5) < -60


def test_a_new_mirror_has_what_was_played_before_it_began(luma, probe):
    probe.play("constant", 0)
    pair = Pair(luma, probe, "http://drobilla.net/plugins/mda/JX10", mirror=True)
    first = await_mirror(pair.victim)["mirror"]["pid"]

    def replace_the_mirror_and_crash(pid):
        os.kill(first, signal.SIGTERM)
        wait_for(lambda: await_mirror(pair.victim)["mirror"]["pid"] != first)
        segv(pid)

    seam = pair.seam(replace_the_mirror_and_crash, "chord", lead=0.3)
    assert abs(seam.level()) < 0.5


def test_a_recording_under_way_survives(luma, probe):
    looper = luma.start(
        "urn:luma-supervise:looper", "--mirror", wires=["in_l=source:out", "out_l=sink:in"]
    )
    await_mirror(looper)
    probe.play("constant", 0.25)
    probe.await_level(0.25)
    looper.ctl("set", "action", 1)
    probe.advance(40)
    probe.play("constant", 0.125)
    looper.crash(signal.SIGSEGV)
    probe.advance(40)
    looper.ctl("set", "action", 1)
    probe.advance(4)
    probe.play("constant", 0)
    wait_for(lambda: probe.hears_level(0.25), "the part from before the crash")
    wait_for(lambda: probe.hears_level(0.125), "the part from after it")


def test_when_both_die_the_spare_plays_with_the_same_settings(luma, probe):
    fx = luma.start(FRAGILE, "--mirror", "-c", "gain=2", wires=THROUGH)
    before = await_mirror(fx)
    wait_for(lambda: probe.wires("sink:in") == {"fx:out", "fx.mirror:out"})
    probe.advance(20)
    fx.ctl("set", "fuse", 1)
    status = fx.await_restarts(1)
    assert status["dsp"]["pid"] == before["spare"]["pid"] and not is_alive(before["mirror"]["pid"])
    assert "the mirror crashed with SIGABRT" in fx.output and "falling back" not in fx.output
    probe.await_gain(2)


def test_a_mirror_writes_and_sends_nothing_until_it_plays(luma, probe):
    fx = luma.start(FRAGILE, "--mirror", wires=THROUGH)
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as listener:
        listener.bind(("127.0.0.1", 0))
        listener.settimeout(30)
        players = []
        for _ in range(2):
            players.append(await_mirror(fx)["dsp"]["pid"])
            fx.ctl("set", "record", listener.getsockname()[1])
            assert int(listener.recv(100)) == players[-1]
            probe.advance(20)
            fx.crash(signal.SIGSEGV)
        await_mirror(fx)
        listener.setblocking(False)
        with pytest.raises(BlockingIOError):
            listener.recv(100)
    assert list(map(int, (luma.home / "recording").read_text().split())) == players


def test_a_mirror_that_cannot_keep_up_is_dropped_and_costs_no_period(luma, probe):
    fx = luma.start(FRAGILE, "--mirror", wires=THROUGH)
    before, begin = await_mirror(fx), probe.advance()
    (luma.home / "slow-mirror").touch()
    status = fx.await_status(lambda status: "no-mirror" in [p["kind"] for p in status["problems"]])
    assert not status["mirror"]["ready"] and "cannot keep up" in fx.output
    wait_for(lambda: probe.wires("sink:in") == {"fx:out", "fx.spare:out"})
    assert fx.crash(signal.SIGSEGV)["dsp"]["pid"] == before["spare"]["pid"]
    assert probe.lost_periods(begin, probe.advance()) == 0


def test_a_mirror_that_is_stuck_when_the_player_dies_gives_way_to_the_spare(luma, probe):
    fx = luma.start(FRAGILE, "--mirror", wires=THROUGH)
    before = await_mirror(fx)
    (luma.home / "stuck-mirror").touch()
    probe.advance(3)
    assert fx.crash(signal.SIGSEGV)["dsp"]["pid"] == before["spare"]["pid"]
    fx.await_output("the mirror hung")
    probe.await_gain(1)


def test_a_mirror_keeps_up_after_the_period_has_grown(sandbox):
    sandbox.jackd.start(period=256)
    probe = sandbox.probe()
    fx = sandbox.start(FRAGILE, "--mirror", wires=THROUGH)
    old = await_mirror(fx)["mirror"]["pid"]
    probe.set_period(4096)
    wait_for(lambda: not is_alive(old))
    mirror = await_mirror(fx)["mirror"]["pid"]
    probe.advance(60)
    assert fx.status()["mirror"] == {"pid": mirror, "ready": True}


def test_the_notes_that_a_mirrored_plugin_sent_sound_on_and_end_where_they_began(luma, probe):
    wires = ["in1=source:midi", "out1=sink:midi"]
    fx = luma.start("urn:luma-test:echo", "--mirror", wires=wires)
    mirror = await_mirror(fx)["mirror"]["pid"]
    fx.ctl("set", "host.keys.transpose", 12)
    probe.advance(2)
    probe.send_midi([0x90, 60, 100])
    wait_for(probe.midi)
    fx.ctl("set", "host.keys.transpose", 0)
    assert fx.crash(signal.SIGSEGV)["dsp"]["pid"] == mirror
    probe.advance(30)
    assert [list(message) for _, message in probe.midi()] == [[0x90, 72, 100]]
    probe.send_midi([0x80, 60, 0])
    wait_for(lambda: [list(message) for _, message in probe.midi()][1:] == [[0x80, 72, 0]])


def test_a_mirror_follows_a_preset_a_new_period_and_a_new_supervisor(luma, probe):
    command = ["urn:luma-test:keeper", "--mirror"]
    fx = luma.start(*command, wires=["out=sink:in"])

    def expect_a_new_mirror(running, old):
        wait_for(lambda: not is_alive(old))
        mirror = await_mirror(running)["mirror"]["pid"]
        assert running.crash(signal.SIGSEGV)["dsp"]["pid"] == mirror
        assert np.all(probe.listen()[1] == 0.5)
        return await_mirror(running)["mirror"]["pid"]

    mirror = await_mirror(fx)["mirror"]["pid"]
    fx.ctl("preset", "Half")
    mirror = expect_a_new_mirror(fx, mirror)
    probe.set_period(256)
    mirror = expect_a_new_mirror(fx, mirror)
    fx.process.kill()
    fx.process.wait()
    expect_a_new_mirror(luma.start(*command), mirror)
