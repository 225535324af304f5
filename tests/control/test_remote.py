"""Each way in to the commands: socket, console, FIFO, OSC, Python, and what systemd is told."""

import contextlib
import json
import os
import socket
import termios
from pathlib import Path

import pytest
from pythonosc.osc_message import OscMessage
from pythonosc.osc_message_builder import build_msg

import luma_supervise
from harness import is_alive, wait_for
from harness.sandbox import COMMAND, Running
from harness.screen import Screen
from luma_supervise.supervisor.remote.socket_server import MAX_CLIENTS

AMP = "urn:luma-test:amp"
THROUGH = ["in=source:out", "out=sink:in"]


def test_the_socket_protocol(amp):
    with amp.open_socket() as sock, sock.makefile("rwb", 0) as stream:

        def ask(line):
            stream.write(line + b"\n")
            return json.loads(stream.readline())

        assert ask(b'{"command": "hello"}')["result"]["version"] == 1
        assert ask(b'{"id": "a", "line": "GAIN = 1,5"}\r') == {
            "id": "a",
            "ok": True,
            "result": 1.5,
            "text": "",
        }
        assert ask(b'{"id": 2, "command": "get", "args": [2]}')["result"] == 1.5
        for line, phrase in [
            (b"get gain", "not JSON"),
            (b"\xff\xfe{", "not JSON"),
            (b"[]", "Send an object"),
            (b'{"command": "get", "args": [{}]}', "not a request"),
            (b'{"command": "get", "version": 2}', "version 1"),
            (b"[" * 60000, "not JSON"),
            (b"x" * 70000, "at most 65536 bytes"),
        ]:
            assert phrase in ask(line)["error"]


def test_the_event_stream(luma, amp, probe):
    listener, log = luma.spawn([COMMAND, "ctl", "amp", "events"])

    def heard(**fields):
        events = map(json.loads, log.read_text().splitlines())
        return any(fields.items() <= event.items() for event in events)

    gains = iter(range(1, 4000))
    wait_for(
        lambda: amp.ctl("set", "gain", next(gains) / 1000) and heard(event="value", symbol="gain")
    )
    dsp = amp.pid("dsp")
    amp.ctl("set", "fault", "abort")
    wait_for(
        lambda: heard(event="crash", name="amp", process="dsp", pid=dsp) and heard(event="recovery")
    )
    probe.stall(1500)
    wait_for(lambda: heard(event="xrun"))
    amp.stop()
    assert listener.wait(10) == 0


def test_subscribers_that_leave_make_room_and_those_that_half_close_stay(amp):
    def subscribe():
        sock = amp.open_socket()
        sock.sendall(b'{"command": "subscribe"}\n')
        assert json.loads(sock.recv(1000))["ok"]
        return sock

    with subscribe() as listener:
        listener.shutdown(socket.SHUT_WR)
        for _ in range(2 * MAX_CLIENTS):
            subscribe().close()
        amp.ctl("set", "gain", 2)
        assert b'"gain"' in listener.recv(1000)


def test_a_plugins_socket_carries_only_its_own_events(amp):
    amp.ctl("add", "second", AMP)
    second = amp.member("second")
    with second.open_socket() as sock, sock.makefile("rw") as stream:
        print('{"command": "subscribe"}', file=stream, flush=True)
        stream.readline()
        amp.crash()
        second.ctl("set", "gain", 2)
        assert json.loads(stream.readline())["name"] == "second"


def test_slow_and_flooding_clients_hold_up_nobody(amp, probe):
    with amp.open_socket() as silent, amp.open_socket() as flooder:
        silent.sendall(b'{"command": "subscribe"}\n{"command": "ge')
        flooder.setblocking(False)
        with contextlib.suppress(BlockingIOError):
            while True:
                flooder.send(b'{"command": "help"}\n' * 1000)
        amp.crash()
        amp.ctl("set", "gain", 2)
        probe.await_gain(2)
        assert amp.stop() == 0


def test_the_console_takes_jalvs_words(luma, probe):
    screen = Screen(luma, AMP, "-n", "amp", *(f"--connect={wire}" for wire in THROUGH))
    for keys, gain in [
        ("set gain 0.5\r", 0.5),
        ("set 2 2\r", 2),
        ("gain = 3\r", 3),
        ("preset urn:luma-test:amp#quiet\r", 0.25),
        ("\x1b[A\x1b[A\r", 3),
    ]:
        screen.type(keys)
        probe.await_gain(gain)
    for keys, text in [
        ("contr\t", "ols"),
        ("\r", "gain = 3"),
        ("monitors\r", "peak = "),
        ("presets\r", "Très Loud"),
        ("help\r", "set SYMBOL VALUE"),
        ("set gain 9\r", "0 to 4"),
    ]:
        screen.type(keys)
        screen.expect(text)
    Running(luma, "amp", screen.process, screen.log).crash()
    screen.expect("playing again")
    screen.type("quit\r")
    assert screen.process.wait(20) == 0
    assert termios.tcgetattr(screen.theirs)[3] & termios.ECHO


