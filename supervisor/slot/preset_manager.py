"""Loads presets into a running plugin, and saves its state for the user."""

import asyncio
import os
from collections.abc import Callable, Sequence
from pathlib import Path

import msgspec

from ...common.errors import LumaError
from ...common.load_request import PackedState
from ...common.plugin import Port, Preset
from ...common.state import FILES_PREFIX, State
from ...common.units import shortest
from ..config.control_names import Change
from ..dsp.dsp_group import DspGroup
from ..dsp.process import Dsp
from ..state.snapshot import Snapshot
from ..state.state_cache import StateCache
from ..system.reporter import Reporter
from ..system.tasks import Changes, in_background
from .current_snapshot import CurrentSnapshot
from .failover import Failover
from .playback import Playback
from .preloader import Preloaded, Preloader

_GRACE_SECONDS = 0.5
"""For an unwanted load to end by itself, since a killed client disturbs JACK."""


class OvertakenError(LumaError):
    pass


class _Request(msgspec.Struct):
    preset: Preset
    on_top: dict[str, Change]
    """By symbol: the request's own changes, and then whatever the user has changed since."""
    ahead: Preloaded | None
    values: dict[str, float] = {}
    """As last seen, to notice a knob that is turned in the UI or by MIDI."""


class PresetManager:
    def __init__(
        self,
        group: DspGroup,
        current: CurrentSnapshot,
        playback: Playback,
        failover: Failover,
        states: StateCache,
        reporter: Reporter,
    ) -> None:
        self.preloader = Preloader(
            group,
            states,
            self._read_snapshot,
            self._may_need_process,
            may_spawn=failover.wants_spare,
        )
        self.label: str | None = None
        """Of the preset that was loaded last."""
        self._group = group
        self._current = current
        self._playback = playback
        self._failover = failover
        self._states = states
        self._reporter = reporter
        self._format = group.controls.format
        self._origins: set[str] = set()
        """Saves of other hosts that were loaded, whose files a new save must not depend on."""
        self._wanted: _Request | None = None
        self._loading: _Request | None = None
        self._requests = Changes()
        self._one_at_a_time = asyncio.Lock()
        group.controls.observers.append(self._on_set)

    def all(self) -> list[Preset]:
        self._format.refresh()
        return self._format.presets(self._group.controls.plugin)

    def find(self, text: str, folder: Path | None) -> Preset:
        self._format.refresh()
        return self._format.find_preset(self._group.controls.plugin, text, folder)

    def read(self, preset: Preset) -> State:
        """Blocks."""
        controls = self._group.controls
        state = self._format.read_preset(controls.plugin, preset, controls.urids)
        if self._format.is_saved_state(Path(state.properties.folder)):
            self._origins.add(state.properties.folder)
        return state

    def snapshot_of(self, state: State) -> Snapshot:
        values = self._group.controls.values_of(state.controls)
        return Snapshot(values, self._states.keep_properties(state.properties))

    def load(self, preset: Preset, changes: Sequence[Change] = ()) -> asyncio.Future[None]:
        """`changes` go on top, and those of the plugin's ports are heard together with it.

        The last request wins, from the moment of this call: an earlier preset that has yet to be
        heard ends in OvertakenError, and whatever is set from now on outlasts this one.
        """
        ahead = self.preloader.take(preset)
        self._wanted = request = _Request(preset, {each[0].symbol: each for each in changes}, ahead)
        self._requests.notify()
        done: asyncio.Future[None]
        if ahead and ahead.snapshot and self._can_send_at_once(ahead.snapshot):
            self._send_at_once(request, ahead.snapshot)
            (done := asyncio.get_running_loop().create_future()).set_result(None)
        else:
            done = in_background(self._load_in_turn(request))
        if ahead:
            done.add_done_callback(lambda _: ahead.discard())
        return done

    def tick(self) -> None:
        if not self._wanted:
            self.preloader.tick()

    async def save(self, folder: Path, label: str = "") -> None:
        folder = Path(os.path.abspath(folder))
        async with self._one_at_a_time:
            await self._group.two_cycles()
            controls = self._group.controls
            await asyncio.to_thread(self._format.check_destination, controls.plugin, folder)
            player = await self._playback.player()
            with self._states.draft() as draft:
                packed = await self._save_state(player, draft, folder) if player.has_state else None
                values = {
                    port.symbol: shortest(controls.shm.value(port.index))
                    for port in controls.preset_inputs
                }
                await asyncio.to_thread(
                    self._format.write_preset,
                    *(controls.plugin, folder, label, values, packed, controls.urids),
                )

    async def save_preset(self, label: str) -> Path:
        folder = self._format.new_preset_folder(self._group.controls.plugin, label)
        await self.save(folder, label)
        self.label = label
        return folder

    def _on_set(self, changes: Sequence[Change]) -> None:
        if request := self._wanted:
            request.on_top |= {
                each[0].symbol: each for each in changes if not each[0].scale.trigger
            }
            request.values |= {
                control.symbol: self._group.controls.shm.value(control.index)
                for control, _ in changes
                if isinstance(control, Port) and control.symbol in request.values
            }

    def _note_turned_knobs(self, request: _Request) -> None:
        controls, before = self._group.controls, request.values
        request.values = controls.lasting_values()
        request.on_top |= {
            symbol: (controls.find(symbol), value)
            for symbol, value in request.values.items()
            if value != before.get(symbol, value)
        }

    def _check_wanted(self, request: _Request) -> None:
        if request is not self._wanted:
            raise OvertakenError(f"'{request.preset.label}' gave way to a newer preset.")

    async def _load_in_turn(self, request: _Request) -> None:
        while not await self._requests.until(
            lambda: not self._loading or request is not self._wanted, _GRACE_SECONDS
        ):
            self._failover.abandon_trials()
        self._check_wanted(request)
        self._loading = request
        try:
            async with self._one_at_a_time:
                await self._load(request)
        finally:
            self._loading = None
            self._wanted = None if self._wanted is request else self._wanted
            self._requests.notify()
        self._reporter.emit("preset", label=request.preset.label, uri=request.preset.uri)

    async def _load(self, request: _Request) -> None:
        await self._playback.await_values()
        controls = self._group.controls
        request.values = controls.lasting_values()
        ahead = request.ahead
        preset = (ahead and ahead.snapshot) or await self._read_snapshot(request.preset)

        def wanted() -> Snapshot:
            self._check_wanted(request)
            self._note_turned_knobs(request)
            driven = [(port, request.values[port.symbol]) for port in controls.driven_inputs]
            own = [change for symbol, change in request.on_top.items() if symbol in preset.controls]
            return preset.with_changes([*driven, *own])

        with self._states.pinned(preset.state):
            needs_process = (
                bool(preset.state or (ahead and ahead.dsp)) or not await self._is_all_controls()
            )
            if needs_process:
                await self._switch(request, wanted)
            else:
                controls.send(wanted().controls)
        controls.apply(list(request.on_top.values()))
        self.label = request.preset.label
        if needs_process:
            await self._playback.player()

    async def _read_snapshot(self, preset: Preset) -> Snapshot:
        return self.snapshot_of(await asyncio.to_thread(self.read, preset))

    def _can_send_at_once(self, preset: Snapshot) -> bool:
        player = self._group.player
        if self._loading or not (player and player.snapshot) or player.has_state or preset.state:
            return False
        return not self._group.controls.writable_parameter_values()

    def _send_at_once(self, request: _Request, preset: Snapshot) -> None:
        """So that it is heard in the same cycle as the rest of a scene."""
        controls = self._group.controls
        driven = {port.symbol for port in controls.driven_inputs}
        values = preset.with_changes(request.on_top.values()).controls
        controls.send({symbol: value for symbol, value in values.items() if symbol not in driven})
        controls.apply(list(request.on_top.values()))
        self._wanted, self.label = None, request.preset.label
        self._reporter.emit("preset", label=request.preset.label, uri=request.preset.uri)

    def _may_need_process(self, preset: Snapshot) -> bool:
        """By the last checkpoint, so that the plugin need not be asked to save."""
        now = self._current.get()
        return bool(preset.state or now.mentions() or now.parameters)

    async def _is_all_controls(self) -> bool:
        """If so, a preset needs no fresh instance to be sure of its sound."""
        if self._playback.state == "failed":
            return False
        player = await self._playback.player()
        if not player.has_state:
            return not self._group.controls.writable_parameter_values()
        await self._group.two_cycles()
        with self._states.draft() as draft:
            try:
                saved = await player.save(draft / FILES_PREFIX)
            except LumaError:
                return False
        return bool(saved and not saved.keys and not self._group.controls.unsaved_by(saved))

    async def _switch(self, request: _Request, wanted: Callable[[], Snapshot]) -> None:
        self._check_wanted(request)
        self._playback.refuse_while_debugging()
        try:
            await self._failover.switch(wanted, request.ahead.process if request.ahead else None)
        except LumaError as error:
            self._check_wanted(request)
            raise LumaError(
                f"Cannot load '{request.preset.label}': {error}. The sound is unchanged."
            ) from error

    async def _save_state(self, player: Dsp, draft: Path, folder: Path) -> PackedState:
        files = draft / f"{FILES_PREFIX}-{os.urandom(4).hex()}"
        origins = sorted(self._origins - {str(folder)})
        try:
            if not (packed := await player.save(files, origins, patiently=True)):
                raise LumaError("the plugin is still busy loading")
            self._current.check_complete(packed)
        except LumaError as error:
            raise LumaError(f"Nothing was saved: {error}.") from error
        return packed
