"""The steps of each trial but the last two, which have files of their own."""

import mmap
from collections.abc import Iterator, Mapping

from msgspec.structs import replace

from ....common.check_steps import Setup, Step
from ....common.errors import LumaError
from ....common.plugin import last_part
from ...config.control_names import Control
from ...config.rig_plan import Cue as SceneCue
from ...state.snapshot import Snapshot, load_request_for
from . import stimuli
from .findings import FIRST_RUN, Finding
from .session import Session
from .subject import USUAL_BLOCK, Subject

RATES = (22050, 44100, 88200, 96000, 192000)
LARGEST_BLOCK = 8192
_UNEVEN_BLOCK = 1008
"""No power of two, so that the plugin is not promised one, but its buffers are still aligned."""
_ODD_BLOCK = 61
_BLOCKS_FOR_ALL_LIMITS = 480
_BLOCKS_FOR_ALL_PRESETS = 480
_MOST_MODES = 128
_SWEEPS = 6
_SWEEP_BLOCKS = 40


def first_run(session: Session) -> bool:
    """Returns whether the plugin can be instantiated at all."""
    step = _first_step(session.subject)
    if refusal := session.run_first(session.subject.setup(), step).refusal:
        session.add(step, "does-not-load", f"It cannot be instantiated: {refusal}.")
    return not refusal


def usual_refusal(session: Session) -> str | None:
    """A plugin may decline a rate or a length of block, but not the usual ones."""
    subject = session.subject
    return session.run(subject.setup(), _first_step(subject), is_needed=True).refusal


def _first_step(subject: Subject) -> Step:
    return subject.step(FIRST_RUN, "in its first run", 16)


def scan(session: Session, problem: str) -> None:
    step = Step("description/scan", "when it is asked to describe itself", "scan")
    if not session.run(session.subject.setup(), step, is_needed=True).death:
        session.add(step, "unreadable", problem)


def description_files(session: Session) -> None:
    subject = session.subject
    reading = Step("description/files", "in its description")
    if session.wants(reading.name):
        for remark in subject.plan.format.review(subject.plugin):
            session.add(reading, remark.kind, remark.text, remark.severity).place = remark.place


def description_against_binary(session: Session) -> None:
    subject = session.subject
    session.run(subject.setup(), Step("description/binary", "beside its description", "review"))

    features = subject.contract.optional_features
    everything = _without(session, "optional-features", features) if features else None
    if not everything and session.selection.only in (None, "description"):
        return
    culprits = [_without(session, last_part(feature), (feature,)) for feature in features]
    if everything and any(culprits):
        session.forget(everything)


def _without(session: Session, word: str, features: tuple[str, ...]) -> Finding | None:
    """Returns the finding, if the plugin cannot do without them."""
    subject = session.subject
    missed = features[0] if len(features) == 1 else "the features that it does not require"
    step = subject.step(f"description/without-{word}", f"without {missed}", 4)
    ending = session.run(replace(subject.setup(), withheld=features), step)
    if not (ending.death or ending.refusal):
        return None
    text = f"It needs {missed}, but its description does not require that."
    finding = session.add(step, "undeclared-feature", text)
    if death := ending.death:
        session.forget(death)
        finding.text += f" {death.text}"
        finding.backtrace, finding.log = death.backtrace, death.log
    return finding


def life_cycle(session: Session) -> None:
    subject = session.subject
    for word, doing, action in (
        ("unused", "when it is cleaned up without ever being activated", "discard"),
        ("reactivate", "when it is deactivated and activated again", "reactivate"),
        ("repeat", "when instances are made and cleaned up in turn", "leak"),
        ("pair", "with two instances at once", "pair"),
    ):
        step = subject.step(f"life-cycle/{word}", doing, 4, action=action)
        if refusal := session.run(subject.setup(), step).refusal:
            session.add(step, "single-instance", f"A second instance is refused: {refusal}.")


def blocks_and_rates(session: Session) -> None:
    subject = session.subject
    for word, doing, block, lengths in _block_lengths(subject):
        setup = replace(subject.setup(block), empty_blocks=0 in lengths)
        _run_if_accepted(session, setup, subject.step(f"blocks/{word}", doing, lengths))
    for rate in RATES:
        step = subject.step(f"blocks/{rate}-hz", f"at {rate} Hz", 32)
        _run_if_accepted(session, subject.setup_at(rate), step)


def _block_lengths(subject: Subject) -> Iterator[tuple[str, str, int, list[int]]]:
    """A step's name and doing, the longest block that is announced, and those that are run."""
    contract, chance = subject.contract, subject.chance("blocks")
    is_fixed = contract.needs_fixed_block
    longest = 1024 if contract.needs_power_of_two else _UNEVEN_BLOCK
    if contract.takes_empty_blocks:
        yield "empty", "in blocks of 0 frames", longest, [0, 0, 256, 0, 256, 0]
    yield "single", "in blocks of 1 frame", 1 if is_fixed else longest, [1] * 300
    if is_fixed and not contract.needs_power_of_two:
        yield "odd", "in blocks of an odd length", 333, [333] * 16
    elif not is_fixed:
        powers = [1 << chance.randrange(11) for _ in range(32)]
        odd = [3, 7, 63, 65, 255, 257, 1007, *(chance.randrange(1, 512, 2) for _ in range(24))]
        lengths = powers if contract.needs_power_of_two else odd
        yield "varying", "in blocks of varying lengths", longest, lengths
    yield "largest", f"in blocks of {LARGEST_BLOCK} frames", LARGEST_BLOCK, [LARGEST_BLOCK] * 2


def _run_if_accepted(session: Session, setup: Setup, step: Step) -> None:
    """To refuse is the proper way for a plugin to say what it cannot do."""
    if session.run(setup, step).refusal:
        session.notes.append(f"It declines to run {step.doing}.")


