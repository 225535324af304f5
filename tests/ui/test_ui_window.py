"""The window as the user meets it: each kind of UI, its size and place, keys and drops."""

import pytest
from Xlib import X

from harness import wait_for
from harness.desktop import Box, await_ui
from luma_supervise.ui_proc.sizing import Limits, Size, Sizing


def child_of(frame):
    return frame.query_tree().children[0]


@pytest.mark.parametrize("kind", ["x11", "gtk2", "external", "show", "panel"])
def test_each_kind_works_comes_back_in_its_place_and_closes(puppet, probe, desktop, kind):
    running = puppet.start(None, "--panel") if kind == "panel" else puppet.start(kind)
    window = desktop.window_of(running)
    assert running.status()["ui"]["kind"] == kind
    assert desktop.title(window) == "fx \N{EN DASH} Test Canvas"
    assert window.get_wm_class() == ("luma-supervise", "Luma-supervise")
    assert desktop.numbers(window, "_NET_WM_ICON")[:2] == [48, 48]
    probe.await_gain(0.5)
    if kind != "panel":
        desktop.click(window, 100, 100)
        probe.await_gain(1)

    window.configure(x=123, y=234, width=700, height=400)
    desktop.await_size(window, 700, 400)
    box, gain = desktop.box(window), running.ctl("get", "gain")
    other = desktop.open_other()
    running.ctl("ui", "hide")
    running.ctl("ui", "panel" if kind == "panel" else "show")
    await_ui(running, other_than=running.kill("ui"))
    window = desktop.window_of(running)
    wait_for(lambda: desktop.box(window) == box, lambda: f"{box}, not {desktop.box(window)}")
    if kind == "x11":
        desktop.await_size(child_of(window), *box.size)
    assert desktop.active == other.id
    assert probe.hears_gain(gain)

    desktop.close_window(window)
    assert running.await_status(lambda status: status["ui"] is None)["state"] == "playing"
    running.await_output("the window was closed")


def test_the_first_size_however_it_is_given(puppet, desktop):
    for quirk, size in {"hints": (320, 240), "request": (420, 210), "orphan": (300, 200)}.items():
        running = puppet.start(quirk=quirk)
        frame = desktop.window_of(running)
        assert desktop.box(frame).size == size, quirk
        assert desktop.box(child_of(frame)) == desktop.box(frame), quirk
        running.stop()


def test_resizing_goes_both_ways_and_comes_to_rest(puppet, desktop):
    frame = desktop.window_of(puppet.start(quirk="grid"))
    puppet.do("resize 400 300")
    desktop.await_size(frame, 400, 300)
    puppet.do("request 450 250")
    desktop.await_size(frame, 450, 250)
    assert not puppet.lines("told")

    puppet.forget()
    frame.configure(width=523, height=333)
    desktop.await_size(frame, 500, 333)
    for _ in range(10):
        puppet.do("nothing")
    assert puppet.lines("told") == ["told 523 333"]
    assert puppet.lines("size") == ["size 523 333", "size 500 333"]


def test_a_late_answer_from_the_window_manager_is_not_taken_for_the_user():
    first, second, third = Size(100, 100), Size(200, 200), Size(300, 300)
    sizing = Sizing(first, second)
    assert sizing.child_is(third)
    assert [sizing.frame_is(size, Limits()) for size in (first, second, third)] == [None] * 3
    assert sizing.frame_is(first, Limits(smallest=second)) == second
    assert not sizing.child_is(second)


def test_only_the_ui_itself_can_resize_a_fixed_frame(puppet, desktop):
    frame = desktop.window_of(puppet.start("x11-fixed"))
    frame.configure(x=50, y=60, width=600, height=600)
    wait_for(lambda: desktop.box(frame) == Box(50, 60, 300, 200), "it to move but not grow")
    puppet.do("request 350 250")
    desktop.await_size(frame, 350, 250)


def test_keys_reach_the_ui_unless_it_declines_them(puppet, desktop):
    running = puppet.start()
    other = desktop.open_other()
    desktop.point(other, 5, 5)
    desktop.focus(desktop.window_of(running))
    desktop.xdotool("key", "a", "space", "Escape")
    puppet.await_line("key Escape")
    assert puppet.lines("key") == ["key a", "key space", "key Escape"]

    puppet.set_quirk("deaf")
    await_ui(running, other_than=running.kill("ui"))
    puppet.forget()
    frame = desktop.window_of(running)
    desktop.focus(frame)
    desktop.xdotool("key", "a")
    puppet.do("nothing")
    puppet.do("nothing")
    assert not puppet.lines("key")
    assert desktop.display.get_input_focus().focus == frame


def test_a_drag_is_referred_to_the_ui(puppet, desktop):
    """We do as the source of a drag does."""
    frame = desktop.window_of(puppet.start())
    proxy = desktop.display.create_resource_object("window", *desktop.numbers(frame, "XdndProxy"))
    assert desktop.numbers(proxy, "XdndProxy") == [proxy.id]
    assert desktop.numbers(frame, "XdndAware") == [5]
    desktop.send(proxy, frame, "XdndEnter", desktop.root.id, 5 << 24, mask=X.NoEventMask)
    puppet.await_line("message XdndEnter")
