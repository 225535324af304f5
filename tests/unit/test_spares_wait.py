"""Every plugin of a rig starts before any spare, and spares take turns."""

import asyncio
import contextlib
import functools
from types import SimpleNamespace

from luma_supervise.supervisor.config.settings import RunOptions
from luma_supervise.supervisor.dsp.spawner import MOST_JOINING, Spawner
from luma_supervise.supervisor.rig import spares
from luma_supervise.supervisor.system.tasks import Changes


def test_spares_wait_for_the_first_plugin_but_not_for_ever_for_the_last(monkeypatch):
    async def play():
        server, wiring = SimpleNamespace(kind=None), SimpleNamespace(wanted=set())
        group = SimpleNamespace(
            spare_withheld="",
            is_mirror_withheld=False,
            changes=Changes(),
            server=server,
            public_name="a",
        )
        rule = spares.Spares({"a": SimpleNamespace(group=group)}, wiring, None)
        quick, stuck = asyncio.Future(), asyncio.Future()
        rule.hold_back()
        releasing = asyncio.create_task(rule.release_after([quick, stuck]))
        await asyncio.sleep(0.05)
        assert group.spare_withheld
        quick.set_result(None)
        await asyncio.wait_for(releasing, 30)
        assert not group.spare_withheld

    monkeypatch.setattr(spares, "_START_PATIENCE_SECONDS", 0.001)
    asyncio.run(play())


def test_each_that_has_joined_wakes_the_spare_that_has_waited_longest():
    async def play():
        spawner, woken = Spawner(RunOptions()), []
        first, second = (functools.partial(woken.append, name) for name in ("first", "second"))
        async with contextlib.AsyncExitStack() as others:
            for _ in range(MOST_JOINING - 1):
                await others.enter_async_context(spawner.joining())
            async with spawner.joining():
                assert not any(map(spawner.may_join, [first, second, first]))
            assert woken == ["first"] and spawner.may_join(first)
        assert woken == ["first", "second"]

    asyncio.run(play())
