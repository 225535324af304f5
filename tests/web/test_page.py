"""The page in Chromium, on a phone, against a rig that plays."""

import os
import re
import shutil
import signal
import tomllib

import pytest
from playwright.sync_api import expect

from harness import is_alive, wait_for
from harness.building import clap_fixture
from harness.gated import GATED, gate
from harness.gig import kill_supervisor, press, rig_status
from harness.sandbox import CommandError
from harness.web import DESKTOP, LARGEST_PLUGIN, TABLET, chromium, swipe, visit

MARKUP = "<img src=x onerror=alert(1)>"


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture
def page(browser, site):
    with visit(browser, site.link) as page:
        expect(present_scene(page)).to_have_text("verse")
        yield page


def present_scene(page):
    return page.get_by_role("region", name="Scene", exact=True).get_by_role("heading")


def button(within, name):
    return within.get_by_role("button", name=name, exact=isinstance(name, str))


def slider(page, name):
    return page.get_by_role("slider", name=name, exact=True)


def dock(page):
    return page.get_by_role("contentinfo")


def tile(page, name):
    return page.get_by_role("group", name=name, exact=True)


def open_plugin(page, name):
    page.get_by_role("link", name=name, exact=True).click()
    expect(page.get_by_role("heading", name="Host")).to_be_attached()


def enter(page, text):
    field = page.get_by_role("dialog").get_by_role("textbox").first
    field.fill(text)
    field.press("Enter")


def expect_cut_off(page):
    expect(page.get_by_role("alert").get_by_role("heading")).to_have_text("Cut off")


def test_the_stage_view_plays_the_rig(page, site, probe):
    button(page, re.compile("Next solo", re.I)).tap()
    probe.await_gain(2)
    expect(present_scene(page)).to_have_text("solo")
    button(page, "Previous scene").tap()
    probe.await_gain(0.5)
    button(page, "aside").tap()
    probe.await_gain(4)
    button(page, "3 verse").tap()
    probe.await_gain(0.5)
    expect(button(page, re.compile("End of the set"))).to_be_disabled()

    tile(page, "amp").get_by_role("switch").tap()
    probe.await_gain(1)
    expect(tile(page, "amp")).to_contain_text(re.compile(r"Bypassed.*DSP \d+%"))
    button(page, "Mute").tap()
    probe.await_level(0)
    button(page, "Mute").and_(page.locator("[aria-pressed=true]")).tap()
    probe.await_gain(1)

    meter = page.get_by_role("meter", name="keys output")
    expect(meter).to_have_attribute("aria-valuetext", "silent")
    probe.send_midi([0x90, 64, 100], port=1)
    probe.await_level(64 / 1024, channel=1)
    expect(meter).to_have_attribute("aria-valuetext", "-24 dB")
    button(dock(page), "Panic").tap()
    probe.await_level(0, channel=1)

    tap = button(page, re.compile("^Tap"))
    wait_for(lambda: tap.tap() or rig_status(site.rig)["tempo"], "a tempo", pause=0.3)
    expect(tap).to_contain_text("BPM")

    swipe(page, slider(page, "Master volume"), -170, 0)
    expect(slider(page, "Master volume")).to_contain_text(re.compile(r"-4\d(\.\d)? dB"))
    wait_for(lambda: 0 < probe.listen()[1].max() < 0.005, "a far lower level")


def test_two_pages_show_a_change_from_anywhere(browser, page, site, probe):
    with visit(browser, site.link) as other:
        open_plugin(other, "amp")
        button(page, re.compile("Next solo", re.I)).tap()
        expect(slider(other, "Gain")).to_have_attribute("aria-valuetext", "2")
        other.get_by_role("switch", name="Bypass").tap()
        probe.await_gain(1)
        expect(tile(page, "amp").get_by_role("switch")).not_to_be_checked()

        site.rig.ctl("map", "previous", "cc", 80)
        press(probe, 80)
        probe.await_gain(0.5)
        expect(present_scene(page)).to_have_text("verse")
        expect(slider(other, "Gain")).to_have_attribute("aria-valuetext", "0.5")
        site.rig.ctl("volume", -6)
        for each in (page, other):
            expect(slider(each, "Master volume")).to_have_attribute("aria-valuetext", "-6 dB")