@pytest.mark.parametrize("ending", ["\x03", "\x04", "signal"])
def test_the_console_gives_the_terminal_back(luma, ending):
    screen = Screen(luma, AMP)
    screen.type("" if ending == "signal" else ending)
    if ending == "signal":
        screen.process.terminate()
    assert screen.process.wait(20) == 0
    assert termios.tcgetattr(screen.theirs)[3] & termios.ECHO


def test_status_watch(luma, amp, probe):
    probe.play("constant", 1)
    screen = Screen(luma, "status", "--watch")
    screen.expect("-6 dB")
    amp.ctl("mute")
    screen.expect("playing mute")
    os.write(screen.fd, b"\x03")
    assert screen.process.wait(20) == 0


def test_status_watch_at_the_prompt(luma, probe):
    screen = Screen(luma, AMP, "-n", "amp")
    screen.type("status --watch\r")
    screen.expect("any key")
    Running(luma, "amp", screen.process, screen.log).ctl("bypass")
    screen.expect("bypass")
    screen.type("\x03")
    screen.expect(">")
    screen.type("get gain\rstatus --watch\r")
    screen.expect("any key")
    screen.process.terminate()
    assert screen.process.wait(20) == 0
    assert termios.tcgetattr(screen.theirs)[3] & termios.ECHO


def test_the_fifo(luma, probe):
    fifo = luma.home / "commands"
    amp = luma.start(AMP, "--fifo", fifo, wires=THROUGH)
    for text, gain in [
        ("set gain 0.5\n", 0.5),
        ("\ufeffnonsense\r\ngain=2\r\n", 2),
        ("x" * 200000 + "\nfx set gain 3", 3),
    ]:
        fifo.write_text(text)
        probe.await_gain(gain)
    assert "no command 'nonsense'" in amp.output and "at most 65536" in amp.output
    fifo.write_bytes(b"map gain cc \xff\n")
    amp.await_output("not valid UTF-8")
    amp.stop()
    assert not fifo.exists()
    fifo.write_text("precious")
    assert "not a FIFO" in luma.cli(AMP, "--fifo", fifo).stderr and fifo.read_text() == "precious"


def test_osc(luma, probe):
    with socket.socket(type=socket.SOCK_DGRAM) as sock:
        sock.bind(("127.0.0.1", 0))
        port = sock.getsockname()[1]
        assert "Cannot listen for OSC" in luma.cli(AMP, "--osc", port).stderr
    luma.start(AMP, "--osc", port, wires=THROUGH)
    assert f"0100007F:{port:04X}" in Path("/proc/net/udp").read_text()

    with socket.socket(type=socket.SOCK_DGRAM) as sock:
        sock.settimeout(30)
        sock.connect(("127.0.0.1", port))

        def ask(address, *values):
            sock.send(build_msg(address, list(values)).dgram)
            reply = OscMessage(sock.recv(65536))
            return reply.address, reply.params[1]

        sock.send(b"\xff junk")
        ask("/set", "gain", 0.5)
        probe.await_gain(0.5)
        ask("/fx/set/gain", 2)
        probe.await_gain(2)
        assert ask("/get", "gain") == ("/reply", 2)
        assert ask("/set/gain", 9.0) == ("/error", "9 is out of range: gain takes 0 to 4.")


def test_the_python_api(luma, probe, monkeypatch):
    for key, value in luma.environment.items():
        monkeypatch.setenv(key, value)
    wires = [f"--connect={wire}" for wire in THROUGH]
    with luma_supervise.start(AMP, controls={"gain": 2}, options=wires) as amp:
        assert amp.name == "Test Amp" and probe.hears_gain(2)
        events = amp.events(timeout=30)
        with luma_supervise.attach("Test Amp") as same:
            same.load_preset(same.presets()[0])
        assert next(event for event in events if event["event"] == "value")["value"] == 0.25
        amp.save(luma.home / "saved")
        amp.set("gain", "-20 dB")
        assert amp.get("gain") == 0.1
        with pytest.raises(luma_supervise.LumaError, match="0 to 4"):
            amp.set("gain", 5)
        dsp = amp.status()["dsp"]["pid"]
    assert not is_alive(dsp)

    with luma_supervise.start(luma.home / "saved", name="again") as again:
        assert again.controls()["gain"] == 0.25
        again.stop()
    with pytest.raises(luma_supervise.LumaError, match="No plugin matches"):
        luma_supervise.start("no such thing")
    with pytest.raises(luma_supervise.LumaError, match="Nothing is running"):
        luma_supervise.attach("again")


def test_systemd_is_told(luma, probe):
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager:
        manager.bind(str(luma.root / "notify"))
        manager.settimeout(30)
        messages = iter(lambda: manager.recv(100), None)
        environment = {"NOTIFY_SOCKET": manager.getsockname(), "WATCHDOG_USEC": "600000"}
        amp = luma.launch(AMP, *(f"--connect={wire}" for wire in THROUGH), name="", env=environment)
        assert b"READY=1" in messages and probe.hears_gain(1)
        assert b"WATCHDOG=1" in messages
        amp.process.terminate()
        assert b"STOPPING=1" in messages
