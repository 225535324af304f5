"""A private home, runtime folder and JACK name, and the commands that run in them."""

import contextlib
import itertools
import json
import os
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
from pathlib import Path

from luma_supervise.supervisor.system.paths import file_name

from .building import fixture_plugins
from .probe import Probe
from .servers import Jackd, PipeWire, ServerName, Xvfb
from .waiting import is_alive, wait_for

COMMAND = str(Path(sys.executable).with_name("luma-supervise"))
SYSTEM_PLUGINS = "/usr/lib/lv2"
_NOT_INHERITED = ("DISPLAY", "WAYLAND_DISPLAY", "DBUS_SESSION_BUS_ADDRESS", "NOTIFY_SOCKET")


class CommandError(Exception):
    pass


class Running:
    """One name under a supervisor, reached by the documented socket protocol."""

    def __init__(self, sandbox, name, process, log):
        self.name = name
        self.process = process
        self.socket_path = sandbox.runtime / "luma-supervise" / file_name(name) / "control.sock"
        self._sandbox = sandbox
        self._log = log

    def member(self, name):
        """Another plugin of the same rig."""
        return Running(self._sandbox, name, self.process, self._log)

    @property
    def output(self):
        return self._log.read_text(errors="replace")

    def await_output(self, text):
        wait_for(lambda: text in self.output, lambda: f"'{text}' in:\n{self.output[-1500:]}")

    def open_socket(self):
        sock = socket.socket(socket.AF_UNIX)
        sock.settimeout(120)
        try:
            sock.connect(str(self.socket_path))
        except OSError:
            sock.close()
            raise
        return sock

    def ctl(self, command, *args):
        """Returns the command's result, or raises CommandError."""
        args = [str(each) if isinstance(each, Path) else each for each in args]
        with self.open_socket() as sock, sock.makefile("rw") as stream:
            print(json.dumps({"command": command, "args": args}), file=stream, flush=True)
            reply = json.loads(stream.readline())
        if not reply["ok"]:
            raise CommandError(reply["error"])
        return reply["result"]

    def status(self):
        return self.ctl("status")

    def await_status(self, condition, timeout=40):
        def check():
            assert self.process.poll() is None, f"the supervisor has ended:\n{self.output[-1500:]}"
            with contextlib.suppress(ConnectionError, FileNotFoundError):
                status = self.status()
                return status if condition(status) else None

        return wait_for(
            check, lambda: f"a status other than {self.status()}\n{self.output[-1500:]}", timeout
        )

    def await_state(self, state):
        return self.await_status(lambda status: status["state"] == state)

    def await_spare(self):
        return self.await_status(
            lambda status: status["state"] == "playing" and (status["spare"] or {}).get("ready")
        )

    def await_restarts(self, count):
        return self.await_status(
            lambda status: status["state"] == "playing" and status["dsp"]["restarts"] >= count
        )

    def await_value(self, symbol, value):
        wait_for(
            lambda: self.ctl("get", symbol) == value,
            lambda: f"{symbol} to be {value}, not {self.ctl('get', symbol)}",
        )

    def pid(self, role):
        """Of "dsp", "spare" or "ui"."""
        return self.status()[role]["pid"]

    def kill(self, role, number=signal.SIGKILL):
        pid = self.pid(role)
        os.kill(pid, number)
        return pid

    def crash(self, number=signal.SIGKILL):
        """Kill the DSP, and wait until another plays."""
        restarts = self.status()["dsp"]["restarts"]
        self.kill("dsp", number)
        return self.await_restarts(restarts + 1)

    def stop(self):
        self.process.terminate()
        return self.process.wait(20)


