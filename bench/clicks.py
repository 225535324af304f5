"""How loud the click of a crash is, in real plugins of all kinds.

Usage: python bench/clicks.py [--kill] [--pipewire | --sync] [--runs N] [--plot FILE.png] [WORD...]
Words select rows. The fault is SIGSEGV, or with --kill, SIGKILL. With --sync, jackd waits for a
late client, so that a machine that stalls loses no period.
"""

import argparse
import os
import signal

import numpy as np
from PIL import Image, ImageDraw

from common import median, print_table, progress, start_server
from harness import Sandbox
from harness.seams import RATE, Pair

PERIOD = 256
CALF = "http://calf.sourceforge.net/plugins/"
GUITARIX = "http://guitarix.sourceforge.net/plugins/"
LSP = "http://lsp-plug.in/plugins/lv2/"
MDA = "http://drobilla.net/plugins/mda/"
SWH = "http://plugin.org.uk/swh-plugins/"
PLUGINS = [
    ("eg-amp", "sines", "http://lv2plug.in/plugins/eg-amp", "gain=-3"),
    ("ZamComp", "sines", "urn:zamaudio:ZamComp", "thr=-35"),
    ("LSP Compressor", "sines", LSP + "compressor_mono"),
    ("x42 Digital Peak Limiter", "sines", "http://gareus.org/oss/lv2/dpl#mono", "gain=12"),
    ("Calf Gate", "sines", CALF + "Gate"),
    ("x42 Equalizer", "sines", "http://gareus.org/oss/lv2/fil4#mono", "gain1=9"),
    ("Calf Filter", "sines", CALF + "Filter"),
    ("mda Overdrive", "sines", MDA + "Overdrive", "drive=0.5"),
    ("Guitarix Amplifier", "sines", GUITARIX + "gx_amp#GUITARIX"),
    ("ZamTube", "sines", "urn:zamaudio:ZamTube"),
    ("Calf MultiChorus", "sines", CALF + "MultiChorus"),
    ("Calf Flanger", "sines", CALF + "Flanger"),
    ("Calf Phaser", "sines", CALF + "Phaser"),
    ("mda Leslie", "sines", MDA + "Leslie"),
    ("swh AM pitch shifter", "sines", SWH + "amPitchshift", "pitch=1.5"),
    ("Calf Vintage Delay", "sines", CALF + "VintageDelay"),
    ("mda Delay", "sines", MDA + "Delay"),
    ("Dragonfly Plate", "sines", "urn:dragonfly:plate"),
    ("Dragonfly Plate, in its tail", "burst", "urn:dragonfly:plate"),
    ("Dragonfly Hall", "sines", "https://github.com/michaelwillis/dragonfly-reverb"),
    ("MVerb, in its tail", "burst", "http://distrho.sf.net/plugins/MVerb"),
    ("Calf Reverb", "sines", CALF + "Reverb"),
    ("mda ePiano", "chord", MDA + "EPiano"),
    ("mda Piano", "chord", MDA + "Piano"),
    ("mda DX10", "chord", MDA + "DX10"),
    ("Calf Organ", "chord", CALF + "Organ"),
    ("setBfree", "chord", "http://gareus.org/oss/lv2/b_synth"),
]


def plot(seams, path):
    """From 15 ms before each crash to 60 ms after it, over the unharmed copy in grey."""
    width, height, columns = 600, 130, 3
    image = Image.new("RGB", (width * columns, height * -(-len(seams) // columns)), "white")
    draw = ImageDraw.Draw(image)
    for number, (name, seam) in enumerate(seams.items()):
        left, top = number % columns * width, number // columns * height
        window = slice(seam.start - RATE * 15 // 1000, seam.start + RATE * 60 // 1000)
        curves = {"#bbbbbb": seam.unharmed[window], "#0044cc": seam.heard[window]}
        peak = max(np.abs(curve).max() for curve in curves.values()) or 1
        for colour, curve in curves.items():
            across = np.linspace(left + 5, left + width - 5, len(curve))
            down = top + height * (0.55 - 0.42 * curve / peak)
            draw.line(list(zip(across, down.tolist(), strict=True)), colour)
        draw.text((left + 5, top), f"{name}: {seam.click():+.1f} dB", "black")
    image.save(path)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kill", action="store_true")
    parser.add_argument("--pipewire", action="store_true")
    parser.add_argument("--sync", action="store_true")
    parser.add_argument("--runs", type=int, default=3)
    parser.add_argument("--plot", help="draw each plugin's worst seam")
    parser.add_argument("words", nargs="*", default=[""])
    options = parser.parse_args()
    number = signal.SIGKILL if options.kill else signal.SIGSEGV
    chosen = [each for each in PLUGINS if any(word in each[0] for word in options.words)]
    worst, clicks = {}, []

    def rows(sandbox, probe):
        for name, played, uri, *controls in progress(chosen, "plugins"):
            pair = Pair(sandbox, probe, uri, *(f"-c{each}" for each in controls))
            seams = [
                pair.seam(lambda pid: os.kill(pid, number), played) for _ in range(options.runs)
            ]
            pair.stop()
            worst[name] = max(seams, key=lambda seam: seam.click())
            clicks.extend(seam.click() for seam in seams)
            figures = (
                median(seam.click() for seam in seams),
                worst[name].click(),
                max(seam.click(0.5, with_joins=False) for seam in seams),
                median(seam.level() for seam in seams),
            )
            yield name, *(f"{each:+.1f}" for each in figures), sum(seam.missed for seam in seams)

    with Sandbox() as sandbox:
        start_server(sandbox, PERIOD, pipewire=options.pipewire, synchronous=options.sync)
        titles = ["Plugin", "Click, dB", "Worst", "Worst in 0.5 s", "Level, dB", "Periods missed"]
        print_table(titles, rows(sandbox, sandbox.probe()))
    print(f"\n{len(clicks)} crashes: median {median(clicks):+.1f} dB, worst {max(clicks):+.1f} dB")
    if options.plot:
        plot(worst, options.plot)


if __name__ == "__main__":
    main()
