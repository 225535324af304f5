"""Starts rigs from text, and works their pedals."""

import contextlib
import json
from subprocess import DEVNULL, PIPE

from .building import ROOT, built
from .waiting import wait_for


def launch_rig(sandbox, text, *options, file="gig.toml"):
    """Returns the rig itself, once every plugin plays. With no text, the file is there already."""
    if text:
        (sandbox.home / file).write_text(text)
    rig = sandbox.launch(file, "--no-ui", *options, name="gig")
    rig.await_status(lambda every: all(each["state"] == "playing" for each in every))
    return rig


def rig_status(rig):
    return rig.status()[0]


def await_rig(rig, /, **wanted):
    return rig.await_status(lambda every: wanted.items() <= every[0].items())[0]


@contextlib.contextmanager
def crowded(sandbox, places):
    """Fills jackd's table of clients but for some places. Yields what lets more of them go."""

    def let_go(count):
        crowd.stdin.write("\n" * count)
        crowd.stdin.flush()

    program = built([ROOT / "tests/native/crowd.c"], "crowd")
    crowd, _ = sandbox.spawn([program, places], stdin=PIPE, stdout=PIPE, stderr=DEVNULL, text=True)
    assert crowd.stdout.readline()
    yield let_go
    sandbox.jackd.kill()  # It would take long to see so many clients out.


def press(probe, controller, channel=1):
    """Returns the position of the press."""
    status = 0xB0 + channel - 1
    return probe.send_midi([status, controller, 127], (9, [status, controller, 0]))


def kill_supervisor(rig):
    rig.process.kill()
    rig.process.wait()


def await_on_disk(sandbox, **wanted):
    file = sandbox.state / "rigs/gig.json"
    wait_for(lambda: file.exists() and wanted.items() <= json.loads(file.read_text()).items())


class Events:
    def __init__(self, running):
        self._socket = running.open_socket()
        self._socket.settimeout(20)
        self._socket.sendall(b'{"command": "subscribe"}\n')
        self._lines = self._socket.makefile()
        self._lines.readline()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._lines.close()
        self._socket.close()

    def next(self, kind):
        return next(each for each in map(json.loads, self._lines) if each["event"] == kind)


class ClockMaster:
    """The JACK client "master", with the port "out". See tests/native/midi_clock.c."""

    def __init__(self, sandbox):
        program = built([ROOT / "tests/native/midi_clock.c"], "midi_clock")
        self._process, _ = sandbox.spawn(
            [program], sandbox.server.client_environment, stdin=PIPE, stdout=PIPE, text=True
        )
        assert self._process.stdout.readline(), "the clock master could not join JACK"

    def __call__(self, *words):
        print(*words, file=self._process.stdin, flush=True)
        assert self._process.stdout.readline()
