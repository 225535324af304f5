"""Whatever becomes of the window, the sound goes on."""

import os
import signal
import time
from pathlib import Path

import numpy as np
import pytest

from harness import is_alive, wait_for
from harness.desktop import await_ui
from harness.puppet import CANVAS, GAIN
from harness.sandbox import CommandError
from luma_supervise.supervisor.ui.restart_policy import Ending, Outcome, Strikes


@pytest.fixture
def canvas(puppet, probe):
    """It fails the test if a single sample goes wrong."""
    running = puppet.start()
    running.await_spare()
    probe.await_gain(0.5)
    start = probe.advance()
    yield running
    assert probe.lost_periods(start, probe.advance(), 0.5) == 0
    assert running.status()["dsp"]["restarts"] == 0


def await_no_ui(running):
    running.await_status(lambda status: status["ui"] is None)


def test_twenty_kills_cost_no_sample(canvas, puppet):
    assert Path(f"/proc/{canvas.pid('ui')}/comm").read_text() == "luma-ui\n"
    assert f"UI {canvas.pid('ui')} is open" in canvas.output
    for count in range(1, 21):
        puppet.forget()
        ui = await_ui(canvas, other_than=canvas.kill("ui"))
        assert (ui["restarts"], ui["kind"]) == (count, "x11")
        assert puppet.lines(f"value {GAIN}")[-1] == f"value {GAIN} 0.5"


def test_a_ui_that_is_stopped_for_five_seconds_lives_on(canvas, puppet):
    pid = canvas.kill("ui", signal.SIGSTOP)
    time.sleep(5)
    os.kill(pid, signal.SIGCONT)
    puppet.do("nothing")
    assert canvas.status()["ui"] == {"pid": pid, "restarts": 0, "kind": "x11", "ready": True}


def test_a_frozen_ui_is_replaced(canvas, puppet):
    pid = canvas.pid("ui")
    puppet.do("hang")
    await_ui(canvas, other_than=pid)
    canvas.await_output("the UI hung in idle()")


def test_noise_in_shared_memory_is_not_heard(canvas, puppet, probe):
    for _ in range(5):
        puppet.do("scribble")
        probe.advance()
    assert all(int(line.split()[1]) > 1 << 20 for line in puppet.lines("scribbled"))
    await_ui(canvas, other_than=canvas.kill("ui"))
    puppet.do("chunks 0 1 100")
    puppet.await_line("chunk 3 0 100 whole")


def test_the_ui_can_write_only_its_own_memory(canvas):
    process = Path(f"/proc/{canvas.pid('ui')}")
    maps = (process / "maps").read_text().splitlines()
    modes = [line.split()[1] for line in maps if "/dev/shm/luma-" in line]
    assert modes.count("rw-s") == 2 and modes.count("r--s") >= 3
    assert not any("/dev/shm" in str(fd.readlink()) for fd in (process / "fd").iterdir())


def test_nonsense_and_x_errors_are_ignored(canvas, puppet):
    puppet.do("nonsense")
    puppet.do("x-error")
    canvas.await_output("X error in the UI, ignored: BadWindow")
    assert canvas.status()["ui"]["restarts"] == 0


@pytest.mark.parametrize(("word", "kind"), [("show", "x11"), ("panel", "panel")])
def test_the_x_server_is_killed_and_returns(canvas, luma, word, kind):
    canvas.ctl("ui", word)
    luma.xvfb.kill()
    await_no_ui(canvas)
    canvas.await_output("does not answer")
    with pytest.raises(CommandError, match=r"display :\d+ does not answer"):
        canvas.ctl("ui", "show")
    luma.xvfb.start()
    canvas.ctl("ui", word)
    ui = canvas.status()["ui"]
    assert (ui["kind"], ui["restarts"], ui["ready"]) == (kind, 0, True), canvas.output


@pytest.mark.parametrize(
    ("order", "words"), [("crash", "crashed with SIGSEGV"), ("exit", "called exit()")]
)
def test_a_crash_is_named(canvas, puppet, order, words):
    pid = canvas.pid("ui")
    puppet.send(order)
    await_ui(canvas, other_than=pid)
    canvas.await_output(f"the UI {words} in idle()")


def test_a_ui_that_keeps_dying_gives_way_to_the_panel(canvas, puppet):
    puppet.set_quirk("crash")
    puppet.forget()
    assert await_ui(canvas, other_than=canvas.kill("ui"))["kind"] == "panel"
    assert len(puppet.lines("opened")) == 4
    canvas.await_output(f"giving up on the UI {CANVAS}#x11")
    assert "crashed with SIGSEGV in instantiate()" in canvas.output
    puppet.set_quirk("")
    canvas.ctl("ui", "show")
    assert canvas.status()["ui"]["kind"] == "x11"


