"""Wires to a port by another name than its own, as system:playback_1 is on PipeWire."""

import subprocess
import tomllib

from harness import wait_for

AMP = "urn:luma-test:amp"


def give_alias(luma, port, alias, *options):
    subprocess.run(["jack_alias", *options, port, alias], env=luma.environment, check=True)


def test_an_alias_connects_and_disconnects(luma, amp, probe):
    give_alias(luma, "sink:in2", "desk:right")
    assert amp.ctl("connect", "out", "desk:right") is True
    amp.crash()
    probe.await_gain(0.5, channel=1)
    amp.ctl("disconnect", "out", "desk:right")
    wait_for(lambda: not probe.wires("sink:in2"))


def test_an_alias_outlives_the_supervisor_but_not_its_wire(luma, probe):
    give_alias(luma, "sink:in", "desk:main")
    amp = luma.start(AMP, wires=["out=desk:main"])
    amp.await_status(lambda status: status["checkpoint"])
    amp.process.kill()
    amp.process.wait()
    amp = luma.start(AMP, wires=["out=desk:main"])
    amp.ctl("disconnect", "out", "desk:main")
    amp.ctl("connect", "out", "sink:in")
    amp.ctl("rig", "save", luma.home / "rig.toml")
    assert tomllib.loads((luma.home / "rig.toml").read_text())["wires"] == [["fx:out", "sink:in"]]


def test_resuming_follows_an_alias_to_its_new_port(luma, probe):
    give_alias(luma, "sink:in", "desk:main")
    command = [AMP, "--resume"]
    amp = luma.start(*command, wires=["in=source:out", "out=desk:main"])
    probe.await_gain(1)
    amp.stop()
    give_alias(luma, "sink:in", "desk:main", "-u")
    give_alias(luma, "sink:in2", "desk:main")
    luma.start(*command, wires=["in=source:out", "out=desk:main"])
    probe.await_gain(1, channel=1)
    assert not probe.wires("sink:in")


def test_system_is_pipewires_default_sink(sandbox):
    sandbox.use_pipewire()
    sandbox.server.plug("speakers")
    probe = sandbox.probe()

    amp = sandbox.start(AMP, wires=["out=system:playback_2"])
    amp.await_spare()
    amp.crash()
    wait_for(lambda: probe.wires("fx:out") == {"speakers:playback_FR"})
    amp.ctl("disconnect", "out", "system:playback_2")
    wait_for(lambda: not probe.wires("speakers:playback_FR"))
