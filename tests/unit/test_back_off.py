"""The policies that turn a series of measurements into a verdict."""

from luma_supervise.supervisor.slot.diagnosis import Growth
from luma_supervise.supervisor.slot.restart_policy import KillRate


def test_a_few_kills_cost_no_time_and_a_storm_is_slowed():
    kills = KillRate()
    pauses = [kills.pause_after_kill(now / 10) for now in range(14)]
    assert pauses == [0, 0, 0, 0, 0, 0.1, 0.2, 0.4, 0.8, 1.6, 3.2, 6.4, 10, 10]
    assert kills.is_excessive(2) and not kills.is_excessive(40)
    assert kills.pause_after_kill(40) == 0


def rate_of(sizes):
    growth = Growth(step_seconds=1, steps=4, least_bytes=100)
    for now, size in enumerate(sizes):
        growth.add(now, size)
    return growth.bytes_per_second()


def test_only_steady_growth_counts():
    assert rate_of([0, 50, 100, 150, 200]) == 50
    assert rate_of([0, 50, 100, 150]) == 0, "too soon to say"
    assert rate_of([0, 1, 2, 900, 901]) == 0, "a sample was loaded"
    assert rate_of([0, 10, 20, 30, 40]) == 0, "too little to matter"
    assert rate_of([0, 50, 100, 150, 200, 200]) == 0, "it has stopped"
