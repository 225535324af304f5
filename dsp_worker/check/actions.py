"""What each kind of step does with the plugin. core/check/ watches all the while."""

import itertools
import math
import os
from collections.abc import Callable

from ...common.check_steps import Action, Measure, Refusal, Saved, Step
from ...common.errors import LumaError
from ...common.load_request import PackedState
from ...common.state import FILES_PREFIX, pack
from .._core import lib
from ..formats import scan_again
from ..instance import Instance
from .bench import Bench, RefusedError
from .blow_up import runs_wild
from .timing import fade, time_blocks

_REPEATS = 3
_LISTENING_SECONDS = 0.4


class _SpoiledError(Exception):
    """The instance holds NaN or runs wild, so that later steps would only show the same."""


def perform(bench: Bench, steps: list[Step], *, stops_when_spoiled: bool) -> None:
    for number, step in enumerate(steps):
        lib.inspector_begin_step(number)
        try:
            if result := _ACTIONS[step.action](bench, step):
                bench.journal.add_result(step.name, result)
        except RefusedError as error:
            bench.journal.add_result(step.name, Refusal(str(error)))
            break
        except _SpoiledError:
            if stops_when_spoiled:
                break
    bench.journal.note_maps()


def _play(bench: Bench, step: Step) -> None:
    instance = bench.instance
    if step.load:
        bench.load(instance, step.load)
    peak = max(bench.play(instance, step.lengths, step.level, step.cues).peaks)
    # Many gains that are turned up at once are meant to be loud.
    is_one_change = len({(cue.port, cue.data) for cue in step.cues if cue.kind != "midi"}) <= 1
    is_spoiled = peak == math.inf or runs_wild(bench, instance, peak, is_one_change=is_one_change)
    bench.pending = step.later
    if is_spoiled:
        raise _SpoiledError


def _scan(bench: Bench, _: Step) -> None:
    try:
        scan_again(bench.plugin)
    except LumaError as error:
        raise RefusedError(str(error)) from error


def _review(bench: Bench, _: Step) -> None:
    for remark in bench.instantiate().review():
        is_warning = remark.severity == "warning"
        bench.note(remark.kind, remark.text, remark.text, is_warning=is_warning, place=remark.place)


def _live_once(bench: Bench, step: Step) -> None:
    instance = bench.start()
    bench.play(instance, step.lengths, step.level, step.cues)
    lib.runner_deactivate(instance.runner)
    lib.runner_cleanup(instance.runner)


def _discard(bench: Bench, _: Step) -> None:
    lib.runner_cleanup(bench.instantiate().runner)


def _reactivate(bench: Bench, step: Step) -> None:
    instance = bench.start()
    for _ in range(_REPEATS):
        bench.play(instance, step.lengths, step.level, step.cues)
        lib.runner_deactivate(instance.runner)
        lib.runner_activate(instance.runner)
    lib.runner_cleanup(instance.runner)


def _pair(bench: Bench, step: Step) -> None:
    """The second outlives the first, which may take with it something that they shared."""
    first, second = bench.start(), bench.start()
    for instance in (first, second, first):
        bench.play(instance, step.lengths, step.level, step.cues)
    lib.runner_cleanup(first.runner)
    bench.play(second, step.lengths, step.level, step.cues)
    lib.runner_cleanup(second.runner)


def _leak(bench: Bench, step: Step) -> None:
    """Only what every instance loses is a leak. The first may fill caches, which a later renews."""
    _live_once(bench, step)
    descriptors = [_count_descriptors()]
    for with_backtraces in (False, True):
        lib.heap_open_account(with_backtraces)
        _live_once(bench, step)
        lib.heap_close_account()
        descriptors.append(_count_descriptors())
        if lib.heap_is_settled() and descriptors[-1] <= descriptors[0]:
            return
    _live_once(bench, step)
    lib.heap_log_leaks()
    descriptors.append(_count_descriptors())
    if (lost := min(after - before for before, after in itertools.pairwise(descriptors))) > 0:
        bench.note("leak", f"Each instance leaves {lost} more file descriptors open.", "files")


def _count_descriptors() -> int:
    return len(os.listdir("/proc/self/fd"))


def _save(bench: Bench, step: Step) -> Saved:
    instance = bench.start(warm_up_frames=1)
    on_arrival = _state_of(bench, instance, "on-arrival")
    # Loading takes some runs. They count, so that every process has run as long as the others.
    lengths = step.lengths[lib.inspector.frames_run // bench.setup.block :]
    bench.play(instance, lengths, step.level, step.cues)
    state = _state_of(bench, instance, "state")
    inputs = bench.plugin.ports_of("control", is_input=True)
    controls = {port.symbol: instance.runner.controls[port.index] for port in inputs}

    listening = bench.blocks_for(_LISTENING_SECONDS)
    file = bench.journal.folder / "recording"
    file.write_bytes(bench.play(instance, listening, 0.5, step.later, records=True).recording)
    finite = {symbol: value for symbol, value in controls.items() if math.isfinite(value)}
    return Saved(instance.runner.has_state, on_arrival, state, finite, str(file))


def _state_of(bench: Bench, instance: Instance, name: str) -> PackedState:
    folder = bench.journal.folder / name
    try:
        return instance.save(folder / FILES_PREFIX, ())
    except LumaError as error:
        bench.note("save-failed", f"Its state cannot be saved: {error}.")
        return pack((), folder)


_ACTIONS: dict[Action, Callable[[Bench, Step], Measure | None]] = {
    "play": _play,
    "scan": _scan,
    "review": _review,
    "discard": _discard,
    "reactivate": _reactivate,
    "pair": _pair,
    "leak": _leak,
    "time": time_blocks,
    "fade": fade,
    "save": _save,
}
