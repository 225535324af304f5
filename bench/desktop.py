"""Random events on PipeWire with WirePlumber. After each, sound must reach the default sink."""

import argparse
import os
import random
import signal
import subprocess
import sys
import time
from collections import defaultdict

from common import AMP, median, print_table, progress
from harness import Sandbox, wait_for

RIG = f"""
chain = ["source:out", "drive", "trim", "system"]
[plugins.drive]
uri = "{AMP}"
controls = {{ gain = 2 }}
[plugins.trim]
uri = "{AMP}"
controls = {{ gain = 0.25 }}
"""
PLAYED, HEARD = 0.5, 0.25
DEVICES = ["speakers", "phones", "interface", "monitors"]
LIMIT_SECONDS = 2.0
GAP_SECONDS = 0.15
"""A silence shorter than this is a dropout, which other benchmarks count, and not a lost wire."""
STEADY_SECONDS = 0.6
GIVE_UP_SECONDS = 20.0


class Desktop:
    def __init__(self, sandbox, rng):
        self._sandbox, self._rng = sandbox, rng
        self._clock = {"min_quantum": 32, "max_quantum": 8192}
        sandbox.use_pipewire(**self._clock)
        self._pipewire = sandbox.server
        self._start_probe()
        self._devices = {}
        self._rate, self._quantum = 48000, 1024
        self.plug()
        (sandbox.home / "desk.toml").write_text(RIG)
        self.rig = sandbox.launch("desk.toml", name="desk")
        self._members = [self.rig.member(name) for name in ("drive", "trim")]
        for member in self._members:
            member.await_spare()

    def events(self):
        """Those that are possible now."""
        events = [self.rate, self.quantum, self.crash, self.gdb_visit]
        events += [self.wireplumber_restart, self.pipewire_restart]
        events += [self.plug] * (len(self._devices) < len(DEVICES))
        return events + [self.unplug, self.new_default] * (len(self._devices) > 1)

    def plug(self):
        name = self._rng.choice([name for name in DEVICES if name not in self._devices])
        self._devices[name] = self._rng.randrange(500, 1500)
        self._pipewire.plug(name, priority=self._devices[name])

    def unplug(self):
        name = self._rng.choice(list(self._devices))
        del self._devices[name]
        self._pipewire.unplug(name)

    def new_default(self):
        others = [name for name in self._devices if name != self._default()]
        self._pipewire.choose_default(self._rng.choice(others))

    def rate(self):
        self._rate = self._rng.choice(sorted({44100, 48000, 96000} - {self._rate}))
        self._pipewire.force("rate", self._rate)

    def quantum(self):
        self._quantum = self._rng.choice(sorted({256, 512, 1024, 2048} - {self._quantum}))
        self._pipewire.force("quantum", self._quantum)

    def wireplumber_restart(self):
        self._pipewire.restart_wireplumber()

    def pipewire_restart(self):
        self._pipewire.kill() if self._rng.random() < 0.5 else self._pipewire.stop()
        self._probe.close()
        self._pipewire.start(**self._clock)
        self._rate, self._quantum = 48000, 1024
        self._start_probe()
        for name, priority in self._devices.items():
            self._pipewire.plug(name, priority=priority)

    def crash(self):
        os.kill(self._some_dsp(), self._rng.choice([signal.SIGSEGV, signal.SIGKILL]))

    def gdb_visit(self):
        visit = ["-p", str(self._some_dsp()), "-ex", "shell sleep 1", "-ex", "detach"]
        subprocess.run(["gdb", "-nx", "-batch", "-readnever", *visit], capture_output=True)

    def seconds_until_steady_sound(self):
        """From now until the default sink's monitor gives the right level, and goes on doing so."""
        begin = time.monotonic()
        while True:
            device = self._default()
            since = self._listen(f"{device}:monitor_FL", begin + GIVE_UP_SECONDS)
            if since is None or device == self._default():
                return since and since - begin

    def describe(self):
        wires = "\n".join(map(str, self.rig.ctl("wires")))
        return f"The default is {self._default()}.\n{wires}\n{self._pipewire.describe()}"

    def _listen(self, monitor, deadline):
        probe, since, last_heard = self._probe, None, 0.0
        for other in probe.wires("sink:in") - {monitor}:
            probe.disconnect(other, "sink:in")
        position = probe.position
        while (now := time.monotonic()) < deadline:
            before, position = position, probe.position
            if position != before and probe.audio(position - 1, position)[0] == HEARD:
                since = since if now - last_heard < GAP_SECONDS else now
                last_heard = now
                if now - since >= STEADY_SECONDS:
                    return since
            elif now - last_heard > GAP_SECONDS and not probe.wires("sink:in"):
                probe.try_connect(monitor, "sink:in")
            time.sleep(0.01)
        return None

    def _default(self):
        def present():
            return (name := self._pipewire.default()) in self._devices and name

        return wait_for(present, "WirePlumber to choose a default sink")

    def _some_dsp(self):
        return self._rng.choice(self._members).await_state("playing")["dsp"]["pid"]

    def _start_probe(self):
        self._probe = self._sandbox.probe()
        self._probe.play("constant", PLAYED)


def wanted(rig):
    return {tuple(wire.get("wanted", (wire["from"], wire["to"]))) for wire in rig.ctl("wires")}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--events", type=int, default=300)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    rng = random.Random(options.seed)
    times = defaultdict(list)
    with Sandbox() as sandbox:
        desktop = Desktop(sandbox, rng)
        wires = wanted(desktop.rig)
        for number in progress(range(1, options.events + 1), "events"):
            event, said = rng.choice(desktop.events()), len(desktop.rig.output)
            event()
            seconds = desktop.seconds_until_steady_sound()
            name = event.__name__.replace("_", " ")
            if seconds is None or seconds > LIMIT_SECONDS:
                outcome = "no sound" if seconds is None else f"{seconds:.2f} s"
                print(f"Event {number}, {name}: {outcome}.", file=sys.stderr)
                print(desktop.rig.output[said:], file=sys.stderr, flush=True)
            if seconds is None:
                sys.exit(f"Giving up.\n{desktop.describe()}")
            times[name].append(seconds)
        changed = wires ^ wanted(desktop.rig)

    times = dict(sorted(times.items()))
    times["all"] = [seconds for each in times.values() for seconds in each]
    late = {name: sum(seconds > LIMIT_SECONDS for seconds in times[name]) for name in times}
    print_table(
        ["Event", "Count", "Median, s", "Worst, s", f"Over {LIMIT_SECONDS:g} s"],
        (
            [name, len(each), f"{median(each):.2f}", f"{max(each):.2f}", late[name]]
            for name, each in times.items()
        ),
    )
    print(f"\nWires gained or lost: {sorted(changed) or 'none'}.")
    sys.exit(bool(late["all"] or changed))


if __name__ == "__main__":
    main()