def controls(session: Session, scenes: Mapping[str, SceneCue]) -> None:
    subject = session.subject
    setup = subject.setup()
    session.run(setup, *_limit_steps(subject))
    for step in _corner_steps(subject):
        session.run(setup, step)
    session.run(setup, *_sweep_steps(subject))
    session.run(setup, *_preset_steps(session))
    session.run(setup, *_scene_steps(subject, scenes))
    for step in _midi_steps(subject):
        session.run(setup, step)


def _limit_steps(subject: Subject) -> Iterator[Step]:
    knobs = subject.knobs
    settings = [
        (control, value, end, f"its {end}imum, {value:g}")
        for control in knobs.all
        for end, value in knobs.limits(control).items()
    ]
    modes = [(each, at, f"{at:g}", f"{at:g}") for each in knobs.all for at in knobs.modes(each)]
    if len(modes) > _MOST_MODES:
        modes = subject.chance("modes").sample(modes, _MOST_MODES)
    settings = [each for each in settings + modes if each[1] != subject.value_of(each[0])]
    blocks = _share(_BLOCKS_FOR_ALL_LIMITS, len(settings), least=2)
    for control, value, word, shown in settings:
        yield subject.step(
            f"controls/{control.symbol}={word}",
            f"with '{control.symbol}' at {shown}",
            blocks,
            cues=knobs.turn(0, control, value),
            later=knobs.turn(0, control, subject.value_of(control)),
        )


def _corner_steps(subject: Subject) -> Iterator[Step]:
    knobs = subject.knobs
    for end in ("min", "max") if len(knobs.all) > 1 else ():
        ends = [(control, knobs.limits(control).get(end)) for control in _while_on(subject)]
        cues = [cue for each, at in ends if at is not None for cue in knobs.turn(0, each, at)]
        yield subject.step(f"controls/all-{end}", f"with every control at its {end}imum", 48, cues)


def _while_on(subject: Subject) -> list[Control]:
    """A plugin that is bypassed would show nothing."""
    return [each for each in subject.knobs.all if getattr(each, "designation", None) != "enabled"]


def _sweep_steps(subject: Subject) -> Iterator[Step]:
    knobs = subject.knobs
    for number in range(1, _SWEEPS + 1) if knobs.all else ():
        name = f"controls/sweep-{number}"
        chance = subject.chance(name)
        cues = knobs.jump(_while_on(subject), chance)
        cues += knobs.sweep(chance, USUAL_BLOCK, range(_SWEEP_BLOCKS // 4, _SWEEP_BLOCKS), 2)
        yield subject.step(name, "in a random sweep", _SWEEP_BLOCKS, cues, level=1.0)


def _preset_steps(session: Session) -> Iterator[Step]:
    subject = session.subject
    presets = subject.plan.format.presets(subject.plugin)
    blocks = _share(_BLOCKS_FOR_ALL_PRESETS, len(presets), least=4)
    for number, preset in enumerate(presets, 1):
        step = subject.step(f"controls/preset-{number}", f"in the preset '{preset.label}'", blocks)
        is_before_selected = (session.selection.first or "").startswith("controls/preset-")
        if session.wants(step.name) or is_before_selected:
            session.on_step(step.name)  # To read a thousand presets takes a while.
            try:
                yield _loading(subject, step, subject.snapshots.of_preset(preset))
            except LumaError as error:
                session.add(step, "broken-preset", f"The preset cannot be read: {error}")


def _scene_steps(subject: Subject, scenes: Mapping[str, SceneCue]) -> Iterator[Step]:
    plan = subject.plan
    for number, (name, cue) in enumerate(scenes.items(), 1):
        if cue.preset:
            preset = plan.format.find_preset(subject.plugin, cue.preset, plan.folder)
            snapshot = subject.snapshot_with(preset, cue.controls)
        else:
            snapshot = subject.changed(subject.snapshot, cue.controls)
        step = subject.step(f"controls/scene-{number}", f"in the scene '{name}'", 48)
        yield _loading(subject, step, snapshot)


def _loading(subject: Subject, step: Step, snapshot: Snapshot) -> Step:
    return replace(step, load=load_request_for(snapshot, subject.names, held=Snapshot({})))


def _midi_steps(subject: Subject) -> Iterator[Step]:
    frames = 64 * USUAL_BLOCK
    for word, doing, cues in (
        ("keys", "as every key is played", stimuli.every_key(frames)),
        (
            "controllers",
            "as every controller and program is sent",
            stimuli.every_controller(frames),
        ),
        ("system", "as system messages are sent", stimuli.every_system_message(frames)),
        ("storm", "in a storm of MIDI", stimuli.storm(subject.chance("storm"), frames, 1500)),
    ):
        if subject.takes_midi:
            yield subject.step(f"controls/midi-{word}", doing, 72, cues)


def _share(blocks: int, steps: int, least: int) -> int:
    """By count and not by the clock, so that every machine runs the same."""
    return min(32, max(least, blocks // max(1, steps)))


def buffers(session: Session) -> None:
    """Every step watches the buffers. In these, a stray write also gives away its source line."""
    subject = session.subject
    page = min(mmap.PAGESIZE // 4, LARGEST_BLOCK)
    step = subject.step("buffers/both-ends", f"in blocks of {page} frames", [page] * 4)
    _run_if_accepted(session, subject.setup(page), step)
    if not subject.contract.needs_power_of_two:
        doing = f"in blocks of {_ODD_BLOCK} frames, with buffers that are aligned only for a float"
        step = subject.step("buffers/odd-length", doing, [_ODD_BLOCK] * 32)
        _run_if_accepted(session, subject.setup(_ODD_BLOCK), step)
