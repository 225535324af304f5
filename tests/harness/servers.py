"""Private JACK, PipeWire and X servers."""

import contextlib
import ctypes
import fcntl
import functools
import json
import os
import re
import signal
import subprocess
import tempfile
from pathlib import Path

from luma_supervise.supervisor.jack.probe import is_bound
from luma_supervise.supervisor.jack.quirks.pipewire_protocol import Connection

from .waiting import wait_for

# JACK has room for only eight servers, and a killed one keeps its place until its name is reused.
SERVER_NAMES = [f"luma-test-{number}" for number in range(6)]
QUIET = {"stdin": subprocess.DEVNULL, "stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
_WIREPLUMBER_WITHOUT_HARDWARE = {
    # Version 0.4
    "main.lua.d/89-no-hardware.lua": " ".join(
        f"{kind}_monitor.enable = function() end" for kind in ("alsa", "v4l2", "libcamera")
    ),
    "bluetooth.lua.d/90-enable-all.lua": "",
    # Version 0.5
    "wireplumber.conf.d/no-hardware.conf": "wireplumber.profiles = { main = { "
    "hardware.audio = disabled hardware.bluetooth = disabled hardware.video-capture = disabled } }",
}


@functools.cache
def _take_private_dev_shm(pid):
    """Once in each process, where we may. Without it, tests must run one at a time: jack2 names
    a joining client's socket after the client alone, so namesakes on two servers can collide."""
    libc = ctypes.CDLL(None)
    new_mount_namespace, recursive_private = 0x20000, 0x44000
    return (
        libc.unshare(new_mount_namespace) == 0
        and libc.mount(b"", b"/", b"", recursive_private, 0) == 0
        and libc.mount(b"tmpfs", b"/dev/shm", b"tmpfs", 0, None) == 0
    )


class ServerName:
    """One of the fixed names, held against whoever shares our /dev/shm."""

    def __init__(self):
        is_private = _take_private_dev_shm(os.getpid())
        self._locks = Path("/dev/shm" if is_private else tempfile.gettempdir())
        self.name = wait_for(self._try_each, "a free JACK server name", timeout=600, pause=0.2)

    def release(self):
        for leftover in Path("/dev/shm").glob(f"jack*_{self.name}_*"):
            leftover.unlink(missing_ok=True)
        self._lock.close()

    def _try_each(self):
        for name in SERVER_NAMES:
            self._lock = (self._locks / f".{name}.{os.getuid()}.lock").open("w")
            try:
                fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                self._lock.close()
            else:
                return name
        return None


class _Server:
    process = None

    def stop(self):
        if self.process:
            self.process.terminate()
            with contextlib.suppress(subprocess.TimeoutExpired):
                self.process.wait(5)
            self.kill()

    def kill(self):
        self.process.kill()
        self.process.wait()
        self.process = None


class Jackd(_Server):
    """In synchronous mode the server waits for a late client, so noise drops no period."""

    ports = None
    """Its --port-max, where that is not jackd's own."""

    def __init__(self, name):
        self.name = name
        self.client_environment = {}

    def start(self, period=512, rate=48000, synchronous=True, ports=None):
        mode = ["-S", "-t", "100"] if synchronous else []
        room = ["--port-max", ports or self.ports] if ports or self.ports else []
        driver = ["-d", "dummy", "-r", rate, "-p", period]
        command = list(map(str, ["jackd", "-n", self.name, *mode, *room, *driver]))
        self.process = subprocess.Popen(command, **QUIET, start_new_session=True)
        wait_for(lambda: is_bound(f"/dev/shm/jack_{self.name}_{os.getuid()}_0"), "jackd")
        return self

    def stop(self):
        if self.process is None and any(Path("/dev/shm").glob(f"jack_{self.name}_*")):
            self.start()  # Only a server of the same name can free a killed one's segments.
        super().stop()


class _Daemon(_Server):
    def __init__(self, command, environment):
        self._command, self._environment = command, environment

    def start(self):
        self.process = subprocess.Popen(
            self._command, env=self._environment, **QUIET, start_new_session=True
        )


class PipeWire(_Server):
    """As on a desktop: with WirePlumber and a session bus. It opens no real device."""

    def __init__(self, environment):
        self._environment = environment
        self.client_environment = {"LD_LIBRARY_PATH": "/usr/${LIB}/pipewire-0.3/jack"}
        self._config = Path(environment["XDG_CONFIG_HOME"])
        session = Path(environment["XDG_RUNTIME_DIR"], "session")
        session.mkdir(exist_ok=True)
        self._bus_path = session / "bus"
        bus = f"unix:path={self._bus_path}"
        self._session_environment = environment | {
            "XDG_RUNTIME_DIR": str(session),
            "PIPEWIRE_RUNTIME_DIR": environment["XDG_RUNTIME_DIR"],
            "DBUS_SESSION_BUS_ADDRESS": bus,
            "DBUS_SYSTEM_BUS_ADDRESS": bus,
        }
        self._bus = _Daemon(
            ["dbus-daemon", "--session", "--nofork", f"--address={bus}"], self._session_environment
        )
        self._wireplumber = _Daemon(["wireplumber"], self._session_environment)

    def start(self, period=1024, **clock):
        """`clock` has more of the default.clock settings, with _ for -."""
        clock = dict.fromkeys(("quantum", "min_quantum", "max_quantum"), period) | clock
        lines = [f"default.clock.{key.replace('_', '-')} = {clock[key]}" for key in clock]
        self.configure(
            "pipewire/pipewire.conf.d/clock.conf",
            f"context.properties = {{ {' '.join(lines)} support.dbus = false }}",
        )
        for path, text in _WIREPLUMBER_WITHOUT_HARDWARE.items():
            self.configure(f"wireplumber/{path}", text)
        self.process = subprocess.Popen(
            ["pipewire"], env=self._environment, **QUIET, start_new_session=True
        )
        if not self._bus.process:
            self._bus.start()
        wait_for(lambda: is_bound(f"{self._environment['XDG_RUNTIME_DIR']}/pipewire-0"), "PipeWire")
        wait_for(lambda: is_bound(str(self._bus_path)), "the session bus")
        self.restart_wireplumber()
        return self

    def stop(self):
        self._wireplumber.stop()
        super().stop()
        self._bus.stop()

    def configure(self, path, text):
        (self._config / path).parent.mkdir(parents=True, exist_ok=True)
        (self._config / path).write_text(f"{text}\n")

    def stop_wireplumber(self):
        self._wireplumber.stop()

    def restart_wireplumber(self):
        self._wireplumber.stop()
        self._wireplumber.start()
        wait_for(lambda: '"default"' in self._run("pw-cli", "ls", "Metadata"), "WirePlumber")

    def plug(self, name, media_class="Audio/Sink", priority=1000, channels="FL FR"):
        """A device, whose ports are NAME:playback_FL, NAME:monitor_FL and so on."""
        properties = (
            f"factory.name=support.null-audio-sink node.name={name} media.class={media_class} "
            f"object.linger=true audio.position=[{channels}] priority.session={priority}"
        )
        self._run("pw-cli", "create-node", "adapter", f"{{ {properties} }}")
        wait_for(lambda: f"{name}:" in self._run("pw-link", "-o"), f"the ports of {name}")

    def unplug(self, name):
        self._run("pw-cli", "destroy", name)

    def choose_default(self, name, side="sink"):
        """As a desktop's sound settings do."""
        key, value = f"default.configured.audio.{side}", json.dumps({"name": name})
        self._run("pw-metadata", "0", key, value, "Spa:String:JSON")
        wait_for(lambda: self.default(side) == name, f"{name} to be the default")

    def default(self, side="sink"):
        text = self._run("pw-metadata", "0", f"default.audio.{side}")
        match = re.search(r"value:'(.*?)' type", text)
        return json.loads(match[1])["name"] if match else None

    def force(self, setting, value):
        """The "rate" or the "quantum"."""
        self._run("pw-metadata", "-n", "settings", "0", f"clock.force-{setting}", str(value))

    def choose_default_unheard(self, name):
        """While one client subscribes to the metadata, the others are not told of a change."""
        listing = self._run("pw-cli", "ls", "Metadata").partition('"default"')[0]
        metadata = int(re.findall(r"id (\d+),", listing)[-1]), "PipeWire:Interface:Metadata", 3
        connection = Connection(f"{self._environment['XDG_RUNTIME_DIR']}/pipewire-0")
        core, client, registry, first, second = range(5)

        def sync():
            connection.call(core, 2, core, 0)
            while (core, 1) not in [event[:2] for event in connection.receive()]:
                pass

        with connection.socket:
            connection.socket.settimeout(20)
            connection.call(core, 1, 3)
            connection.call(client, 2, (0,))
            connection.call(core, 5, 3, registry)
            connection.call(registry, 1, *metadata, first)
            sync()
            self._wireplumber.process.send_signal(signal.SIGSTOP)
            value = json.dumps({"name": name})
            connection.call(first, 1, 0, "default.audio.sink", "Spa:String:JSON", value)
            connection.call(registry, 1, *metadata, second)
            self._run("pw-link", "-o")  # By its end, the server has passed both on.
            self._wireplumber.process.send_signal(signal.SIGCONT)
            sync()

    def describe(self):
        return self._run("pw-link", "-l") + self._run("pw-top", "-b", "-n", "2")

    def _run(self, *command):
        return subprocess.run(
            command, env=self._session_environment, capture_output=True, text=True, timeout=20
        ).stdout


class Xvfb(_Server):
    display = None

    def start(self, size="1920x1200"):
        """Started again, it comes back as the same display."""
        ready, theirs = os.pipe()
        command = ["Xvfb", *filter(None, [self.display]), "-displayfd", str(theirs), "-noreset"]
        self.process = subprocess.Popen(
            [*command, "-screen", "0", f"{size}x24", "-nolisten", "tcp"], pass_fds=[theirs], **QUIET
        )
        os.close(theirs)
        with open(ready) as pipe:
            self.display = f":{int(pipe.readline())}"
        return self
