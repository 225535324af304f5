"""The state trial: what one process saves, another must take up, save again and sound like."""

import array
import contextlib
import functools
import math
from collections.abc import Callable, Sequence
from pathlib import Path

from msgspec.structs import replace

from ....common.check_steps import Saved, Step
from ....common.errors import LumaError
from ....common.load_request import PackedState
from ....common.state import unpack
from ...state.snapshot import Snapshot
from .findings import Figures
from .session import Session
from .stimuli import chord_off, chord_on, storm
from .subject import USUAL_BLOCK, Subject

_SETTLING_BLOCKS = 80
_PRESETS_LOOKED_AT = 3
_AUDIBLE_DB = -40.0
_TONE_RATIO = 1.12
"""1 dB."""
_MARGIN_DB = 12.0
_A_DAY = 86_400

_Repeat = Callable[[], Saved | None]


def state(session: Session, figures: Figures) -> None:
    _after_use(session, figures)
    if figures.has_state is not False:
        _at_rest(session)


def _after_use(session: Session, figures: Figures) -> None:
    """The plugin is played first, so that there is something to lose."""
    subject = session.subject
    chance, frames = subject.chance("state"), _SETTLING_BLOCKS * USUAL_BLOCK
    cues = [*subject.knobs.sweep(chance, USUAL_BLOCK, range(_SETTLING_BLOCKS // 2), 2)]
    cues += [*storm(chance, frames // 2, 60), *chord_off(frames // 2)]
    saving = replace(_step("save-played", "when it is saved after playing"), level=0.5)
    saving = replace(saving, cues=(*chord_on(), *cues))
    restoring = _step("restore-played", "when a state that was saved after playing is restored")
    twin = replace(saving, name="state/mirror", doing="when a second process plays the same")

    is_needed = session.wants(restoring.name) | session.wants(twin.name)
    if not (saved := _save(session, subject.snapshot, saving, is_needed=is_needed)):
        return
    figures.has_state = saved.has_state
    repeat = _repeater(session, subject.snapshot, twin)
    if saved.has_state:
        restored = _save(session, Snapshot(saved.controls, saved.state), restoring)
        _compare_states(session, restoring, saved, restored, repeat)
    if session.wants(twin.name) and (again := repeat()):
        first, second = (Path(each.recording).read_bytes() for each in (saved, again))
        if first != second:
            figures.mirror = "differs"
        elif any(first):
            figures.mirror = "exact"


def _at_rest(session: Session) -> None:
    """Here it hears only silence before it is saved, so its state is all that sets it apart."""
    subject = session.subject
    saving = _step("save", "when it is saved")
    restoring = _step("restore", "when its state is restored in a new process")
    # They are set before the first run, as a restored one has them, or an LFO would lose its phase.
    knobs, chance = subject.knobs, subject.chance("parameters")
    values = [(each, knobs.typed(each, knobs.any_value(each, chance))) for each in knobs.parameters]
    snapshot = _with_some_state(subject).with_changes(values)

    saved = _save(session, snapshot, saving, is_needed=session.wants(restoring.name))
    if not (saved and saved.has_state):
        return
    restored = _save(session, Snapshot(saved.controls, saved.state), restoring)
    repeat = _repeater(session, snapshot, saving)
    _compare_states(session, restoring, saved, restored, repeat)
    if not restored or (difference := _difference_db(saved, restored)) <= _AUDIBLE_DB:
        return
    if (again := repeat()) and difference > _difference_db(saved, again) + _MARGIN_DB:
        text = f"It sounds different once restored: the difference is at {difference:.0f} dB."
        blank = _save(session, Snapshot(saved.controls), saving, is_needed=True)
        is_lost = blank and _difference_db(blank, restored) <= _AUDIBLE_DB
        if is_lost or _differ_in_tone(saved, restored):
            session.add(restoring, "sounds-different", text, "fault")
        else:
            text += " Level and brightness are alike, so it may be only in phase."
            session.add(restoring, "sounds-different", text, "warning")


def _step(word: str, doing: str) -> Step:
    lengths = (USUAL_BLOCK,) * _SETTLING_BLOCKS
    return Step(f"state/{word}", doing, "save", lengths, level=0, later=chord_on())


def _with_some_state(subject: Subject) -> Snapshot:
    """A preset's, if the settings have none, since a default state survives any restore()."""
    presets = [] if subject.snapshot.state else subject.plan.format.presets(subject.plugin)
    for preset in presets[:_PRESETS_LOOKED_AT]:
        with contextlib.suppress(LumaError):
            if state := subject.snapshots.of_preset(preset).state:
                return replace(subject.snapshot, state=state)
    return subject.snapshot


def _save(
    session: Session,
    snapshot: Snapshot,
    step: Step,
    *,
    is_needed: bool = False,
    time_shift: int = 0,
) -> Saved | None:
    setup = replace(session.subject.setup(snapshot=snapshot), time_shift=time_shift)
    return session.run(setup, step, is_needed=is_needed).measure(step.name, Saved)


def _repeater(session: Session, snapshot: Snapshot, step: Step) -> _Repeat:
    """What differs between two processes that did the same is chance or the clock, and no loss."""
    return functools.cache(
        lambda: _save(session, snapshot, step, is_needed=True, time_shift=_A_DAY)
    )


def _compare_states(
    session: Session, step: Step, saved: Saved, restored: Saved | None, repeat: _Repeat
) -> None:
    # Some plugins take up a state only as they run, and others move on from it at once.
    if not restored or saved.state.digest in (restored.on_arrival.digest, restored.state.digest):
        return
    keys = _differing_keys(saved.state, restored.state)
    if (again := repeat()) and again.state.digest != saved.state.digest:
        keys -= _differing_keys(saved.state, again.state)
        if not keys:
            return
    names = sorted(session.subject.urids.unmap(key) or str(key) for key in keys)
    more = f" and {len(names) - 3} more" if len(names) > 3 else ""
    where = ", ".join(names[:3]) + more or "the files that it made"
    session.add(step, "state-differs", f"Saved, restored and saved again, it differs in {where}.")


def _differing_keys(first: PackedState, second: PackedState) -> set[int]:
    return {item.key for item in set(unpack(first)) ^ set(unpack(second))}


def _difference_db(first: Saved, second: Saved) -> float:
    """Of their recordings, relative to the louder. NaN, which is reported anyway, gives NaN."""
    one, other = _samples(first), _samples(second)
    distance, size = math.dist(one, other), max(math.hypot(*one), math.hypot(*other))
    is_silent = size < 1e-5 * math.sqrt(len(one))
    return -math.inf if is_silent or not distance else 20 * math.log10(distance / size)


def _differ_in_tone(first: Saved, second: Saved) -> bool:
    """In level, or in the level of the steps between samples, which stresses the treble."""
    tones = [(math.hypot(*x), math.dist(x[1:], x[:-1])) for x in map(_samples, (first, second))]
    return any(max(pair) > _TONE_RATIO * min(pair) for pair in zip(*tones, strict=True))


def _samples(saved: Saved) -> Sequence[float]:
    return array.array("f", Path(saved.recording).read_bytes())
