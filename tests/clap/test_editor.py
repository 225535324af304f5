"""A CLAP plugin's own editor. tests/fixtures/clap/editor.c explains its buttons and colours."""

import signal

import pytest

from harness import wait_for
from harness.clap_amp import act, await_checkpoint, await_sound, hears
from harness.desktop import await_ui


def await_colour(desktop, amp, gain, offset, width=300):
    def colour():
        return desktop.picture(desktop.window_of(amp)).getpixel((50, 50))

    wanted = int(100 * gain), int(200 * offset), width // 10
    wait_for(lambda: colour() == wanted, lambda: f"{wanted}, not {colour()}", pause=0.05)


@pytest.mark.parametrize("option", ["-Ueditor", "--ui-in-process"])
def test_values_gestures_and_state_go_both_ways(desktop, start, probe, option):
    amp = start(option, "--mirror")
    is_inside = option == "--ui-in-process"
    ui, window = await_ui(amp), desktop.window_of(amp)
    assert (ui["kind"], ui["pid"] == amp.pid("dsp")) == ("clap", is_inside)
    await_colour(desktop, amp, 0.5, 0)
    amp.ctl("map", "gain", "cc", 7)
    act(amp, "offset")
    await_colour(desktop, amp, 0.5, 0.125)

    def is_held():
        probe.send_midi([0xB0, 7, 127])
        probe.advance(4)
        return amp.ctl("get", "gain") != 2

    desktop.point(window, 50, 50)
    desktop.xdotool("mousedown", 1)
    await_sound(probe, 0.25, 0.125)
    wait_for(lambda: amp.ctl("set", "gain", 1) and is_held(), "MIDI to leave the control alone")
    desktop.xdotool("mouseup", 1)
    wait_for(lambda: not is_held(), "MIDI to have the control again")
    await_colour(desktop, amp, 2, 0.125)

    desktop.click(window, 50, 50, button=4)
    desktop.await_size(window, 400, 200)
    desktop.xdotool("windowsize", window.id, 500, 250)
    await_colour(desktop, amp, 2, 0.125, width=500)

    # It is the mirror that takes over, so that must have been given the state too.
    amp.await_status(lambda status: status["mirror"]["ready"])
    desktop.click(window, 50, 50, button=3)
    await_sound(probe, 2, 0.25)
    await_checkpoint(amp, lambda: amp.ctl("set", "pan", 1))
    probe.advance(80)
    first, player = probe.advance(), amp.pid("dsp")
    desktop.click(window, 50, 50, button=2)
    await_ui(amp, other_than=ui["pid"])
    await_colour(desktop, amp, 2, 0.25, width=500)
    assert (amp.pid("dsp") != player) == is_inside
    if not is_inside:
        amp.crash(signal.SIGSEGV)
    assert hears(probe, first, probe.advance(4), 2, 0.25)


def test_a_state_that_changes_by_itself_is_no_edit(desktop, start, probe):
    amp = start("-Ueditor", variant="restless")
    await_colour(desktop, amp, 0.5, 0)
    act(amp, "offset")
    await_sound(probe, 0.5, 0.125)
    first = probe.advance()
    await_colour(desktop, amp, 0.5, 0.125)
    assert hears(probe, first, probe.advance(), 0.5, 0.125)


def test_the_panel_is_the_default(desktop, start, probe):
    amp = start()
    assert await_ui(amp)["kind"] == "panel" and "-U editor" in amp.output
    assert len(desktop.picture(desktop.window_of(amp)).getcolors(1 << 24)) > 10
