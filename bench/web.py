"""How soon the web page shows a change, how quick it is with 1,082 ports, and what it costs.

A time ends with the browser's first frame that shows the result.
Usage: python bench/web.py [--runs N]
"""

import argparse
import os
import random
import time
from pathlib import Path

from common import median, print_table, progress, pss_megabytes
from harness import Sandbox, wait_for
from harness.gig import press
from harness.web import LARGEST_PLUGIN, Site, chromium, visit

RIG = """
wires = [["source:out", "amp:in"], ["amp:out", "sink:in"]]
control_from = ["source:midi"]
midi = [{ scene = "a", cc = 80 }, { scene = "b", cc = 81 }]
plugins.amp = { uri = "urn:luma-test:amp", midi = [{ control = "gain", cc = 7 }] }
plugins.store.uri = "urn:luma-test:keeper"
scenes.a.amp.controls.gain = 1
scenes.b.amp.controls.gain = 2
"""
NOTE_NEXT_CHANGE = """(element) => {
    window.shownAt = null;
    new MutationObserver((_, observer) => {
        observer.disconnect();
        requestAnimationFrame(() => setTimeout(() => (window.shownAt = Date.now())));
    }).observe(element, { childList: true, subtree: true });
}"""
TIME_UNTIL_SHOWN = """async ([hash, words, selector]) => {
    const began = performance.now();
    if (hash === null) {
        const box = document.querySelector("[type=search]");
        box.value = words;
        box.dispatchEvent(new Event("input"));
    } else location.hash = hash;
    do await new Promise(requestAnimationFrame);
    while (!document.querySelector(selector));
    await new Promise((resolve) => setTimeout(resolve));
    return performance.now() - began;
}"""
SLOW_PHONE = 4
"""Chromium's own factor for a mid-range phone."""


def row(name, times):
    return name, median(times), max(times)


def delays(name, element, change, runs):
    """`change` is called with 0, 1, 0 and so on. The first may change nothing, and is not timed."""
    times = []
    change(0)
    time.sleep(1)
    for run in progress(range(runs), name):
        element.evaluate(NOTE_NEXT_CHANGE)
        time.sleep(random.uniform(0.05, 0.1))  # So as not to fall in step with any timer
        began = time.time() * 1000
        change((run + 1) % 2)
        time.sleep(0.15)  # Asking the page would hold it up.
        times.append(wait_for(lambda: element.page.evaluate("window.shownAt"), name) - began)
    return row(name, times)


def changes(site, probe, page, runs):
    ctl, gain = site.rig.ctl, page.get_by_role("slider", name="Gain", exact=True)
    yield delays(
        "A scene, by pedal", page.locator(".present"), lambda n: press(probe, 80 + n), runs
    )
    page.get_by_role("link", name="amp").click()
    yield delays("A control, by `set`", gain, lambda n: ctl("amp", "set", "gain", 3 + n / 2), runs)
    yield delays("A control, by MIDI", gain, lambda n: probe.send_midi([0xB0, 7, 9 + n]), runs)
    with site.client() as other:

        def from_other_page(n):
            other.do("set", plugin="amp", symbol="gain", to={"position": n})

        yield delays("A control, from another page", gain, from_other_page, runs)
    page.get_by_role("link", name="store").click()
    level = page.get_by_role("slider", name="Level")
    yield delays("A parameter, by `set`", level, lambda n: ctl("store", "set", "level", n), runs)


def large_plugin(site, page, runs, slowing):
    def timed(hash=None, words="", selector=".control"):
        return page.evaluate(TIME_UNTIL_SHOWN, [hash, words, selector])

    session = page.context.new_cdp_session(page)
    session.send("Emulation.setCPUThrottlingRate", {"rate": slowing})
    opening, searching = [], []
    for _ in progress(range(runs), "The large plugin"):
        timed("plugin=amp", selector="[aria-label=Poison]")
        opening.append(timed("plugin=large", selector="[aria-label=large] ~ * .control"))
        searching += [timed(words=words) for words in ("a", "at", "attack", "attack 7")]
    timed()
    label = "1,082 ports" + f", {slowing} times slower" * (slowing > 1)
    yield row(f"{label}: opening", opening)
    yield row(f"{label}: a letter of a search", searching)
    gain, large = page.get_by_role("slider", name="Input gain"), site.rig.member("large")
    yield delays(f"{label}: `set`", gain, lambda n: large.ctl("set", "g_in", 2 + n), runs)
    session.send("Emulation.setCPUThrottlingRate", {"rate": 1})


def cost(name, site, seconds=5):
    def ticks(pid):
        return sum(map(int, Path(f"/proc/{pid}/stat").read_text().split(")")[-1].split()[11:13]))

    pids = site.rig.process.pid, site.server_pid()
    time.sleep(2)  # Until the supervisor's timer has slowed down
    before = list(map(ticks, pids))
    time.sleep(seconds)
    used = [ticks(pid) - each for pid, each in zip(pids, before, strict=True)]
    shares = [100 * each / os.sysconf("SC_CLK_TCK") / seconds for each in used]
    return name, *shares, pss_megabytes(pids[1:])


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=30)
    runs = parser.parse_args().runs

    with Sandbox() as sandbox, chromium() as browser:
        sandbox.jackd.start(256)
        probe, site = sandbox.probe(), Site(sandbox, RIG)
        costs = [cost("No page open", site)]
        with visit(browser, site.link) as page:
            costs.append(cost("One page open", site))
            rows = list(changes(site, probe, page, runs))
            site.rig.ctl("add", "large", LARGEST_PLUGIN)
            site.rig.member("large").await_spare()
            for slowing in (1, SLOW_PHONE):
                rows += large_plugin(site, page, runs, slowing)
    print_table(["Until it is shown", "Median, ms", "Most, ms"], rows)
    print()
    print_table(["Two plugins", "Supervisor, % of a core", "luma-web, %", "luma-web, MB"], costs)


if __name__ == "__main__":
    main()
