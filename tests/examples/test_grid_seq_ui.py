"""The sequencer's window, worked with a real pointer and read from the screen."""

import pytest

from harness import wait_for
from harness.desktop import await_ui
from luma_supervise.lv2.catalog import BUNDLED_PLUGINS

SEQ = "urn:luma-supervise:grid-seq"
WIDTH, HEIGHT = 472, 520
PLAY, SYNC, TEMPO, FASTER = (74, 36), (176, 36), (355, 36), (431, 36)
CELLS = [(step, row) for step in range(8) for row in range(8)]


def centre(step, row):
    return 74 + 51 * step, 106 + 51 * (7 - row)


def text_of(cells):
    rows = ("".join(".x"[(step, row) in cells] for step in range(8)) for row in range(8))
    return " ".join(rows)


def await_shown(desktop, window, cells, scale=1):
    def shown():
        picture = desktop.picture(window)
        return {
            cell
            for cell in CELLS
            if picture.getpixel([scale * each for each in centre(*cell)])[1] > 150
        }

    wait_for(lambda: shown() == cells, lambda: f"{cells}, not {shown()}")


def playhead(desktop, window):
    picture = desktop.picture(window)
    return [step for step in range(8) if picture.getpixel((centre(step, 0)[0], 72))[0] > 200]


@pytest.fixture
def seq(luma, probe, desktop):
    return luma.start(SEQ, name="seq", wires=["in=source:midi", "out=sink:midi"])


def test_clicks_pads_and_commands_all_edit_one_pattern(seq, probe, desktop):
    window = desktop.window_of(seq)
    assert seq.status()["ui"]["kind"] == "x11"
    desktop.click(window, *centre(2, 5))
    await_shown(desktop, window, {(2, 5)})
    probe.send_midi([0x90, 18, 127], [0x90, 18, 0])
    await_shown(desktop, window, {(2, 5), (7, 0)})
    desktop.click(window, *centre(7, 0))
    seq.await_value("pattern", text_of({(2, 5)}))

    desktop.click(window, *PLAY)
    wait_for(probe.midi, "a note")
    assert probe.midi()[0][1] == bytes([0x90, 41, 100])
    for step in (1, 6):
        wait_for(lambda step=step: playhead(desktop, window) == [step], "the playhead")
    desktop.click(window, *SYNC)
    wait_for(lambda: not playhead(desktop, window), "the playhead to go")

    seq.ctl("set", "pattern", text_of({(1, 1)}))
    await_shown(desktop, window, {(1, 1)})
    desktop.drag(window, *centre(0, 1), 4 * 51, 0)
    await_shown(desktop, window, {(step, 1) for step in range(5)})
    desktop.click(window, *FASTER)
    desktop.click(window, *TEMPO, button=4)
    seq.await_value("tempo", 122)


def test_it_is_in_step_when_opened_late_and_after_either_process_dies(seq, probe, desktop):
    await_ui(seq)
    seq.ctl("ui", "hide")
    seq.ctl("set", "pattern", text_of({(3, 3)}))
    seq.await_value("pattern", text_of({(3, 3)}))
    seq.ctl("ui", "show")
    await_shown(desktop, desktop.window_of(seq), {(3, 3)})

    await_ui(seq, other_than=seq.kill("ui"))
    window = desktop.window_of(seq)
    await_shown(desktop, window, {(3, 3)})

    seq.ctl("preset", "Bass line")
    bass = {(0, 0), (2, 0), (5, 0), (6, 1), (7, 4), (3, 5)}
    await_shown(desktop, desktop.window_of(seq), bass)
    seq.await_spare()
    seq.crash()
    window = desktop.window_of(seq)
    desktop.click(window, *centre(0, 7))
    await_shown(desktop, window, bass | {(0, 7)})


def test_it_scales_and_leaves_the_keyboard_alone(seq, desktop):
    window = desktop.window_of(seq)
    desktop.await_size(window, WIDTH, HEIGHT)
    other = desktop.open_other()
    desktop.xdotool("windowmove", window.id, 50, 50, "windowsize", window.id, 2 * WIDTH, 2 * HEIGHT)
    (grid,) = (each for each in window.query_tree().children if each.get_wm_hints())
    desktop.await_size(grid, 2 * WIDTH, 2 * HEIGHT)
    assert desktop.display.get_input_focus().focus == other

    desktop.click(window, *(2 * each for each in centre(6, 1)))
    await_shown(desktop, window, {(6, 1)}, scale=2)
    assert desktop.display.get_input_focus().focus != grid
    key_press_and_release = 0b11
    assert not grid.get_attributes().all_event_masks & key_press_and_release


def test_it_works_in_jalv(luma, probe, desktop):
    environment = {"LV2_PATH": f"{BUNDLED_PLUGINS}:/usr/lib/lv2", "NO_AT_BRIDGE": "1"}
    luma.spawn(["jalv.gtk3", "-n", "seq", "-c", "sync=1", SEQ], env=environment)
    wait_for(lambda: probe.try_connect("seq:out", "sink:midi"))

    def find_grid(window):
        children = window.query_tree().children
        hints = window.get_wm_normal_hints()
        if hints and hints.base_width == WIDTH and not children:
            return window
        return next(filter(None, map(find_grid, children)), None)

    top = desktop.window_titled("Grid Sequencer")
    grid = wait_for(lambda: find_grid(top), "the grid")
    desktop.await_size(grid, WIDTH, HEIGHT)
    wait_for(lambda: playhead(desktop, grid), "the playhead")
    desktop.click(grid, *centre(4, 2))
    await_shown(desktop, grid, {(4, 2)})
    wait_for(probe.midi, "a note")
    assert probe.midi()[0][1] == bytes([0x90, 38, 100])
