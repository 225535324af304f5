"""Counts, by callgrind, what a host executes in JACK's callback outside the plugin."""

import os
import shlex
import signal
import subprocess

from common import family, start_jalv
from harness import Sandbox, wait_for
from harness.building import ROOT, built

PLUGIN = "http://lsp-plug.in/plugins/lv2/sc_mb_dyna_processor_lr"
LIBRARY = "lsp-plugins-lv2"
CYCLES = 400


def host_instructions(host):
    with Sandbox() as sandbox:
        sandbox.jackd.start(256, synchronous=False)
        sandbox.use_display()
        probe = sandbox.probe()
        # This wraps the callback in a function of a known name, which jalv's own has not.
        wrapper = built(
            [ROOT / "tests/native/audio_thread_guard.c"], "guard.so", "-shared", "-fPIC"
        )
        environment = {"LUMA_TEST_GUARD_LOG": "/dev/null"}
        output = sandbox.root / "callgrind"
        tool = [
            *("env", f"LD_PRELOAD={wrapper}", "valgrind", "--tool=callgrind", "--fair-sched=yes"),
            *("--instr-atstart=no", "--toggle-collect=watched_callback", "--compress-strings=no"),
            f"--callgrind-out-file={output}",
        ]
        if host == "jalv":
            program = [*tool, "jalv.gtk3"]
            process = start_jalv(
                sandbox, PLUGIN, program=program, naming="--jack-name", name="fx", env=environment
            )
            pid = process.pid
        else:
            options = ["--no-spare", "--hang-timeout=0", "--wrap", shlex.join(tool)]
            ours = sandbox.launch(PLUGIN, "-n", "fx", *options, name="fx", env=environment)
            process, pid = ours.process, ours.await_status(lambda s: s["ui"], 600)["dsp"]["pid"]

        search = ["xdotool", "search", "--onlyvisible", "--name", "Dynamic"]
        wait_for(
            lambda: subprocess.run(search, env=sandbox.environment, capture_output=True).stdout,
            timeout=900,
            pause=1,
        )
        for side in "lr":
            probe.connect("source:out", f"fx:in_{side}")
        probe.advance(1000)

        def control(option):
            subprocess.run(["callgrind_control", option, str(pid)], check=True, capture_output=True)

        control("--instr=on")
        probe.advance(CYCLES)
        control("--zero")
        probe.advance(CYCLES * 5)
        control("--dump")
        result = per_cycle(output.with_suffix(".1").read_text())
        # Under callgrind an orderly end takes minutes.
        for each in family(process.pid):
            os.kill(each, signal.SIGKILL)
    return result


def per_cycle(profile):
    """All that was collected, less the calls that lead from other code into the plugin."""
    total = in_plugin = cycles = 0
    caller = callee = function = ""
    lines = iter(profile.splitlines())
    for line in lines:
        key, _, value = line.partition("=")
        if line.startswith("summary:"):
            total = int(line.split()[1])
        elif key == "ob":
            caller = value
        elif key == "cob":
            callee = value
        elif key == "cfn":
            function = value
        elif key == "calls":
            cost = next(lines).split()[1:]
            if LIBRARY in callee and LIBRARY not in caller and cost:
                in_plugin += int(cost[0])
            cycles += int(value.split()[0]) if function == "watched_callback" else 0
            callee = ""
    return round((total - in_plugin) / cycles)
