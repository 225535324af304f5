"""The real-time trial. Calls that can block are watched in every step; here the plugin is timed."""

from ....common.check_steps import Fade, Timing
from ...system.debug_tools import sanitizer_settings
from .findings import Figures
from .session import Session
from .subject import USUAL_BLOCK

_BLOCKS = 64


def real_time(session: Session, figures: Figures) -> None:
    subject = session.subject
    if sanitizer_settings(subject.plugin.binary):
        session.notes.append("It is built with AddressSanitizer, and so was not timed.")
        return

    steady = subject.step("real-time/steady", "with its controls at rest", _BLOCKS, action="time")
    turns = subject.knobs.sweep(subject.chance("knobs"), USUAL_BLOCK, range(_BLOCKS), 1)
    knobs = subject.step("real-time/knobs", "while a control moves", _BLOCKS, turns, action="time")
    ending = session.run(subject.setup(), steady, *([knobs] if subject.knobs.all else []))
    if at_rest := ending.measure(steady.name, Timing):
        moving = ending.measure(knobs.name, Timing) or at_rest
        figures.usual_load = round(at_rest.usual_load, 5)
        figures.worst_load = round(max(at_rest.worst_load, moving.worst_load), 5)
        figures.start_seconds = round(at_rest.start_seconds, 4)
        figures.memory_bytes = at_rest.memory_bytes
        figures.latency_frames = at_rest.latency_frames

    silence = subject.step("real-time/silence", "when its input falls silent", 40, action="fade")
    if fade := session.run(subject.setup(), silence).measure(silence.name, Fade):
        figures.tail_is_longer = fade.tail_seconds is None
        tail = fade.listened_seconds if fade.tail_seconds is None else fade.tail_seconds
        figures.tail_seconds = round(tail, 3)
        is_slow = any(each.kind == "slow-on-silence" for each in session.findings.values())
        if fade.has_denormals and not is_slow:
            session.notes.append(
                "On silence it computes with denormals, unless the host turns them off, as this "
                "one does. That costs little on this processor, but may on another."
            )
