"""The generic panel, driven by pointer and keyboard."""

import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from harness import wait_for
from harness.desktop import await_ui
from luma_supervise.common.plugin import Scale, ScalePoint
from luma_supervise.common.sections import sections_of
from luma_supervise.common.taper import Taper, readout
from luma_supervise.lv2.catalog import Catalog
from luma_supervise.lv2.describe import describe

AMP = "urn:luma-test:amp"
LARGEST = "http://lsp-plug.in/plugins/lv2/sc_mb_dyna_processor_lr"
FIRST_TILE = (68, 160)
AMBER, RED = (255, 180, 84), (255, 107, 107)


class Panel:
    def __init__(self, desktop, running):
        self.desktop = desktop
        self.running = running
        self.window = desktop.window_of(running)
        assert running.status()["ui"]["kind"] == "panel"
        desktop.focus(self.window)

    def find(self, words):
        """Leaves the first control that matches in the first place, with the focus."""
        self.desktop.xdotool("key", "ctrl+f")
        self.desktop.enter(words)

    def press(self, *keys):
        self.desktop.xdotool("key", *keys)

    def count_pixels(self, colour):
        colours = self.desktop.picture(self.window).getcolors(1 << 24)
        return sum(count for count, each in colours if math.dist(each, colour) < 30)


@pytest.fixture
def panel(desktop, amp):
    """A plugin with no UI gets it unasked."""
    return Panel(desktop, amp)


@pytest.fixture
def silence(probe):
    """So that no meter lights up in the colour of the knobs."""
    probe.play("constant", 0)


def test_a_knob_is_dragged_typed_into_nudged_and_reset(panel, desktop, amp, probe):
    panel.find("gain")
    desktop.drag(panel.window, *FIRST_TILE, 0, -100)
    probe.await_gain(2.5)
    desktop.enter("0.25")
    probe.await_gain(0.25)
    panel.press("Up")
    amp.await_value("gain", 0.29)
    desktop.click(panel.window, *FIRST_TILE, "--repeat", 2, "--delay", 30)
    probe.await_gain(1)


def test_a_value_that_is_out_of_range_is_refused_in_red(panel, desktop, amp):
    panel.find("gain")
    assert not panel.count_pixels(RED)
    desktop.enter("99")
    wait_for(lambda: panel.count_pixels(RED), "a complaint")
    assert amp.ctl("get", "gain") == 0.5


def test_a_silent_gain_stays_silent_when_its_entry_is_confirmed(luma, desktop):
    running = luma.start("http://lsp-plug.in/plugins/lv2/compressor_mono", "--panel", "-cg_out=0")
    panel = Panel(desktop, running)
    panel.find("output gain")
    panel.press("Return", "Return")
    panel.find("input gain")
    desktop.enter("20")
    running.await_value("g_in", 10)
    assert running.ctl("get", "g_out") == 0


@pytest.mark.usefixtures("silence")
def test_a_knob_that_was_held_catches_up_when_it_is_let_go(panel, desktop, amp, probe):
    panel.find("gain")
    desktop.point(panel.window, *FIRST_TILE)
    desktop.xdotool("sleep", 0.05, "mousedown", 1, "mousemove_relative", 2, 0)
    wait_for(lambda: amp.ctl("get", "gain") != 0.5, "the knob to be held")
    before = panel.count_pixels(AMBER)
    amp.ctl("set", "gain", 4)
    probe.advance(50)
    assert panel.count_pixels(AMBER) < before + 150
    desktop.xdotool("mouseup", 1)
    wait_for(lambda: panel.count_pixels(AMBER) > before + 150, "the knob's ring to light")


@pytest.mark.usefixtures("silence")
def test_it_follows_changes_from_elsewhere(panel, amp):
    before = panel.count_pixels(AMBER)
    amp.ctl("set", "gain", 4)
    wait_for(lambda: panel.count_pixels(AMBER) > before + 150, "the knob's ring to light")
    panel.find("gain")
    panel.press("Down")
    amp.await_value("gain", 3.96)


def test_menus_and_the_hosts_own_controls(panel, desktop, amp, probe):
    panel.find("where")
    panel.press("space", "Down", "Down", "Return")
    amp.await_value("where", 1)
    height = desktop.box(panel.window).height
    desktop.click(panel.window, 45, height - 45)
    probe.await_gain(1)
    assert amp.status()["bypass"]
    desktop.drag(panel.window, 432, height - 45, -200, 0)
    amp.await_value("host.volume", -90)


def test_switches_and_triggers(luma, desktop):
    running = luma.start("urn:luma-test:echo")
    panel = Panel(desktop, running)
    panel.find("jobs")
    desktop.click(panel.window, *FIRST_TILE)
    running.await_value("runs_fired", 1)
    running.stop()

    running = luma.start("urn:zamaudio:ZamComp", "--panel")
    panel = Panel(desktop, running)
    panel.find("sidechain")
    desktop.click(panel.window, *FIRST_TILE)
    running.await_value("sidech", 1)
    panel.press("space")
    running.await_value("sidech", 0)