class Sandbox:
    def __init__(self):
        # Not under pytest's folder, whose paths are too long for PipeWire's socket.
        self.root = Path(tempfile.mkdtemp(prefix="luma-test-"))
        self.home, self.runtime, self.plugins = (
            self.root / name for name in ("home", "run", "lv2")
        )
        for folder in (self.home, self.runtime, self.plugins):
            folder.mkdir(mode=0o700)
        self.state = self.home / ".local/state/luma-supervise"
        self._server_name = ServerName()
        inherited = {
            key: value
            for key, value in os.environ.items()
            if key not in _NOT_INHERITED and not key.startswith(("XDG_", "PIPEWIRE_"))
        }
        self.environment = inherited | {
            "HOME": str(self.home),
            "XDG_CONFIG_HOME": str(self.home / ".config"),
            "XDG_RUNTIME_DIR": str(self.runtime),
            "LV2_PATH": f"{self.plugins}:{self.home}/.lv2:{fixture_plugins()}:{SYSTEM_PLUGINS}",
            "JACK_DEFAULT_SERVER": self._server_name.name,
            "JACK_NO_START_SERVER": "1",
        }
        self.jackd = Jackd(self._server_name.name)
        self.server = self.jackd
        self.xvfb = Xvfb()
        self._probes = []
        self._processes = []
        self._logs = itertools.count()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.close()

    def use_pipewire(self, **settings):
        del self.environment["JACK_DEFAULT_SERVER"]
        self.server = PipeWire(self.environment).start(**settings)

    def use_display(self, **settings):
        self.environment["DISPLAY"] = self.xvfb.start(**settings).display

    def probe(self, *names):
        self._probes.append(Probe(self.environment | self.server.client_environment, *names))
        return self._probes[-1]

    def cli(self, *args, env=None, **options):
        """Run a command that ends by itself."""
        done = subprocess.run(
            [COMMAND, *map(str, args)],
            env=self.environment | (env or {}),
            capture_output=True,
            text=True,
            **{"cwd": self.home, "timeout": 120, "input": "", **options},
        )
        assert "Traceback" not in done.stderr, done.stderr
        return done

    def spawn(self, command, env=None, **options):
        """Start any program, and have it ended with the sandbox. Returns it and its log."""
        log = self.root / f"log-{next(self._logs)}"
        with log.open("w") as file:
            defaults = {
                "stdin": subprocess.DEVNULL,
                "stdout": file,
                "stderr": file,
                "cwd": self.home,
            }
            process = subprocess.Popen(
                list(map(str, command)), env=self.environment | (env or {}), **defaults | options
            )
        self._processes.append(process)
        return process, log

    def launch(self, *args, name, **options):
        """Start a supervisor, and do not wait for it."""
        return Running(self, name, *self.spawn([COMMAND, *args], **options))

    def start(self, plugin, *args, name="fx", wires=(), **options):
        """Start a plugin, with `wires` as for --connect, and wait until it plays."""
        connections = [word for wire in wires for word in ("--connect", wire)]
        running = self.launch(plugin, "-n", name, *args, *connections, name=name, **options)
        running.await_state("playing")
        return running

    def descendants(self):
        """The live processes that were started in this sandbox, but for its own servers."""
        mark = f"XDG_RUNTIME_DIR={self.runtime}\0".encode()
        own = {each.process.pid for each in (*self._probes, self.server) if each.process}
        found = []
        for entry in Path("/proc").glob("[0-9]*"):
            with contextlib.suppress(OSError):
                if mark in (entry / "environ").read_bytes() and int(entry.name) not in own:
                    found.append(int(entry.name))
        return [pid for pid in found if is_alive(pid)]

    def close(self):
        """Fails if anything had to be killed, or printed a traceback."""
        for process in self._processes:
            process.terminate()
            process.send_signal(signal.SIGCONT)
        for process in self._processes:
            with contextlib.suppress(subprocess.TimeoutExpired):
                process.wait(10)
        with contextlib.suppress(AssertionError):
            wait_for(lambda: not self.descendants(), timeout=3)
        strays = self.descendants()
        for pid in strays:
            os.kill(pid, signal.SIGKILL)
        for probe in self._probes:
            probe.close()
        self.server.stop()
        self.xvfb.stop()
        self._server_name.release()
        logs = "".join(log.read_text(errors="replace") for log in sorted(self.root.glob("log-*")))
        shutil.rmtree(self.root)
        assert not strays, f"processes were left behind: {strays}\n{logs[-4000:]}"
        assert "Traceback" not in logs, logs[logs.find("Traceback") :][:4000]
