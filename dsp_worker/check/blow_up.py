"""Tells an unstable plugin from one that only has a great deal of gain."""

import itertools
import math

from ..instance import Instance
from .bench import Bench

_SUSPECT_DB = 60
_VERY_LOUD_DB = 120
_BEYOND_ANY_GAIN_DB = 300
_WINDOW_SECONDS = 0.25
_MOST_WINDOWS = 12
_RISING_WINDOWS = 4
_RISE_DB = 3


def runs_wild(bench: Bench, instance: Instance, peak: float, *, is_one_change: bool) -> bool:
    """Stops the input of one that was loud, and returns whether it is still loud seconds later."""
    if _in_db(peak) < _SUSPECT_DB:
        return False
    levels = _levels_in_silence(bench, instance)
    loudest = max(_in_db(peak), *levels)
    if loudest == math.inf:
        return True  # The inspector has logged that.

    text = f"Its output reaches {loudest:+.0f} dBFS"
    if _is_exploding(levels):
        bench.note("blow-up", f"{text}, and keeps rising when the input stops.")
    elif is_one_change and loudest > _BEYOND_ANY_GAIN_DB:
        bench.note("blow-up", f"{text}.")
    elif levels[-1] > max(_VERY_LOUD_DB, levels[len(levels) // 2] - _RISE_DB):
        bench.note("very-loud", f"{text}, and does not die away when the input stops.")
    elif is_one_change and loudest > _VERY_LOUD_DB:
        bench.note("very-loud", f"{text}.")
    return levels[-1] >= _SUSPECT_DB


def _levels_in_silence(bench: Bench, instance: Instance) -> list[float]:
    levels: list[float] = []
    while len(levels) < _MOST_WINDOWS and not _is_exploding(levels):
        levels.append(_in_db(max(bench.play(instance, bench.blocks_for(_WINDOW_SECONDS), 0).peaks)))
        if not _SUSPECT_DB <= levels[-1] < math.inf:
            break
    return levels


def _is_exploding(levels: list[float]) -> bool:
    rises = [later - earlier for earlier, later in itertools.pairwise(levels)][-_RISING_WINDOWS:]
    if not rises or min(rises) < _RISE_DB:
        return False
    return levels[-1] > (_VERY_LOUD_DB if len(rises) == _RISING_WINDOWS else _BEYOND_ANY_GAIN_DB)


def _in_db(peak: float) -> float:
    return 20 * math.log10(peak) if peak else -math.inf