def test_presets_are_loaded_and_saved(panel, desktop, amp, probe):
    place = desktop.box(panel.window).width - 250, 30
    desktop.click(panel.window, *place)
    panel.press("Down", "Down", "Return")
    probe.await_gain(0.25)
    desktop.click(panel.window, *place)
    panel.press("Down", "Return")
    desktop.focus(desktop.window_titled("Save preset"))
    desktop.enter("<b>Mine</b> & yours")
    amp.await_status(lambda status: status["preset"] == "<b>Mine</b> & yours")


def test_number_text_and_file_parameters(luma, desktop):
    file = luma.home / "take 1.txt"
    file.write_text("0.5")
    running = luma.start("urn:luma-test:keeper")
    panel = Panel(desktop, running)
    panel.find("level")
    desktop.enter("0.75")
    running.await_value("level", 0.75)
    panel.find("title")
    panel.press("Return")
    desktop.enter("Side B")
    running.await_value("title", "Side B")
    panel.find("sample2")
    panel.press("space")
    desktop.focus(desktop.find(lambda each: each != panel.window, "the file chooser"))
    desktop.enter(file)
    running.await_value("sample2", str(file))


def test_it_doubles_in_size_at_twice_the_dpi(panel, desktop, luma, amp):
    width = desktop.box(panel.window).width
    desktop.set_scale(2)
    assert desktop.box(desktop.window_of(luma.start(AMP))).width == 2 * width


def test_the_panel_and_the_plugins_own_ui_take_turns(luma, desktop):
    running = luma.start("urn:zamaudio:ZamComp")
    for word, kind in (("panel", "panel"), ("show", "x11")):
        running.ctl("ui", word)
        assert await_ui(running)["kind"] == kind


def test_without_qt_one_line_names_the_fix(luma, desktop):
    (luma.home / "PySide6.py").write_text("raise ModuleNotFoundError(name='PySide6')")
    running = luma.start(AMP, env={"PYTHONPATH": str(luma.home)})
    running.await_output("cannot open the panel: it needs Qt. Run `pip install PySide6-Essentials`")
    assert running.await_status(lambda status: status["ui"] is None)["state"] == "playing"


def test_a_large_plugin_is_sorted_into_sections_and_loses_no_control():
    plugin = describe(Catalog(), LARGEST)
    sections = sections_of(plugin)
    shown = sorted(control.symbol for members in sections.values() for control in members)
    ports = [port for port in plugin.ports if port.kind == "control" and not port.hidden]
    assert shown == sorted(control.symbol for control in (*ports, *plugin.parameters))
    assert len(sections) > 8 and max(map(len, sections.values())) < len(shown) / 4


def test_a_logarithmic_knob_has_the_geometric_mean_in_the_middle():
    assert Taper(Scale(10, 1000, 10, logarithmic=True)).value(0.5) == 100
    assert Taper(Scale(-1000, -10, -10, logarithmic=True)).position(-100) == pytest.approx(0.5)
    assert Taper(Scale(0, 3, 0, integer=True)).nudged(1, 0.01) == 2


bounds = st.none() | st.floats(-1e6, 1e6, width=32)


@given(bounds, bounds, st.floats(0, 1), st.floats())
def test_any_range_gives_a_knob_that_stays_within_it(low, high, position, value):
    if low is not None and high is not None and low >= high:
        low, high = (high, low) if low > high else (None, None)
    scale = Scale(low, high, Scale(low, high).clamp(0))
    turned = Taper(scale).value(position)
    assert math.isfinite(turned) and scale.clamp(turned) == turned
    assert 0 <= Taper(scale).position(value) <= 1


@pytest.mark.parametrize(
    ("value", "scale", "text"),
    [
        (12500, Scale(unit="Hz"), "12.5 kHz"),
        (-0.00001, Scale(unit="dB"), "0 dB"),
        (0.5, Scale(unit="G"), "-6 dB"),
        (48000, Scale(), "48000"),
        (2, Scale(points=(ScalePoint(2, "Saw"),)), "Saw"),
        (math.nan, Scale(), "nan"),
    ],
)
def test_readouts_are_short(value, scale, text):
    assert readout(value, scale) == text


def test_a_value_that_crashes_the_plugin_is_undone_in_the_panel_too(luma, probe, desktop):
    fx = luma.start("urn:luma-test:fragile", wires=["in=source:out", "out=sink:in"])
    panel = Panel(desktop, fx)
    spare, begin = fx.await_spare()["spare"]["pid"], probe.advance(30)
    panel.find("knob")
    desktop.enter("0.5")
    fx.await_output("knob = 0.5 crashes the plugin, so it is back at 0")
    assert fx.await_spare()["dsp"]["pid"] == spare
    assert probe.lost_periods(begin, probe.advance()) == 0
    panel.press("Up")
    fx.await_value("knob", 0.01)