def test_a_crash_is_shown_calmly_and_a_problem_in_words(page, site, probe):
    amp = site.rig.member("amp")
    amp.await_spare()
    before = tile(page, "store").bounding_box()
    amp.crash(signal.SIGSEGV)
    expect(tile(page, "amp")).to_contain_text(re.compile("Recovered.*Back (with|after)"))
    assert tile(page, "store").bounding_box() == before
    expect(page.get_by_role("alert")).to_have_count(0)
    button(page, re.compile("Next solo", re.I)).tap()
    probe.await_gain(2)

    amp.ctl("connect", "out", "unplugged:in")
    expect(page.get_by_role("main")).to_contain_text("there is no port unplugged:in")
    expect(page.get_by_role("banner")).to_contain_text("problem")
    amp.ctl("disconnect", "out", "unplugged:in")
    expect(page.get_by_role("main")).not_to_contain_text("unplugged")

    site.rig.ctl("store", "scene", "save", "lost")
    shutil.rmtree(site.sandbox.state / "scenes/gig/lost")
    with pytest.raises(CommandError):
        site.rig.ctl("scene", "lost")
    site.rig.ctl("store", "scene", "save", "lost")
    expect(page.get_by_role("main")).to_contain_text("Scene lost store:")
    button(page, "1 verse").tap()
    expect(page.get_by_role("main")).not_to_contain_text("store:")

    open_plugin(page, "amp")
    expect(page.get_by_role("main")).to_contain_text("SIGSEGV")


def test_a_plugin_that_has_failed_says_why_and_can_be_tried_again(page, site, probe):
    (curse := site.sandbox.root / "curse").touch()
    try:
        expect(tile(page, "amp")).to_contain_text("Failed")
        expect(page.get_by_role("main")).to_contain_text("SIGSEGV")
        crashes = site.rig.output.count("crashed with")
        button(page, "Try again").tap()
        wait_for(lambda: site.rig.output.count("crashed with") > crashes, "another try")
    finally:
        curse.unlink()
    site.rig.ctl("amp", "restart")
    site.rig.member("amp").await_spare()
    expect(button(page, "Try again")).to_have_count(0)
    button(page, "2 solo").tap()
    probe.await_gain(2)


def test_it_comes_back_after_its_server_or_the_supervisor_is_killed(page, site, probe):
    open_plugin(page, "amp")
    site.rig.member("amp").await_spare()
    start, server = probe.advance(), site.server_pid()
    os.kill(server, signal.SIGSTOP)
    expect_cut_off(page)
    os.kill(server, signal.SIGKILL)
    expect(page.get_by_role("alert")).to_have_count(0)

    site.rig.process.send_signal(signal.SIGSTOP)
    expect(page.get_by_role("alert")).to_contain_text("The supervisor does not answer")
    server = site.server_pid()
    kill_supervisor(site.rig)
    wait_for(lambda: not is_alive(server), "the server to end with its supervisor")
    expect_cut_off(page)
    assert probe.lost_periods(start, probe.advance(), gain=0.5) == 0

    site.start()
    site.rig.ctl("scene", "solo")
    expect(slider(page, "Gain")).to_have_attribute("aria-valuetext", "2")
    slider(page, "Gain").press("Delete")
    probe.await_gain(1)


def test_without_the_token_nothing_is_shown(browser, site, probe):
    old = site.link
    with visit(browser, f"{site.origin}/#token={'x' * 32}") as page:
        expect(page.get_by_role("alert").first).to_contain_text("needs the rig's link")
        assert not re.search("gig|verse|amp", page.content())
        page.get_by_role("textbox").fill(old)
        button(page, "Open").tap()
        expect(present_scene(page)).to_have_text("verse")

        page.reload()
        expect(present_scene(page)).to_have_text("verse")
        assert "token" not in page.url

        new = site.rig.ctl("web", "reset")
        expect(page.get_by_role("alert").first).to_contain_text("needs the rig's link")
        assert new != old and not re.search("gig|verse|amp", page.content())
        page.goto(new)
        button(page, re.compile("Next solo", re.I)).tap()
        probe.await_gain(2)


def test_names_that_look_like_markup_stay_text(page, site, probe):
    open_plugin(page, "amp")
    button(page, "Presets").tap()
    enter(page, MARKUP)
    expect(tile(page, "amp")).to_contain_text(MARKUP)
    button(page, "Presets").tap()
    button(page, "Quiet").tap()
    probe.await_gain(0.25)
    button(page, MARKUP).tap()
    probe.await_gain(0.5)
    expect(button(page, MARKUP)).to_have_attribute("aria-current", "true")
    site.rig.ctl("amp", "preset", "save", "<b>from elsewhere")
    expect(button(page, "<b>from elsewhere")).to_have_attribute("aria-current", "true")
    expect(page.locator("img")).to_have_count(0)

    page.go_back()
    site.rig.ctl("amp", "scene", "save", MARKUP)
    button(page, MARKUP).tap()
    expect(present_scene(page)).to_have_text(MARKUP)
    assert present_scene(page).evaluate("box => box.firstChild.offsetHeight <= box.clientHeight")
    expect(page.locator("img")).to_have_count(0)


