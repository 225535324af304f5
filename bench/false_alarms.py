"""Whether the default hang timeout or the ceiling ever accuses a plugin that is sound.

Usage: python bench/false_alarms.py [--stress MINUTES] [WORD...]; words select plugins by URI.
Every installed plugin is fed a tone and notes, and has controls moved one at a time, in rigs of
eight. With --stress, six plugins are played so for that long, while stress-ng loads the machine.
"""

import argparse
import itertools

import tomli_w

from common import print_table, progress
from harness import Sandbox
from harness.plugin_trial import wires_of
from luma_supervise.common.errors import LumaError
from luma_supervise.lv2.catalog import Catalog
from luma_supervise.lv2.describe import describe
from luma_supervise.lv2.support import refusal

PERIOD = 256
RIG_SIZE = 8
STEPS = 8
STRESS = "--cpu 2 --vm 1 --vm-bytes 512M --hdd 1 --hdd-bytes 64M --fork 1 --switch 1"
UNDER_STRESS = [
    "http://lv2plug.in/plugins/eg-amp",
    "urn:zamaudio:ZamComp",
    "urn:zamaudio:ZamTube",
    "https://github.com/michaelwillis/dragonfly-reverb",
    "http://guitarix.sourceforge.net/plugins/gx_amp#GUITARIX",
    "http://calf.sourceforge.net/plugins/Organ",
]


def moves_of(plugin):
    """Each control that sweeps goes a hundredth of the way to the middle of its range, and back."""
    return [
        (port.symbol, scale.default + share * ((scale.minimum + scale.maximum) / 2 - scale.default))
        for port in plugin.ports_of("control", is_input=True)
        for scale in [port.scale_at(48000)]
        if None not in (scale.minimum, scale.maximum)
        and not (scale.toggled or scale.integer or scale.trigger or port.designation)
        for share in (0.01, 0)
    ]


class Rig:
    def __init__(self, sandbox, probe, plugins, *options):
        self._probe = probe
        self._plugins = {f"p{number}": plugin for number, plugin in enumerate(plugins)}
        table = {
            "plugins": {name: {"uri": plugin.uri} for name, plugin in self._plugins.items()},
            "wires": [
                wire
                for name, plugin in self._plugins.items()
                for wire in wires_of(plugin, name)
                if wire[0].startswith("source:")
            ],
        }
        (sandbox.home / "rig.toml").write_text(tomli_w.dumps(table))
        self._rig = sandbox.launch("rig.toml", *options, name="rig")
        self._rig.await_status(
            lambda every: all(each["state"] in ("playing", "failed") for each in every), 120
        )

    def play(self, is_over):
        probe = self._probe
        probe.advance(60)  # Past the allowance that a new instance gets
        moves = {
            each["name"]: itertools.cycle(moves)
            for each in self._rig.status()
            if each["state"] == "playing" and (moves := moves_of(self._plugins[each["name"]]))
        }
        for step in itertools.takewhile(lambda step: not is_over(step), itertools.count()):
            status = 0x80 if step % 2 else 0x90
            probe.send_midi(*([status, key, 100] for key in (36, 60, 67)))
            for name, its_moves in moves.items():
                self._rig.member(name).ctl("set", *next(its_moves))
            probe.advance(24)

    def stop(self):
        """Returns each plugin with its last status."""
        found = self._rig.status()
        self._rig.stop()
        return [(self._plugins[each["name"]], each) for each in found]


def runnable(uris):
    catalog = Catalog()
    for uri in uris:
        try:
            plugin = describe(catalog, uri)
        except LumaError:
            continue
        if not refusal(plugin):
            yield plugin


def sweep(sandbox, probe, words):
    uris = sorted(each.uri for each in Catalog().entries() if not each.uri.startswith("urn:luma-"))
    uris = [uri for uri in uris if any(word in uri for word in words)]
    # Each rig takes from all over the list, so that a family of heavy plugins is spread out.
    count = -(-len(uris) // RIG_SIZE)
    for first in progress(range(count), "rigs"):
        plugins = [*runnable(uris[first::count]), *runnable(UNDER_STRESS[:1])]
        rig = Rig(sandbox, probe, plugins, "--no-spare")
        rig.play(lambda step: step == STEPS)
        yield from rig.stop()[:-1]  # The last only makes sure that something in the rig plays.


def stress(sandbox, probe, minutes):
    rig = Rig(sandbox, probe, list(runnable(UNDER_STRESS)))
    load, _ = sandbox.spawn(["stress-ng", *STRESS.split(), "--timeout", round(60 * minutes)])
    rig.play(lambda _: load.poll() is not None)
    assert load.returncode == 0, "stress-ng failed"
    return rig.stop()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--stress", type=float, metavar="MINUTES")
    parser.add_argument("words", nargs="*", default=[""])
    options = parser.parse_args()
    played = []

    def rows(results):
        for plugin, status in results:
            restarts, silenced = status["dsp"]["restarts"], status["silenced_blocks"]
            if status["state"] == "playing":
                played.append(bool(restarts or silenced))
            if restarts or silenced or status["state"] != "playing":
                cause = (status["last_recovery"] or {}).get("cause", "")
                yield plugin.uri, status["state"], restarts, silenced, cause

    with Sandbox() as sandbox:
        sandbox.jackd.start(PERIOD, synchronous=False)
        probe = sandbox.probe()
        probe.play("sine", 220)
        results = (
            stress(sandbox, probe, options.stress)
            if options.stress
            else sweep(sandbox, probe, options.words)
        )
        print_table(["Plugin", "State", "Restarts", "Blocks silenced", "Cause"], rows(results))
        print(f"\n{len(played)} played, {sum(played)} of them as above; {probe.xruns} xruns")


if __name__ == "__main__":
    main()
