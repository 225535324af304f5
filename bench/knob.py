"""Periods lost when a control is given a value that crashes the plugin, from each source.

Usage: python bench/knob.py [--pipewire] [--runs N]
"""

import argparse

from common import median, print_table, progress, start_server
from harness import Sandbox
from harness.desktop import Desktop

PERIOD = 256
RIG = """
wires = [["source:out", "fx:in"], ["fx:out", "sink:in"]]
control_from = ["source:midi"]
plugins.fx = { uri = "urn:luma-test:fragile", midi = [{ control = "knob", cc = 1 }] }
scenes.bad = { fx.controls = { knob = 0.5 } }
"""


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--pipewire", action="store_true")
    parser.add_argument("--runs", type=int, default=10)
    options = parser.parse_args()

    with Sandbox() as sandbox, Desktop(sandbox) as desktop:
        start_server(sandbox, PERIOD, pipewire=options.pipewire)
        probe = sandbox.probe()
        (sandbox.home / "gig.toml").write_text(RIG)
        fx = sandbox.launch("gig.toml", name="fx")
        fx.await_spare()
        desktop.focus(desktop.window_of(fx))
        desktop.xdotool("key", "ctrl+f")
        desktop.enter("knob")

        def sweep():
            for position in [*range(128), *range(127, -1, -1)]:
                probe.send_midi([0xB0, 1, position])

        def measure(turn):
            before, start = fx.await_spare()["dsp"]["restarts"], probe.advance(40)
            turn()
            fx.await_restarts(before + 1)
            fx.await_spare()
            lost = probe.lost_periods(start, probe.advance(200))
            crashes = fx.status()["dsp"]["restarts"] - before
            fx.ctl("restart")  # It then knows nothing of the bad values.
            fx.ctl("set", "knob", 0)
            return lost, crashes

        def rows():
            for name, turn in {
                "set": lambda: fx.ctl("set", "knob", 0.5),
                "The panel": lambda: desktop.enter("0.5"),
                "MIDI": lambda: probe.send_midi([0xB0, 1, 64]),
                "A scene": lambda: fx.ctl("scene", "bad"),
                "MIDI, swept up and down": sweep,
            }.items():
                runs = [measure(turn) for _ in progress(range(options.runs), name)]
                lost, crashes = zip(*runs, strict=True)
                yield name, median(lost), max(lost), max(crashes)

        print_table(["Source", "Periods lost, median", "Most", "Most crashes"], rows())


if __name__ == "__main__":
    main()