def test_a_control_follows_a_sideways_drag_but_not_scrolling(page, site, probe):
    open_plugin(page, "amp")
    gain, main = slider(page, "Gain"), page.get_by_role("main")
    start = probe.advance()
    gain.tap(position={"x": 200, "y": 20})
    gain.hover()
    page.mouse.wheel(0, 60)
    wait_for(lambda: main.evaluate("main => main.scrollTop"), "the wheel to scroll")
    scrolled = main.evaluate("main => main.scrollTop")
    swipe(page, gain, 40, -90)
    wait_for(lambda: main.evaluate("main => main.scrollTop") > scrolled, "the finger to scroll")
    gain.press("PageDown")
    # Actions are done in order, so once this one shows, any of those above would have been heard.
    button(dock(page), "Panic").tap()
    expect(page.get_by_role("log")).to_contain_text("notes were ended")
    assert probe.lost_periods(start, probe.advance(4), gain=0.5) == 0

    swipe(page, gain, -160, 8)
    probe.await_level(0)
    gain.press("ArrowRight")
    probe.await_gain(0.04)


def test_values_are_typed_chosen_and_learned(page, site, probe):
    amp = site.rig.member("amp")
    open_plugin(page, "amp")
    page.get_by_role("combobox", name="Where").select_option("thread")
    amp.await_value("where", 2)
    button(page, "Options for Gain").tap()
    enter(page, "9")
    expect(page.get_by_role("dialog")).to_contain_text("out of range")
    enter(page, "0,25")
    probe.await_gain(0.25)

    button(page, "Options for Gain").tap()
    button(page, "Learn MIDI").tap()
    expect(page.get_by_role("dialog")).to_contain_text("Move a knob")
    probe.send_midi([0xB0, 21, 1])
    expect(page.get_by_role("dialog")).to_contain_text("cc 21")
    probe.send_midi([0xB0, 21, 127])
    probe.await_gain(4)
    button(page, "Forget MIDI").tap()
    expect(page.get_by_role("dialog")).to_contain_text("Not mapped")
    assert amp.ctl("mappings") == []

    # An open sheet leaves the way to mute clear.
    button(page, "Mute").tap()
    probe.await_level(0)


def test_a_file_is_chosen_and_parameters_follow_a_preset(page, site, probe):
    (site.sandbox.root / f"amps/clean/{MARKUP}.nam").write_text("2")
    open_plugin(page, "store")
    button(page, re.compile("^Sample Choose")).tap()
    for name in ("amps", "clean", f"{MARKUP}.nam"):
        button(page.get_by_role("dialog"), name).tap()
    probe.await_level(2, channel=1)
    button(page, "Close").tap()
    button(page, f"Sample {MARKUP}.nam").tap()
    button(page, "Unload").tap()
    probe.await_level(0, channel=1)
    button(page, "Close").tap()

    site.rig.ctl("store", "preset", "Half")
    expect(slider(page, "Level")).to_have_attribute("aria-valuetext", "0.5")


def test_a_scene_and_the_rig_are_saved(page, site, probe):
    site.rig.ctl("amp", "set", "gain", 0.125)
    button(page, "Menu").tap()
    button(page, "Save as a scene").tap()
    expect(button(page, "Replace")).to_be_visible()
    page.get_by_role("textbox").fill("Save  HUSH")
    expect(button(page, "Replace")).to_be_visible()
    enter(page, "hush")
    button(page, "2 solo").tap()
    probe.await_gain(2)
    button(page, "hush").tap()
    probe.await_gain(0.125)

    for name in ("Menu", "Save the rig", "Save"):
        button(page, name).tap()
    expect(page.get_by_role("log")).to_contain_text("Saved the rig")
    saved = tomllib.loads((site.sandbox.home / "gig.toml").read_text())
    assert saved["scenes"]["hush"]["amp"]["controls"]["gain"] == 0.125
    assert saved["folders"] == [str(site.sandbox.root / "amps")]
    assert saved["web"] == "127.0.0.1:9"  # The file's own, and not that of --web


def test_a_slow_save_tells_how_it_ended_and_closes_no_other_sheet(page, site, request):
    site.rig.ctl("add", "slow", GATED)
    request.addfinalizer(lambda: site.rig.ctl("remove", "slow"))
    open_plugin(page, "slow")
    with gate(site.sandbox, "save") as await_save:
        button(page, "Presets").tap()
        enter(page, "late")
        await_save()
        button(page, "Menu").tap()
    expect(page.get_by_role("log")).to_contain_text("Saved the preset")
    button(page, "Close").tap()

    with gate(site.sandbox, "save") as await_save:
        button(page, "Presets").tap()
        enter(page, "never")
        await_save()
        button(page, "Close").tap()
        site.rig.member("slow").kill("dsp")
        expect(page.get_by_role("log")).to_contain_text("Nothing was saved")


