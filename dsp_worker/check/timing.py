"""The steps that measure: by processor time, and so that a busy machine cannot change a verdict."""

import math
import os
import statistics
import time
from pathlib import Path

from ...common.check_steps import Fade, Step, Timing
from .._core import lib
from .bench import Bench

RISKY_LOAD = 0.5
_MOST_PASSES = 4
_WARM_UP_FRAMES = 2048
"""As a live DSP has."""
_FAINT_LEVEL = 1e-34
"""The end of a long fade, which spares us the wait for one."""
_TAIL_SECONDS = 1.5
_WINDOW_BLOCKS = 24
_SLOWDOWN = 3.0
_LEAST_EXTRA_LOAD = 0.001


def time_blocks(bench: Bench, step: Step) -> Timing:
    """Several instances play the same. A block is slow only if it is slow in all of them."""
    memory, started = _resident_bytes(), time.process_time()
    bench.timed = bench.timed or [bench.start(_WARM_UP_FRAMES)]
    memory, seconds = _resident_bytes() - memory, time.process_time() - started

    lib.inspector.is_timing = True
    loads = [math.inf] * len(step.lengths)
    for number in range(_MOST_PASSES):
        if number == len(bench.timed):
            bench.timed.append(bench.start(_WARM_UP_FRAMES))
        played = bench.play(bench.timed[number], step.lengths, step.level, step.cues)
        loads = list(map(min, loads, played.loads))
        if number and max(loads) <= RISKY_LOAD:
            break
    usual, worst = statistics.median(loads), max(loads)
    if worst > RISKY_LOAD:
        length = 1000 * bench.setup.block / bench.setup.rate
        text = (
            f"Its worst block takes {worst * length:.1f} ms of the {length:.1f} ms that it lasts."
        )
        bench.note("slow-block", f"{text} The usual one takes {usual * length:.2f} ms.")
    return Timing(usual, worst, seconds, max(0, memory), lib.runner_latency(bench.timed[0].runner))


def fade(bench: Bench, step: Step) -> Fade:
    """With denormals left on, as some hosts leave them."""
    instance = bench.start()
    lib.inspector.is_timing = lib.inspector.keeps_denormals = True
    bench.play(instance, bench.blocks_for(0.05), _FAINT_LEVEL)
    early = bench.play(instance, bench.blocks_for(0.5), 0)
    loud = bench.play(instance, step.lengths, step.level, step.cues)
    tail = bench.play(instance, bench.blocks_for(_TAIL_SECONDS), 0, step.later)
    loud_again = bench.play(instance, step.lengths, step.level, step.cues)

    usual = max(statistics.median(played.loads) for played in (loud, loud_again))
    silent = max(_slowest_stretch(played.loads) for played in (early, tail))
    has_denormals = all(early.has_denormals[-4:]) or all(tail.has_denormals[-4:])
    if silent > max(_SLOWDOWN * usual, usual + _LEAST_EXTRA_LOAD):
        cause = " It computes with denormals, which only some hosts turn off." * has_denormals
        bench.note("slow-on-silence", f"It is {silent / usual:.0f} times slower on silence.{cause}")

    floor = max(loud.peaks) / 1000
    heard = max((n for n, peak in enumerate(tail.peaks, 1) if peak > floor), default=0)
    seconds = heard * bench.setup.block / bench.setup.rate
    return Fade(seconds if heard < len(tail.peaks) else None, _TAIL_SECONDS, has_denormals)


def _slowest_stretch(loads: list[float]) -> float:
    """A load that nearly all the blocks of some stretch reach. Interruptions hit only a few."""
    starts = range(0, len(loads) - _WINDOW_BLOCKS + 1, _WINDOW_BLOCKS // 2)
    return max(sorted(loads[start : start + _WINDOW_BLOCKS])[2] for start in starts)


def _resident_bytes() -> int:
    return int(Path("/proc/self/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE")