def test_pauses_grow_and_a_good_run_is_forgiven():
    strikes, crash = Strikes(), Ending(Outcome.CRASHED, shown=1)
    assert [strikes.pause_after(crash) for _ in range(3)] == [0, 0.5, 1]
    assert strikes.pause_after(Ending(Outcome.KILLED, shown=1)) == 0
    assert strikes.pause_after(Ending(Outcome.CRASHED, shown=60)) == 0
    assert [strikes.pause_after(crash) for _ in range(3)] == [0.5, 1, None]
    strikes = Strikes()
    assert None in [strikes.pause_after(Ending(Outcome.KILLED)) for _ in range(40)][20:]


def test_closing_hiding_and_showing(canvas, puppet, desktop):
    pid = canvas.pid("ui")
    desktop.close_window(desktop.window_of(canvas))
    await_no_ui(canvas)
    assert puppet.lines("cleanup") and not is_alive(pid)
    canvas.ctl("ui", "show")
    pid = canvas.pid("ui")
    canvas.ctl("ui", "show")
    assert canvas.status()["ui"] == {"pid": pid, "restarts": 0, "kind": "x11", "ready": True}
    canvas.ctl("ui", "hide")
    assert canvas.status()["ui"] is None and not is_alive(pid)
    wait_for(lambda: not desktop.windows(), "the window to go")


def test_no_ui_opens_nothing_until_asked(puppet):
    running = puppet.launch("x11", "--no-ui")
    assert running.await_spare()["ui"] is None
    running.ctl("ui", "show")
    assert running.status()["ui"]["ready"]


def test_with_no_display_it_plays_headless(luma):
    running = luma.start(CANVAS)
    running.await_output("there is no display, so it plays headless")
    assert running.status()["ui"] is None
    with pytest.raises(CommandError, match="no display"):
        running.ctl("ui", "show")


@pytest.mark.parametrize("quirk", ["hang", "clingy"])
def test_stop_ends_a_ui_that_hangs_as_it_opens_or_closes(puppet, quirk):
    running = (puppet.launch if quirk == "hang" else puppet.start)(quirk=quirk)
    puppet.await_line("opened")
    pid = running.pid("ui")
    assert running.stop() == 0
    assert not is_alive(pid)


def test_even_a_hung_ui_does_not_outlive_its_supervisor(puppet, luma):
    running = puppet.start()
    pid = running.pid("ui")
    puppet.do("hang")
    running.process.kill()
    wait_for(lambda: not is_alive(pid), "the UI to end")
    assert luma.cli("stop", "fx").returncode == 0


def test_the_ui_stays_open_through_a_dsp_crash(puppet, probe, desktop):
    running = puppet.start()
    pid = running.await_spare()["ui"]["pid"]
    running.await_value("greetings", 1)
    running.crash()
    # The new instance has counted from 0, so it has been greeted too.
    probe.advance(4)
    running.await_value("greetings", 1)
    desktop.click(desktop.window_of(running), 50, 50)
    probe.await_gain(1)
    assert running.pid("ui") == pid and puppet.lines("opened") == ["opened"]


def test_a_ui_whose_messages_crash_the_plugin_gives_way_to_the_panel(puppet, probe):
    running = puppet.launch(quirk="toxic")
    running.await_output("the plugin crashes whenever it is open")
    running.await_status(lambda status: (status["ui"] or {}).get("kind") == "panel")
    assert running.await_spare()["dsp"]["restarts"] <= 3
    probe.await_gain(0.5)


def test_a_ui_that_is_still_starting_is_not_disturbed_by_a_dsp_crash(puppet):
    running = puppet.start()
    running.await_spare()
    old = running.kill("ui")
    pid = running.await_status(lambda status: status["ui"]["pid"] != old)["ui"]["pid"]
    os.kill(pid, signal.SIGSTOP)
    running.crash()
    running.await_output("playing again")
    os.kill(pid, signal.SIGCONT)
    assert await_ui(running)["pid"] == pid


def test_dragging_a_real_plugins_knob_changes_the_sound(luma, probe, desktop):
    wires = ["lv2_audio_in_1=source:out", "lv2_audio_out_1=sink:in"]
    running = luma.start("urn:zamaudio:ZamComp", wires=wires)
    probe.play("constant", 0.125)

    def level():
        return np.median(probe.listen()[1])

    wait_for(lambda: level() == pytest.approx(0.125, rel=0.01), "the plain input")
    desktop.drag(desktop.window_of(running), 658, 82, 0, -48)
    wait_for(lambda: level() > 0.2, "more gain")
    assert level() == pytest.approx(0.125 * 10 ** (running.ctl("get", "mak") / 20), rel=0.01)