def test_a_tuner_shows_the_note(page, site, probe, request):
    site.rig.ctl("add", "tuner", "http://gareus.org/oss/lv2/tuna#one")
    request.addfinalizer(lambda: (probe.play("ramp"), site.rig.ctl("remove", "tuner")))
    site.rig.ctl("tuner", "connect", "in", "source:out")
    open_plugin(page, "tuner")
    needle = page.get_by_role("meter", name="Detected Frequency")
    for hertz, reading in ((110, r"A2, .* in tune"), (325, r"E4, -2\d ct, flat")):
        probe.play("sine", hertz)
        expect(needle).to_have_attribute("aria-valuetext", re.compile(reading))
    expect(needle).to_be_in_viewport(ratio=1)


def test_a_clap_plugin_is_played_like_any_other(page, site, probe, request):
    site.rig.ctl("add", "clap", f"{clap_fixture()}#amp")
    request.addfinalizer(lambda: site.rig.ctl("remove", "clap"))
    site.rig.ctl("clap", "connect", "in_1", "source:out")
    site.rig.ctl("clap", "connect", "out_1", "sink:in2")
    open_plugin(page, "clap")
    button(page, "Options for Gain").tap()
    button(page, "Reset to default").tap()
    probe.await_gain(1, channel=1)
    swipe(page, slider(page, "Gain"), -160, 0)
    probe.await_level(0, channel=1)


def test_any_of_a_thousand_controls_is_found_though_few_are_built(page, site):
    site.rig.ctl("add", "large", LARGEST_PLUGIN)
    large = site.rig.member("large")
    open_plugin(page, "large")
    counts = page.locator("summary span").all_text_contents()
    assert sum(map(int, counts)) > 1000 and 0 < page.locator(".control").count() <= 100

    sections = large.ctl("describe")["sections"]
    own = [each for part in sections if part["kind"] == "plugin" for each in part["controls"]]
    last = [each for each in own if each["widget"] == "knob"][-1]
    page.get_by_role("searchbox").fill(last["symbol"])
    before = large.ctl("get", last["symbol"])
    slider(page, last["name"]).press("ArrowRight")
    wait_for(lambda: large.ctl("get", last["symbol"]) > before, "the control to rise")

    site.rig.ctl("remove", "large")
    expect(page.get_by_role("main")).to_contain_text("no such plugin")


def test_it_works_by_keyboard_alone(browser, site, probe):
    def tab_to(element):
        is_reached = "element => element === document.activeElement"
        wait_for(lambda: page.keyboard.press("Tab") or element.evaluate(is_reached), "the focus")

    with visit(browser, site.link, DESKTOP) as page:
        expect(present_scene(page)).to_have_text("verse")
        slider(page, "Master volume").click()
        page.keyboard.press("ArrowRight")
        probe.await_gain(2)
        tab_to(page.get_by_role("link", name="amp"))
        page.keyboard.press("Enter")
        tab_to(slider(page, "Gain"))
        page.keyboard.press("Enter")
        page.keyboard.type("0.25\n")
        probe.await_gain(0.25)
        expect(slider(page, "Gain")).to_be_focused()
        tab_to(button(page, "Mute"))
        page.keyboard.press("Space")
        probe.await_level(0)


def test_every_view_fits_and_every_control_has_a_name_and_room_for_a_finger(page):
    measure = """() => [...document.querySelectorAll("main, main *, .dock *, header *")]
        .filter((each) => each.checkVisibility() && !each.closest(".tabs, .level"))
        .filter((each) => {
            const { right, width, height } = each.getBoundingClientRect();
            const isTouched = each.matches("button, input, select, summary, [role=slider]");
            return right > innerWidth + 1 || (isTouched && Math.min(width, height) < 44);
        })
        .map((each) => each.outerHTML.slice(0, 100))"""
    nameless = re.compile(r"- (button|switch|slider|meter|link|combobox|searchbox)\b(?! \")")
    phone, upright = page.viewport_size, TABLET["viewport"]
    for plugin in ("amp", "store", None):
        for size in (upright, DESKTOP["viewport"], {"width": 740, "height": 360}, phone):
            page.set_viewport_size(size)
            assert page.evaluate(measure) == [] and page.evaluate("innerWidth") == size["width"]
            expect(button(dock(page), "Panic")).to_be_in_viewport(ratio=1)
        assert not nameless.search(page.locator("body").aria_snapshot())
        if plugin:
            open_plugin(page, plugin)


def test_it_asks_to_keep_the_screen_awake(page):
    page.add_init_script("""
        const ask = navigator.wakeLock.request.bind(navigator.wakeLock);
        navigator.wakeLock.request = (kind) => ask((window.keptAwake = kind));""")
    page.reload()
    wait_for(lambda: page.evaluate("window.keptAwake") == "screen", "a wake lock")
