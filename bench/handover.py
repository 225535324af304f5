"""Periods lost downstream for each kind of fault, beside jalv in a restart-and-rewire loop.

Usage: python bench/handover.py [--pipewire] [--runs N] [WORD...]; words select rows.
"""

import argparse
import functools
import random
import signal
import time

from twins import TWIN_OPTIONS, TWINS

from common import (
    AMP,
    THROUGH,
    end,
    median,
    print_table,
    progress,
    start_jalv,
    start_server,
    wire_when_there,
)
from harness import Sandbox, wait_for

PERIOD = 256
FAULTS = ["segv", "bus", "ill", "fpe", "abort", "exit", "overflow"]


class Bench:
    def __init__(self, sandbox):
        self.sandbox = sandbox
        self.probe = sandbox.probe()
        self.amp = None

    def start(self, *options):
        self.amp = self.sandbox.start(AMP, *options, name="amp", wires=THROUGH)

    def measure(self, act):
        """Returns the periods lost until all is whole again, and the seconds until the name was."""
        time.sleep(0.15 + random.random() * PERIOD / 48000)
        start = self.probe.advance(1)
        time.sleep(random.random() * PERIOD / 48000)
        began = time.monotonic()
        wait_until_named = act()
        wait_until_named and wait_until_named()
        seconds = time.monotonic() - began
        if self.amp and self.has_spare:
            self.amp.await_spare()
        return self.probe.lost_periods(start, self.probe.advance(4)), seconds

    def crash(self, act):
        def crashing():
            restarts = self.amp.status()["dsp"]["restarts"]
            act()
            return lambda: self.amp.await_restarts(restarts + 1)

        return crashing

    def fault(self, where, fault):
        def act():
            self.amp.ctl("set", "where", where)
            self.amp.ctl("set", "fault", fault)

        return self.crash(act)

    def kill_spare(self, number=signal.SIGKILL):
        old = self.amp.kill("spare", number)
        return lambda: self.amp.await_status(lambda s: s["spare"] and s["spare"]["pid"] != old)

    def kill_supervisor(self):
        self.amp.process.kill()
        self.amp.process.wait()
        self.start()

    def rows(self):
        self.has_spare = True
        self.start()
        yield "no fault", lambda: time.sleep(0.3)
        for where, name in (
            ("run", "run()"),
            ("worker", "the worker"),
            ("thread", "its own thread"),
        ):
            for fault in FAULTS:
                yield f"{fault} in {name}", self.fault(where, fault)
        yield "SIGKILL", self.crash(lambda: self.amp.kill("dsp"))
        yield "run() spins", self.fault("run", "spin")
        yield "run() blocks", self.fault("run", "block")
        yield "SIGSTOP", self.crash(lambda: self.amp.kill("dsp", signal.SIGSTOP))
        yield "spare gets SIGSEGV", lambda: self.kill_spare(signal.SIGSEGV)
        yield "spare gets SIGKILL", self.kill_spare
        yield "supervisor killed and adopted", self.kill_supervisor
        self.amp.stop()

        self.has_spare = False
        self.start("--no-spare")
        yield "segv with --no-spare", self.fault("run", "segv")
        self.amp.stop()

        self.has_spare = True
        for number in (signal.SIGSEGV, signal.SIGKILL):
            for format, (plugin, wires) in TWINS.items():
                self.amp = self.sandbox.start(plugin, *TWIN_OPTIONS, name="amp", wires=wires)
                self.amp.await_spare()
                self.probe.await_gain(1)
                kill = functools.partial(self.amp.kill, "dsp", number)
                yield f"{number.name} to the {format} twin", self.crash(kill)
                self.amp.stop()

        self.amp = None
        self.start_jalv()
        yield "jalv, restarted and rewired at once", self.crash_jalv
        end(self.jalv)

    def start_jalv(self):
        self.jalv = start_jalv(self.sandbox, AMP, env=self.sandbox.server.client_environment)
        wire_when_there(self.probe, ("source:out", "jalv:in"), ("jalv:out", "sink:in"))
        wait_for(lambda: self.probe.hears_gain(1))

    def crash_jalv(self):
        self.jalv.send_signal(signal.SIGSEGV)
        self.jalv.communicate()
        wait_for(lambda: "jalv:out" not in self.probe.ports(), pause=0.001)
        self.start_jalv()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--pipewire", action="store_true")
    parser.add_argument("--runs", type=int, default=20)
    parser.add_argument("words", nargs="*", default=[""])
    options = parser.parse_args()
    random.seed(1)

    with Sandbox() as sandbox:
        start_server(sandbox, PERIOD, pipewire=options.pipewire)
        bench = Bench(sandbox)

        def results():
            for name, act in bench.rows():
                if any(word in name for word in options.words):
                    runs = [bench.measure(act) for _ in progress(range(options.runs), name)]
                    lost, seconds = zip(*runs, strict=True)
                    yield name, median(lost), max(lost), round(1000 * median(seconds))

        print_table(["Fault", "Periods lost, median", "Most", "Whole again, ms"], results())


if __name__ == "__main__":
    main()
