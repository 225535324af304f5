"""How long windows take to open, and URIs to map.

An opening is timed from the start of the command until the lower half of its window is drawn, so
it includes finding the plugin, joining JACK and instantiating. The two hosts take turns.
"""

import argparse
import contextlib
import functools
import signal
import statistics
import sys
import time
from pathlib import Path

from Xlib.error import XError

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

from harness import Sandbox, wait_for
from harness.desktop import Desktop, await_ui
from harness.puppet import Puppet
from harness.sandbox import COMMAND

LSP = "http://lsp-plug.in/plugins/lv2/"
LARGEST = ["sc_mb_dyna_processor_lr", "para_equalizer_x32_lr", "multisampler_x48_do"]
FEWEST_COLOURS = 64
URI_COUNT = 10_000


def is_drawn(desktop):
    with contextlib.suppress(XError):
        for window in desktop.windows():
            box = desktop.box(window)
            if box.width > 600 and box.height > 300:
                strip = desktop.picture(window).crop((0, box.height // 2, *box.size))
                return not strip.getcolors(FEWEST_COLOURS)
    return False


def seconds_to_open(sandbox, desktop, probe, command):
    probe.advance(20)  # JACK stalls for a while after a client has been killed.
    began = time.monotonic()
    process, _ = sandbox.spawn(command)
    wait_for(lambda: is_drawn(desktop), "a picture", timeout=120, pause=0.03)
    seconds = time.monotonic() - began
    # jalv does not always heed SIGTERM.
    process.send_signal(signal.SIGTERM if command[0] == COMMAND else signal.SIGKILL)
    process.wait(60)
    wait_for(lambda: not desktop.windows(), "the window to go")
    return seconds


def medians(timer, commands, runs):
    """The first round only warms the caches."""
    rounds = [[timer(each) for each in commands] for _ in range(runs + 1)]
    return [statistics.median(times) for times in zip(*rounds[1:], strict=True)]


def time_mapping(sandbox, runs):
    puppet = Puppet(sandbox)
    running = puppet.start()
    for _ in range(runs):
        puppet.do(f"map {URI_COUNT}")
        await_ui(running, other_than=running.kill("ui"))
    running.stop()
    return [float(line.split()[1]) for line in puppet.lines("mapped")]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=5, choices=range(1, 11))
    runs = parser.parse_args().runs
    with Sandbox() as sandbox, Desktop(sandbox) as desktop:
        sandbox.jackd.start(period=1024)
        timer = functools.partial(seconds_to_open, sandbox, desktop, sandbox.probe())
        times = time_mapping(sandbox, runs)
        print(
            f"{URI_COUNT} new URIs from a UI: median {statistics.median(times):.1f} ms, "
            f"worst {max(times):.1f} ms (target 50 ms)"
        )
        (seconds,) = medians(timer, [[COMMAND, LSP + LARGEST[0], "--panel"]], runs)
        print(f"panel with 1,082 ports: {seconds:.2f} s (target 2 s)")
        for name in LARGEST:
            commands = [[COMMAND, LSP + name], ["jalv.gtk3", LSP + name]]
            ours, theirs = medians(timer, commands, runs)
            print(
                f"{name}: {ours:.2f} s, jalv.gtk3 {theirs:.2f} s, "
                f"ratio {ours / theirs:.2f} (target 1.5)"
            )


if __name__ == "__main__":
    main()
