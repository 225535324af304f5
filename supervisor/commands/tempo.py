"""Commands for the rig's clock."""

from ...common.errors import fold
from ...shm.rig.state import MOTIONS
from ..config.rig_settings import parse_metre, parse_tempo
from .registry import Access, Answer, Call, command
from .status_text import describe_tempo


def _present_tempo(call: Call) -> Answer:
    call.rig.report_changes()
    tempo = call.rig.master.tempo()
    return Answer(tempo["tempo"], describe_tempo(tempo["tempo"], tempo))


@command("tempo [BPM|jack|midi-clock] [BEATS/UNIT] [start|stop|continue]", Access.PLAY)
async def tempo(call: Call, *words: str) -> Answer:
    """Show the tempo, or set it, the metre, or whether the beat runs."""
    metres = [word for word in words if "/" in word]
    motions = [fold(word) for word in words if fold(word) in MOTIONS]
    rest = " ".join(word for word in words if "/" not in word and fold(word) not in MOTIONS)
    for metre in metres:
        parse_metre(metre)

    master = call.rig.master
    if rest:
        master.set_tempo(parse_tempo(rest))
    for motion in motions[-1:]:
        master.move(motion)
    for metre in metres[-1:]:
        master.set_metre(metre)
    return _present_tempo(call)


@command("tap", Access.PLAY)
async def tap(call: Call) -> Answer:
    """Set the tempo by giving this on each beat, twice or more."""
    call.rig.master.tap()
    return _present_tempo(call)
