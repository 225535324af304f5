"""What passes between a plugin's own UI and the rest."""

import json

import pytest

from harness import wait_for
from harness.desktop import await_ui
from harness.puppet import CANVAS, GAIN

UI = "http://lv2plug.in/ns/extensions/ui#"


def test_atoms_of_any_number_size_and_port_go_both_ways(puppet, probe):
    running = puppet.start()

    def burst_arrives_in_one_cycle():
        """A cycle may begin halfway through the writes, and then we try again."""
        puppet.forget()
        puppet.do("chunks 0 42 20")
        puppet.await_line("chunk 3 41 20 whole")
        assert puppet.lines("chunk ") == [f"chunk 3 {number} 20 whole" for number in range(42)]
        return running.ctl("get", "burst") == 42

    wait_for(burst_arrives_in_one_cycle)
    puppet.do(f"chunks 0 1 {256 << 10}")
    puppet.await_line(f"chunk 3 0 {256 << 10} whole")
    for port in range(3):
        puppet.do(f"chunks {port} 1 {port + 7}")
        puppet.await_line(f"chunk {port + 3} 0 {port + 7} whole")
    assert running.status()["dropped_events"] == 0


def test_midi_from_the_ui_and_from_jack_arrives_in_frame_order(puppet, probe):
    running = puppet.start()
    probe.connect("source:midi", "fx:in1")
    probe.connect("fx:out1", "sink:midi")
    from_ui, early, late = (bytes([0x90, note, 100]) for note in (60, 61, 62))

    def one_cycle_with_both():
        puppet.send("note 60")
        for _ in range(4):
            probe.send_midi((5, early), (300, late))
        cycles = {}
        for position, event in probe.midi():
            cycles.setdefault(position // probe.period, []).append((position % probe.period, event))
        return next((events for events in cycles.values() if len(events) == 3), None)

    assert wait_for(one_cycle_with_both) == [(0, from_ui), (5, early), (300, late)]
    assert running.ctl("get", "disorder") == 0


def test_the_ui_follows_commands_and_presets_and_its_echo_is_not_heard(puppet, probe):
    running = puppet.start()
    puppet.await_line("value 11 1")
    running.ctl("set", "gain", 0.25)
    puppet.await_line(f"value {GAIN} 0.25")
    running.ctl("preset", "Quiet")
    puppet.await_line(f"value {GAIN} 0.125")
    puppet.do("nothing")
    probe.await_gain(0.125)


def test_options_port_map_and_subscriptions(puppet, probe, desktop):
    desktop.set_scale(2)
    running = puppet.start("x11-fixed")
    assert puppet.lines("option") == [
        "option sampleRate 48000",
        "option updateRate 60",
        "option scaleFactor 2",
    ]
    puppet.do("index gain")
    puppet.do("index nonesuch")
    assert puppet.lines("index") == [f"index {GAIN}", "index -1"]

    probe.play("constant", 0.5)
    puppet.await_line("peak 7 0.25")
    assert not puppet.lines("peak 6")
    puppet.do(f"subscribe 6 {UI}peakProtocol")
    puppet.await_line("peak 6 0.5")
    puppet.do(f"subscribe {GAIN} {UI}peakProtocol")
    assert puppet.lines("subscribed") == ["subscribed 0", "subscribed 1"]

    puppet.do(f"unsubscribe {GAIN}")
    running.ctl("set", "gain", 2)
    puppet.await_line("peak 7 1")
    assert f"value {GAIN} 2" not in puppet.lines()
    puppet.do(f"subscribe {GAIN} {UI}floatProtocol")
    puppet.await_line(f"value {GAIN} 2")


def test_midi_leaves_a_touched_control_alone_until_the_ui_dies(puppet, probe):
    running = puppet.start()
    running.ctl("map", "gain", "cc", "7")
    probe.connect("source:midi", "fx:midi-control")
    puppet.do("touch 1")
    running.status()  # The supervisor has now read what the UI said before.
    probe.send_midi([0xB0, 7, 127])
    assert probe.hears_gain(0.5)
    await_ui(running, other_than=running.kill("ui"))
    probe.send_midi([0xB0, 7, 127])
    probe.await_gain(4)


def test_a_control_that_was_held_when_the_supervisor_died_is_let_go(luma, puppet, probe):
    running = puppet.start()
    puppet.do("touch 1")
    running.status()
    running.process.kill()
    running.process.wait()
    running = luma.start(CANVAS, "--no-ui", wires=["midi-control=source:midi"])
    running.ctl("map", "gain", "cc", "7")
    wait_for(lambda: probe.wires("fx:midi-control"))
    probe.advance()
    probe.send_midi([0xB0, 7, 127])
    probe.await_gain(4)


def test_a_requested_file_is_chosen_and_still_shown_after_a_kill(puppet, desktop, luma):
    file = luma.home / "my picture.png"
    file.touch()
    running = puppet.start()
    for key in ("nonesuch", "picture", "picture"):
        puppet.do(f"request {CANVAS}#{key}")
    assert puppet.lines("requested") == ["requested 2", "requested 0", "requested 1"]
    desktop.focus(desktop.window_titled("Choose Picture"))
    desktop.enter(file)
    puppet.await_line(f"file {file}")
    assert running.status()["parameters"] == {"picture": str(file)}
    puppet.forget()
    running.kill("ui")
    puppet.await_line(f"file {file}")


def test_dump_prints_the_traffic(puppet, desktop):
    running = puppet.start("x11", "--dump")
    puppet.do("note 60")
    desktop.click(desktop.window_of(running), 9, 9)
    for line in ("DSP -> UI gain = 0.5", "UI -> DSP gain = 1.0", "a patch:Get", '"903C64"'):
        running.await_output(line)
    running.await_output("DSP -> UI out1: midi:MidiEvent, 3 bytes")


def test_info_says_which_ui_is_chosen_and_why_others_are_not(sandbox):
    uis = json.loads(sandbox.cli("info", CANVAS, "--json").stdout)["uis"]
    reasons = {ui["uri"].partition("#")[2]: ui["reason"] for ui in uis}
    assert [ui["uri"] for ui in uis if ui["chosen"]] == [f"{CANVAS}#x11"]
    assert "urn:luma-test:telepathy" in reasons["greedy"]
    assert "--ui-in-process" in reasons["intimate"]
    assert "Qt5UI" in reasons["qt"]
    assert "-U" in reasons["gtk2"]
    assert f"not chosen: {reasons['qt']}" in sandbox.cli("info", CANVAS).stdout


def test_a_ui_that_the_plugin_lacks_is_refused(sandbox):
    done = sandbox.cli(CANVAS, "-U", f"{CANVAS}#gtk3")
    assert done.returncode == 1
    assert f"has no UI {CANVAS}#gtk3. Did you mean {CANVAS}#gtk2" in done.stderr


@pytest.mark.parametrize(
    ("ui", "quirk", "reason"),
    [
        ("intimate", "", "it needs instance-access"),
        ("x11", "null", "its instantiate() failed"),
        ("x11", "bad-id", "it made no window (it names 0x1234567"),
    ],
)
def test_the_panel_stands_in_for_a_ui_that_cannot_open(puppet, ui, quirk, reason):
    running = puppet.start(ui, quirk=quirk)
    assert running.status()["ui"]["kind"] == "panel"
    running.await_output(reason)


def test_without_gtk_its_package_is_named(puppet, luma):
    (luma.home / "libgtk-x11-2.0.so.0").write_text("This hides the real one.")
    running = puppet.start("gtk2", env={"LD_LIBRARY_PATH": str(luma.home)})
    assert running.status()["ui"]["kind"] == "panel"
    running.await_output("Install libgtk2.0-0")


def test_a_ui_inside_the_dsp_costs_a_handover_and_comes_back(puppet, probe, desktop):
    running = puppet.start("intimate", "--ui-in-process")
    status = running.await_spare()
    assert status["ui"]["pid"] == status["dsp"]["pid"]
    assert "its crash costs a handover" in running.output
    puppet.await_line("instance gain 0.5")
    desktop.click(desktop.window_of(running), 9, 9)
    probe.await_gain(1)

    puppet.send("crash")
    assert await_ui(running, other_than=status["dsp"]["pid"])["pid"] == status["spare"]["pid"]
    puppet.await_line("instance gain 1")
    running.ctl("restart")
    assert await_ui(running, other_than=status["spare"]["pid"])["pid"] == running.pid("dsp")
    running.ctl("ui", "hide")
    wait_for(lambda: not desktop.windows(), "the window to go")
    assert probe.hears_gain(1)
