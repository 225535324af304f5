"""Real gdb, in batch mode, on a plugin that is playing."""

import json
import os
import shlex
import shutil
import time
from pathlib import Path

import pytest

from harness import is_alive, wait_for
from harness.building import FIXTURES, compile_c, fixture_plugins
from harness.desktop import await_ui
from harness.gdb import Gdb
from harness.puppet import Puppet
from harness.sandbox import COMMAND
from luma_supervise.supervisor.ui.process import QUIT_SECONDS

AMP = "urn:luma-test:amp"
THROUGH = ["in=source:out", "out=sink:in"]


@pytest.fixture
def luma(sandbox):
    """Asynchronous, as a synchronous server stops for everybody when one client does."""
    sandbox.jackd.start(period=2048, synchronous=False)
    return sandbox


@pytest.mark.parametrize("role", ["dsp", "spare", "supervisor"])
def test_a_plain_gdb_is_safe(luma, amp, probe, role):
    before = amp.status()
    gdb = Gdb(luma, []).start("gdb", "-p", before[role]["pid"])
    gdb.await_hold()
    probe.advance(25)
    assert json.loads(luma.cli("status", "amp", "--json").stdout)["state"] == "debugging"
    probe.await_gain(0 if role == "dsp" else 0.5)
    gdb.release()
    probe.await_gain(0.5)
    after = amp.await_spare()
    assert (after["dsp"], after["spare"]) == (before["dsp"], before["spare"])


def test_a_breakpoint_in_run_is_no_hang_and_frees_those_downstream(luma, amp, probe):
    dsp = amp.status()["dsp"]
    probe.connect("source:out", "sink:in2")
    gdb = Gdb(luma, ["break amp.c:run", "continue", "next", "print frames"])
    gdb.start(COMMAND, "debug", "amp", "--").await_hold()
    probe.advance(25)
    probe.await_gain(1, channel=1)
    assert "$1 = 2048" in gdb.release()
    probe.await_gain(0.5)
    assert amp.status()["dsp"] == dsp


def test_gdb_sees_a_fault_first_and_then_the_spare_takes_over(luma, amp, probe):
    gdb = Gdb(luma, [f"shell {COMMAND} ctl amp set fault segv", "continue", "bt 2"], ["detach"])
    gdb.start(COMMAND, "debug", "amp", "--").await_hold()
    assert amp.status()["dsp"]["restarts"] == 0
    assert "in commit_fault" in gdb.release()
    amp.await_restarts(1)
    probe.await_gain(0.5)


def test_instantiate_can_be_stepped(luma, probe):
    gdb = Gdb(luma, ["bt 1", "next"])
    options = ["-n", "amp", "--gdb", "dsp", *(f"--connect={wire}" for wire in THROUGH)]
    amp = luma.launch(
        AMP, *options, name="amp", env={"LUMA_GDB": shlex.join(["gdb", *gdb.options])}
    )
    gdb.await_hold()
    assert amp.status()["state"] == "debugging"
    (luma.root / "held").unlink()
    probe.await_gain(1)
    assert "#0  instantiate (" in amp.output and "amp.c:" in amp.output


def test_a_breakpoint_in_the_twin_costs_the_live_sound_nothing(luma, probe):
    keeper = luma.start("urn:luma-test:keeper", wires=["out=sink:in", "control=source:midi"])
    keeper.ctl("set", "level", 0.5)
    probe.await_level(0.5)
    steps = [
        f"shell {COMMAND} ctl fx set save_fault 3",
        "break keeper.c:run if *(float*)((Keeper*)handle)->base.ports[5] == 3",
        "continue",
        "print ((Keeper*)handle)->now.level",
    ]
    gdb = Gdb(luma, steps).start(COMMAND, "debug", "fx", "--twin", "--")
    gdb.await_hold()
    start = probe.advance()
    assert (probe.audio(start, probe.advance(70)) == 0.5).all()
    assert keeper.status()["state"] == "playing"
    assert "$1 = 0.5" in gdb.release()
    assert "luma-twin" not in {
        Path(f"/proc/{pid}/comm").read_text().strip() for pid in luma.descendants()
    }


def test_the_twin_hears_the_live_input_across_a_handover(luma, probe):
    synth = luma.start("urn:luma-test:synth", wires=["midi=source:midi"])
    twin = synth.ctl("twin", "start")
    synth.await_spare()
    synth.crash()
    synth.await_spare()
    probe.send_midi([0x90, 13, 100])
    synth.await_output("the twin crashed with SIGSEGV in run()")
    assert not is_alive(twin)


def test_wrap(luma, probe):
    amp = luma.start(AMP, "--wrap", "sh -c 'echo wrapped; \"$@\"; true' sh", wires=THROUGH)
    amp.await_spare()
    amp.await_output("[fx] wrapped")
    amp.crash()
    probe.await_gain(1)
    assert "not installed" in luma.cli(AMP, "--wrap", "no-such-tool").stderr


