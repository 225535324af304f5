"""Opens the window of every installed plugin, kills it, and sees it come back.

A UI passes if it opens as itself, draws something, changes no control, comes back in its place
after SIGKILL, and costs no audio. For that last check the plugin runs at `mix 0`, so that whatever
it does to the sound, the probe must hear its own signal come through the DSP without a break.
"""

import argparse
import collections
import contextlib
import json
import multiprocessing
import queue
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
from rich.progress import track

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

from harness import Sandbox, wait_for
from harness.desktop import Desktop, await_ui
from harness.probe import RAMP_LENGTH
from harness.sandbox import CommandError
from luma_supervise.common.ui_choice import PANEL
from luma_supervise.lv2 import ui_choice
from luma_supervise.lv2.catalog import Catalog
from luma_supervise.lv2.describe import describe

FEWEST_COLOURS = 8


class Failure(Exception):
    pass


def drawn_window(desktop, running):
    window = desktop.window_of(running)
    try:
        wait_for(lambda: not desktop.picture(window).getcolors(FEWEST_COLOURS), timeout=10)
    except AssertionError:
        raise Failure("its picture is blank") from None
    return window


def breaks_in(audio):
    steps = np.diff(np.round(audio * 131072).astype(np.int64))
    return int(np.count_nonzero((steps != 1) & (steps != 1 - RAMP_LENGTH)))


def audible_controls(plugin, running):
    """Ports that are marked notOnGUI are a UI's private line to its plugin."""
    private = {port.symbol for port in plugin.ports if port.hidden}
    return {key: value for key, value in running.status()["controls"].items() if key not in private}


def examine(plugin, running, desktop, probe, is_wired, result, pictures):
    before = audible_controls(plugin, running)
    if is_wired:
        with contextlib.suppress(AssertionError):
            wait_for(lambda: not breaks_in(probe.listen(2)[1]), timeout=5)
    start, began = probe.position, time.monotonic()
    running.ctl("ui", "show")
    result |= {"seconds": round(time.monotonic() - began, 2), "kind": await_ui(running)["kind"]}
    window = drawn_window(desktop, running)
    result["has_window"] = True
    if pictures:
        desktop.picture(window).save(pictures / f"{plugin.name.replace('/', ' ')}.png")
    if result["kind"] != result["expected"]:
        lines = [line for line in running.output.splitlines() if "the UI" in line]
        raise Failure(lines[0].removeprefix("fx: "))
    if result["kind"] == "panel":
        return

    box = desktop.box(window)
    status = await_ui(running, other_than=running.kill("ui"))
    if (status["kind"], status["restarts"]) != (result["kind"], 1):
        raise Failure(f"it did not survive a kill: {status}")
    window = drawn_window(desktop, running)
    try:
        wait_for(lambda: desktop.box(window) == box, timeout=3)
    except AssertionError:
        raise Failure(f"it was at {box} and came back at {desktop.box(window)}") from None
    if restarts := running.status()["dsp"]["restarts"]:
        raise Failure(f"the DSP died {restarts} times")
    if is_wired and (breaks := breaks_in(probe.audio(start, probe.position))):
        raise Failure(f"the audio broke at {breaks} samples")
    after = audible_controls(plugin, running)
    if changed := [symbol for symbol in before if before[symbol] != after[symbol]]:
        raise Failure(f"it changed {', '.join(changed[:5])}")


def try_plugin(plugin, sandbox, desktop, probe, pictures):
    choice = next(iter(ui_choice.choices(plugin)), PANEL)
    result = {"uri": plugin.uri, "expected": choice.kind, "has_window": False, "failure": None}
    inputs, outputs = (plugin.ports_of("audio", is_input=way) for way in (True, False))
    inputs = [port for port in inputs if not port.side_chain]
    options = ["-n", "fx", "--no-ui", "--no-spare", "--hang-timeout", "0", "-c", "host.mix=0"]
    if is_wired := bool(inputs and outputs):
        options += ["--connect", f"{inputs[0].symbol}=source:out"]
        options += ["--connect", f"{outputs[0].symbol}=sink:in"]
    result["heard"] = is_wired
    running = sandbox.launch(plugin.uri, *options, name="fx")
    try:
        running.await_state("playing")
    except AssertionError:
        result["failure"] = f"the plugin does not play: {running.output.strip()[-200:]}"
    else:
        try:
            examine(plugin, running, desktop, probe, is_wired, result, pictures)
        except (Failure, AssertionError, CommandError) as error:
            result["failure"] = str(error).splitlines()[0][:300]
    try:
        running.stop()
    except subprocess.TimeoutExpired:
        result["failure"] = "the supervisor did not stop"
        running.process.kill()
        sandbox.cli("stop", "fx")
    return result


def work(jobs, results, arguments):
    catalog = Catalog()
    with Sandbox() as sandbox, Desktop(sandbox, "3840x2160") as desktop:
        sandbox.jackd.start(period=2048)
        desktop.set_scale(arguments.scale)
        probe = sandbox.probe()
        for uri in iter(jobs.get, None):
            plugin = describe(catalog, uri)
            results.put(try_plugin(plugin, sandbox, desktop, probe, arguments.pictures))


def next_result(results, workers):
    while any(worker.is_alive() for worker in workers) or not results.empty():
        with contextlib.suppress(queue.Empty):
            return results.get(timeout=1)
    raise SystemExit("The workers have died.")


def report(results):
    own = [each for each in results if each["expected"] != "panel"]
    passed = [each for each in own if not each["failure"]]
    for kind, count in collections.Counter(each["expected"] for each in own).most_common():
        times = [each["seconds"] for each in passed if each["kind"] == kind]
        spread = f"; opens in {np.median(times):.2f} s, at most {max(times):.2f}" if times else ""
        print(f"{kind:9} {len(times)} of {count} pass{spread}")
    heard = sum(each["heard"] for each in passed)
    print(f"{len(passed)} of {len(own)} UIs pass; {heard} of those have audio through them.")
    print(f"{sum(each['has_window'] for each in results)} of {len(results)} plugins get a window.")
    for each in results:
        if each["failure"]:
            print(f"  {each['uri']}: {each['failure']}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", nargs="*", help="only plugins whose URI holds one of these")
    parser.add_argument("--jobs", type=int, default=1, help="plugins to try at a time")
    parser.add_argument("--scale", type=float, default=1)
    parser.add_argument("--pictures", type=Path, help="a folder to keep screenshots in")
    parser.add_argument("--json", type=Path, help="a file to keep the results in, one a line")
    arguments = parser.parse_args()
    if arguments.pictures:
        arguments.pictures.mkdir(parents=True, exist_ok=True)
    uris = [entry.uri for entry in Catalog().entries()]
    uris = [uri for uri in uris if any(word in uri for word in arguments.words or [""])]

    jobs, results = multiprocessing.Queue(), multiprocessing.Queue()
    for job in [*uris, *[None] * arguments.jobs]:
        jobs.put(job)
    workers = [
        multiprocessing.Process(target=work, args=(jobs, results, arguments))
        for _ in range(arguments.jobs)
    ]
    for worker in workers:
        worker.start()
    found = []
    for _ in track(uris, "Opening windows"):
        found.append(next_result(results, workers))
        if arguments.json:
            arguments.json.write_text("".join(json.dumps(each) + "\n" for each in found))
    for worker in workers:
        worker.join()
    report(found)


if __name__ == "__main__":
    main()
