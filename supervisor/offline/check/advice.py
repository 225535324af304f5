"""What the findings and figures mean on stage."""

from collections.abc import Iterator

from ...config.settings import Settings
from .findings import CALL_KINDS, STRAY_WRITES, Figures, Verdict
from .subject import USUAL_BLOCK

_WARM_UP_SECONDS = 0.15
_MOST_LOAD_FOR_WARM_UP = 0.3
"""As docs/handover.md has them: a spare rebuilds this much of a tail, if it has the time."""


def advice_on(verdict: Verdict, settings: Settings, *, is_instrument: bool) -> list[str]:
    figures = verdict.figures
    return [
        *_risks(verdict),
        *_load(figures),
        _cost_of_crash(figures, settings, is_instrument=is_instrument),
        _mirror(figures, settings),
    ]


def _risks(verdict: Verdict) -> Iterator[str]:
    kinds = {each.kind for each in verdict.findings}
    deaths = [each for each in verdict.findings if each.kind in ("crash", "hang")]
    if deaths:
        yield f"It can fail {deaths[0].doing}. Rehearse with the settings that you will play."
    elif kinds.intersection(STRAY_WRITES):
        yield "It writes to memory that is not its own, so it may crash at any time."
    if kinds & {"nan", "blow-up", "very-loud"}:
        yield "Some settings make it give NaN or a great deal of level. Leave the ceiling on."
    if kinds.intersection((*CALL_KINDS, "slow-block")):
        yield "It can miss a deadline, which is heard as a click. A longer period makes that rarer."


def _load(figures: Figures) -> Iterator[str]:
    if figures.usual_load is not None and figures.worst_load is not None:
        yield (
            f"In blocks of {USUAL_BLOCK} frames it takes {_percent(figures.usual_load)} of a "
            f"processor, and {_percent(figures.worst_load)} in its worst block."
        )


def _percent(load: float) -> str:
    return f"{load:.1%}" if load >= 0.001 else "under 0.1%"


def _cost_of_crash(figures: Figures, settings: Settings, *, is_instrument: bool) -> str:
    if figures.start_seconds is None or figures.tail_seconds is None:
        return "What a crash would cost could not be measured."
    start = f"{max(1, 1000 * figures.start_seconds):.0f} ms"
    lost = [] if settings.spare else [f"the sound, for a process's start and {start} more"]
    has_warm_up = (figures.usual_load or 0) < _MOST_LOAD_FOR_WARM_UP
    if figures.tail_is_longer:
        lost.append(f"what it is sounding, which rings on for over {figures.tail_seconds:g} s")
    elif figures.tail_seconds > (_WARM_UP_SECONDS if has_warm_up else 0):
        lost.append(f"a tail of {figures.tail_seconds:.2f} s")
    if is_instrument:
        lost.append("the progress of held notes, which are struck again")
    if figures.has_state and settings.checkpoint_interval:
        lost.append(f"up to {settings.checkpoint_interval:g} s of changes to its state")
    elif figures.has_state:
        lost.append("changes to its state, since checkpoints are off")

    cost = f"A crash would cost {'; '.join(lost)}." if lost else "A crash should go unheard."
    megabytes = max(1, (figures.memory_bytes or 0) >> 20)
    return f"{cost} A new instance takes {start} and {megabytes} MB."


def _mirror(figures: Figures, settings: Settings) -> str:
    if figures.mirror == "unknown":
        return "Whether a mirror would be exact is not known: there was no sound to compare."
    if figures.mirror == "differs":
        return (
            "A mirror would not be exact: two processes that played the same sounded different. "
            "It would still hold tails and voices."
        )
    has_tail = figures.tail_is_longer or (figures.tail_seconds or 0) > _WARM_UP_SECONDS
    offer = " Use --mirror to keep the tail." if has_tail and not settings.mirror else ""
    return f"A mirror would be exact: two processes that played the same agreed to the bit.{offer}"