def test_a_plugin_built_with_address_sanitizer(luma, probe):
    bundle = shutil.copytree(fixture_plugins() / "amp.lv2", luma.plugins / "amp.lv2")
    compile_c(
        [FIXTURES / "amp.lv2/amp.c"], bundle / "amp.so", "-shared", "-fPIC", "-fsanitize=address"
    )
    # Older sanitizers cannot cope with the address layouts of newer kernels.
    amp = luma.start(AMP, "--wrap", f"setarch {os.uname().machine} -R", wires=THROUGH)
    amp.await_spare()
    probe.await_gain(1)
    amp.ctl("set", "fault", "overrun")
    amp.await_restarts(1)
    amp.await_output("AddressSanitizer: heap-buffer-overflow")
    probe.await_gain(1)
    assert amp.await_spare()["dsp"]["restarts"] == 1 and "failed to deallocate" not in amp.output


def test_the_sanitizer_sees_a_write_past_a_block_that_is_shorter_than_the_buffer(luma, probe):
    bundle = shutil.copytree(fixture_plugins() / "buggy.lv2", luma.plugins / "buggy.lv2")
    source = FIXTURES / "buggy.lv2/buggy.c"
    compile_c([source], bundle / "buggy.so", "-shared", "-fPIC", "-fsanitize=address")
    wrap = "--wrap", f"setarch {os.uname().machine} -R"
    buggy = luma.start(bundle, "--no-spare", *wrap, env={"LUMA_TEST_BUGS": "slack"})
    probe.advance(4)
    probe.set_period(256)
    buggy.await_output("AddressSanitizer: use-after-poison")


def test_a_uis_instantiate_can_be_stepped_and_debug_finds_it_again(luma, probe):
    luma.use_display()
    gdb = Gdb(luma, ["bt 1"])
    canvas = Puppet(luma).launch(
        "x11", "--gdb", "ui", env={"LUMA_GDB": shlex.join(["gdb", *gdb.options])}
    )
    gdb.await_hold()
    assert canvas.status()["state"] == "debugging" and probe.hears_gain(0.5)
    (luma.root / "held").unlink()
    ui = await_ui(canvas)
    assert "#0  instantiate (" in canvas.output and "puppet.c:" in canvas.output

    canvas.await_state("playing")
    gdb = Gdb(luma, ["break puppet.c:idle", "continue"]).start(COMMAND, "debug", "fx", "--ui", "--")
    gdb.await_hold()
    assert canvas.status()["state"] == "debugging" and probe.hears_gain(0.5)
    assert "Breakpoint 1, idle (" in gdb.release()
    assert canvas.await_state("playing")["ui"] == ui


def test_a_ui_is_not_killed_at_a_breakpoint_in_its_cleanup(luma, probe):
    luma.use_display()
    canvas = Puppet(luma).start("x11")
    ui = canvas.pid("ui")
    gdb = Gdb(luma, ["break puppet.c:cleanup", "shell touch armed", "continue"], ["bt 1", "detach"])
    gdb.start("gdb", "-p", ui)
    wait_for((luma.home / "armed").exists, timeout=90)
    hiding, _ = luma.spawn([COMMAND, "ctl", "fx", "ui", "hide"])
    gdb.await_hold()
    time.sleep(3 * QUIT_SECONDS)
    assert is_alive(ui) and "#0  cleanup (" in gdb.release()
    assert hiding.wait(30) == 0 and not is_alive(ui)


def test_a_tool_that_wraps_the_ui_has_time_for_its_report(luma, probe):
    luma.use_display()
    tool = f"sh -c '\"$@\"; sleep {2 * QUIT_SECONDS}; echo no leaks' sh"
    canvas = Puppet(luma).start("x11", "--wrap-ui", tool)
    canvas.ctl("ui", "hide")
    canvas.await_output("[fx] no leaks")
    assert "--wrap-ui needs" in luma.cli(AMP, "--wrap-ui", "no-such-tool").stderr


def test_a_ui_that_is_hidden_at_a_breakpoint_in_instantiate_ends_when_it_goes_on(luma, probe):
    luma.use_display()
    gdb = Gdb(luma, [], ["continue"])
    canvas = Puppet(luma).launch(
        "x11", "--gdb", "ui", env={"LUMA_GDB": shlex.join(["gdb", *gdb.options])}
    )
    gdb.await_hold()
    with canvas.open_socket() as sock:
        sock.sendall(b'{"line": "ui hide"}\n')
        assert is_alive(canvas.pid("ui"))
        (luma.root / "held").unlink()
        assert json.loads(sock.recv(1000))["ok"] and canvas.status()["ui"] is None
