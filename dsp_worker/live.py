"""A plugin on JACK: what each of the supervisor's requests does. See supervisor/dsp/."""

import contextlib
import math
import os
import select
import socket
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import msgspec

from ..common.errors import LumaError
from ..common.files import read_descriptor
from ..common.load_request import LoadRequest, PackedState
from ..common.plugin import Plugin
from ..common.state import MAX_STATE_BYTES
from ..shm.channel import Channel, Message
from ..shm.child import set_process_name, show_as
from ..shm.control_block import PROTOCOL_VERSION
from ..shm.segment import Segment
from ..shm.urids import Urids
from ._core import ffi, lib
from .formats import instantiate
from .instance import Instance, InstanceConfig, Interactive
from .jack_link import JackLink
from .port_table import make_port_table
from .write_blocker import allow_writes, block_writes

if TYPE_CHECKING:
    from .main_thread import MainThreadJobs

_NAME_PATIENCE_SECONDS = 1.0

# msgspec studies a type at its first use. This has the fork server do it, and not each restart.
msgspec.json.Decoder(tuple[Plugin, LoadRequest])


class LiveDsp:
    def __init__(self, setup: Message, early: JackLink | None) -> None:
        """`early` is a client that was opened on a guess at the name."""
        self.segments = {name: Segment(fd) for name, fd in setup.pop("fds").items()}
        self.setup = setup
        self._plugin = msgspec.convert(setup["plugin"], Plugin)
        self._urids = Urids(self.segments["urids"])
        self._instance: Instance | None = None
        self._interactive: Interactive | None = None
        self._own_values = False
        self._started = False
        self._server_gone = False
        self._guest_jobs: MainThreadJobs | None = None
        self._tapes: dict[int, Segment | None] = {}
        set_process_name(setup["role"])
        block_writes(setup["scratch"], Path(setup["socket_path"]).parent)

        config = ffi.new("EngineConfig*")
        config.handover = self.segments["handover"].base
        config.health = self.segments["health"].base
        config.rig = self.segments["rig"].base
        config.ports_segment = self.segments["ports"].base
        config.ui_segment = self.segments["ui"].base
        config.hang_timeout = -1 if setup["hang_timeout"] is None else setup["hang_timeout"]
        config.ceiling = math.inf if setup["ceiling"] == "off" else 10 ** (setup["ceiling"] / 20)
        config.dry_when_idle = setup["dry"]
        config.sends_clock = setup["sends_clock"]
        config.has_parameters = bool(self._plugin.parameters)
        has_audio_input = bool(self._plugin.ports_of("audio", is_input=True))
        config.is_instrument = self._plugin.category == "Instrument" or not has_audio_input
        self._engine = lib.engine_new(config)
        if setup["core_folder"]:
            lib.fault_dump_core_in(lib.strdup(os.fsencode(setup["core_folder"])))
        self._sources = select.epoll()
        self._sources.register(lib.engine_notice_fd(self._engine), select.EPOLLIN)
        self.notice_fd = self._sources.fileno()
        """Readable when take_events() has something to do."""

        if early and early.name != setup["client"]:
            early.close()
            early = None
        self._jack = early or JackLink(setup["client"], setup["patience"])
        self._ports = self._jack.activate(
            self._engine, lambda rate: make_port_table(self._plugin, rate)
        )
        self._block_length = self._jack.period
        if setup["role"] == "luma-dsp":
            lib.engine_keep_client(self._engine)

    @property
    def is_worth_keeping(self) -> bool:
        return self._started and not self._server_gone

    def do_describe(self, _: Message) -> Message:
        """Enough for a new supervisor to adopt us."""
        return {
            "protocol": PROTOCOL_VERSION,
            "pid": os.getpid(),
            "client": self._jack.name,
            "jack_name": self._jack.given_name,
            "sample_rate": self._jack.sample_rate,
            "period": self._jack.period,
            "started": self._started,
            "block_length": self._block_length,
            "loaded": self._instance is not None,
            "has_state": bool(self._instance and self._instance.runner.has_state),
        }

    def do_load(self, request: Message) -> Message:
        """The first load instantiates. Later ones bring a spare up to date."""
        settings = msgspec.convert(request["settings"], LoadRequest)
        if self._instance is None:
            self._block_length = self._jack.period
            config = InstanceConfig(
                self._plugin,
                self._ports,
                self._urids,
                sample_rate=self._jack.sample_rate,
                block_length=self._block_length,
                scratch=Path(self.setup["scratch"]),
                live=True,
                trace=self.setup["trace"],
            )
            self._instance = instance = instantiate(config)
            if isinstance(instance, Interactive):
                self._interactive = instance
                self._sources.register(instance.wake_fd, select.EPOLLIN)

        lib.engine_pause(self._engine)
        try:
            if lib.engine_is_playing(self._engine):
                raise LumaError("it took over in the meantime")
            complaint = self._instance.load(settings, request["warm_up_frames"])
        finally:
            self._resume()
        if not self._started:
            lib.engine_lock_memory(self._engine)  # Most of it, while the wires are being made
        return self.do_describe(request) | {"complaint": complaint}

    def do_start(self, request: Message) -> Message:
        """From now on, play whenever the handover state says so."""
        if request["await_wires"]:
            self._jack.await_wires(self._jack.client)
        else:
            lib.client_survey_wires(self._jack.client)
        lock_error = lib.engine_lock_memory(self._engine)
        self._own_values = request["own_values"]
        self._started = True
        self._resume()
        show_as(self.setup["role"], self.setup["name"])  # Only now, since it takes a slow import
        return {"locked": not lock_error}

    def do_finish(self, _: Message) -> Message:
        """What can wait until the sound is up."""
        self._jack.await_wires(self._jack.client)
        self._resume()
        return {"priority": lib.client_priority(self._jack.client)}

    def do_save(self, request: Message) -> Message | None:
        """Returns None while the plugin is in the middle of loading something."""
        if self._instance is None or lib.fault_occurred():
            raise LumaError("the plugin is not running")
        if not self._server_gone and self._instance.is_loading():
            return None
        also_copy = [Path(folder) for folder in request["also_copy"]]
        state = self._instance.save(Path(request["files"]), also_copy)
        return {"state": msgspec.to_builtins(state)}

    def do_text_of(self, request: Message) -> str | None:
        instance = self._interactive
        return instance.text_of(request["port"]) if instance else None

    def do_value_of(self, request: Message) -> float | None:
        instance = self._interactive
        return instance.value_of(request["port"], request["text"]) if instance else None

    def do_take_state(self, request: Message) -> bool:
        """Of an editor's instance: packed, or else as it was saved, in a file of the UI's."""
        state: PackedState | bytes
        if "state" in request["fds"]:
            state = read_descriptor(request["fds"]["state"], MAX_STATE_BYTES)
        else:
            state = msgspec.convert(request["state"], PackedState)
        return bool(self._interactive and self._interactive.take_state(state))

    def do_open_public(self, request: Message) -> str:
        return self._jack.open_second(request["client"], _NAME_PATIENCE_SECONDS)

    def do_move(self, _: Message) -> None:
        self._jack.move_to_second()
        lib.engine_keep_client(self._engine)

    def do_pass(self, request: Message) -> None:
        lib.engine_pass(self._engine, request["successor"], request["tail"])

    def do_tap(self, request: Message) -> None:
        """Copy the plugin's inputs to a tape, or stop that. The flight recorder has `seconds`."""
        runner, slot = self._loaded().runner, _TAPE_SLOTS[request["slot"]]
        frames = round(request.get("seconds", 0) * self._jack.sample_rate)
        frames = lib.TAPE_KEEP_ALL if slot == lib.TAPE_MIRROR else frames
        segment = Segment(request["fds"]["tape"]) if request["fds"] else None
        tape = lib.tape_new(runner, segment.base, segment.size, frames) if segment else ffi.NULL
        lib.runner_set_tape(runner, slot, tape)
        # The audio thread may be writing to the old one until a cycle has passed.
        lib.engine_await_idle(self._engine)
        self._tapes[slot] = segment

    def do_mirror(self, request: Message) -> None:
        """Play the player's tape from a position on. Returns once we have caught up."""
        runner, tape = self._loaded().runner, self._tapes[lib.TAPE_MIRROR]
        assert tape
        held = ffi.from_buffer(bytes.fromhex(request["midi"]))
        lib.engine_become_mirror(
            self._engine, runner, tape.base, tape.size, request["position"], held
        )
        if not lib.engine_catch_up(self._engine):
            raise LumaError("it cannot keep up")

    def do_guest(self, request: Message) -> None:
        """Give a thread, and the instance itself, to a module that the supervisor names.

        This is for a UI that needs the instance, and only when the user asks for it.
        """
        import importlib
        import threading

        from .main_thread import MainThreadJobs

        if self._guest_jobs is None:
            self._guest_jobs = MainThreadJobs()
            self._sources.register(self._guest_jobs.wake_fd, select.EPOLLIN)
        os.environ.update(request["environment"])
        channel = Channel(socket.socket(fileno=request["fds"]["channel"]))
        arguments = channel, *self._loaded().ui_handles(), self._guest_jobs.call
        visit = importlib.import_module(request["module"]).visit
        threading.Thread(target=visit, args=arguments, daemon=True).start()

    def take_events(self) -> list[Message]:
        """Act on what the C side has noticed, and return what the supervisor should know."""
        notices = lib.engine_take_notices(self._engine)
        events: list[Message] = []
        if notices & lib.NOTICE_SERVER_GONE:
            self._server_gone = True
            return [{"event": "server-gone"}]
        if notices & lib.NOTICE_TOOK_OVER:
            allow_writes()
            show_as("luma-dsp", self.setup["name"])
            events.append({"event": "took-over"})
        if self._guest_jobs:
            self._guest_jobs.serve()
        if self._interactive:
            events += self._serve(self._interactive)
        if notices & lib.NOTICE_LATENCY:
            lib.client_report_latency(self._jack.client)
        if notices & lib.NOTICE_FEEDBACK:
            self._jack.offer_feedback()
        if notices & lib.NOTICE_WIRES:
            lib.client_survey_wires(self._jack.client)
        if notices & lib.NOTICE_SAMPLE_RATE and self._jack.has_new_rate:
            events.append({"event": "outdated"})
        if notices & lib.NOTICE_PERIOD:
            events.append({"event": "period", "period": self._jack.period})
            if not self._follow_period():
                events.append({"event": "outdated"})
        for notice, event in _PLAIN_EVENTS:
            if notices & notice:
                events.append({"event": event})
        return events

    def close(self) -> None:
        # With no server, closing a client can hang, and there is nobody to disturb.
        if not self._server_gone:
            if self._plugin.sends_midi:
                # A player with nothing to run ends the notes that it has started.
                lib.engine_pause(self._engine)
                self._jack.await_wires(self._jack.client)
            self._jack.close()
        if self._instance and not (lib.fault_occurred() or self._guest_jobs):
            lib.engine_pause(self._engine)
            lib.runner_cleanup(self._instance.runner)
            if self._interactive:
                self._interactive.unload()

    def _loaded(self) -> Instance:
        if self._instance is None:
            raise LumaError("the plugin is not running")
        return self._instance

    def _serve(self, instance: Interactive) -> Iterator[Message]:
        if lib.fault_occurred():
            self._sources.unregister(instance.wake_fd)
            self._interactive = None
        elif not instance.serve(self._held, lambda: lib.engine_runs_plugin(self._engine)):
            yield {"event": "outdated"}
        elif lib.engine_is_playing(self._engine) and (plugin := instance.new_description()):
            yield {"event": "new-controls", "plugin": msgspec.to_builtins(plugin)}

    @contextlib.contextmanager
    def _held(self) -> Iterator[None]:
        lib.engine_hold(self._engine)
        try:
            yield
        finally:
            lib.engine_release(self._engine)

    def _follow_period(self) -> bool:
        """Returns whether the instance can go on at the new period."""
        if self._instance is None:
            return True
        # In this order, so that the sound does not wait for a long job to finish.
        with self._instance.background_paused():
            lib.engine_pause(self._engine)
            lib.runner_set_period(self._instance.runner, self._jack.period)
            self._resume()
        return bool(lib.runner_next_block(self._instance.runner, self._jack.period))

    def _resume(self) -> None:
        if self._started:
            runner = self._instance.runner if self._instance else ffi.NULL
            lib.engine_start(self._engine, runner, self._own_values)


_TAPE_SLOTS = {"recorder": lib.TAPE_RECORDER, "twin": lib.TAPE_TWIN, "mirror": lib.TAPE_MIRROR}
_PLAIN_EVENTS = (
    (lib.NOTICE_HELD_CONTROL, "held-control"),
    (lib.NOTICE_FADED, "faded"),
    (lib.NOTICE_FAULT, "faulted"),
    (lib.NOTICE_CONTROL_MIDI, "control-midi"),
)
