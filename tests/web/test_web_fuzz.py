"""Mutated messages and requests. Each must be answered or refused, by a server that lives on."""

import contextlib
import json
import socket

import pytest
from websockets.exceptions import ConnectionClosed

from harness import is_alive
from harness.fuzzing import mutations, survivors
from luma_supervise.supervisor.remote.web.actions import Action, parse_action

GAIN = {"plugin": "amp", "symbol": "gain"}
ACTIONS = {
    "mute": [{"on": False}],
    "panic": [{}],
    "tap": [{}],
    "tempo": [{"bpm": "120"}],
    "go": [{"to": "next"}, {"to": 2}],
    "scene": [{"name": "solo"}],
    "save-scene": [{"name": "a b"}],
    "open": [{"plugin": "store"}, {"plugin": None}],
    "bypass": [{"plugin": "amp", "on": True}],
    "volume": [{"to": {"position": 0.5}}, {"to": {"typed": "-6 dB"}}],
    "set": [
        *(GAIN | {"to": to} for to in ({"position": 0.25}, {"nudge": -0.01}, {"typed": "1,5"})),
        {"plugin": "amp", "symbol": "where", "to": {"point": 1}},
        {"plugin": "store", "symbol": "title", "to": {"typed": "a b"}},
        {"plugin": "store", "symbol": "sample", "to": {"typed": "/a b"}},
    ],
    "browse": [{"path": None}, {"path": "/ a"}],
    "presets": [{"plugin": "amp"}],
    "load-preset": [{"plugin": "amp", "uri": "urn:luma-test:amp#quiet"}],
    "save-preset": [{"plugin": "amp", "label": "a b"}],
    "learn": [{"plugin": "amp", "control": "gain", "toggle": True}],
    "stop-learning": [{}],
    "unmap": [{"plugin": None, "control": "next"}],
    "restart": [{"plugin": "nobody"}],
    "save-rig": [{}],
}
SAMPLES = [
    json.dumps({"do": do, "id": 1, **fields}).encode()
    for do, variants in ACTIONS.items()
    for fields in variants
]


def test_a_message_is_read_or_refused():
    assert {type(parse_action(each.decode())) for each in SAMPLES} == set(Action.__subclasses__())
    texts = (data.decode(errors="replace") for data in mutations(SAMPLES, 5000))
    assert survivors(texts, parse_action) > 100


def is_action(text):
    return survivors([text], parse_action) == 1


def next_reply(sock):
    while not (replies := json.loads(sock.recv(60)).get("replies")):
        pass
    return replies[0]


def test_every_action_is_answered_and_the_sound_goes_on(site, probe):
    texts = (data.decode(errors="replace") for data in mutations(SAMPLES, 3000))
    actions = [text for text in texts if len(text) < 2000 and is_action(text)]
    server, done = site.server_pid(), 0
    # In batches, which stay within the limit on the rate.
    for first in range(0, len(actions), 300):
        with site.client() as client:
            for text in actions[first : first + 300]:
                client.socket.send(text)
                reply = next_reply(client.socket)
                assert "met a bug" not in reply.get("error", ""), text
                done += "result" in reply
    assert done > 50 and is_alive(server)
    for line in ("setlist 1", "mute off", "volume 0"):
        site.rig.ctl(*line.split())
    probe.await_gain(0.5)


@pytest.mark.parametrize("header", ["Upgrade", "Sec-WebSocket-Version", "Sec-WebSocket-Key"])
def test_a_handshake_that_is_not_text_is_refused(site, header):
    headers = {"Host": f"127.0.0.1:{site.port}", "Origin": site.origin, "Connection": "Upgrade"}
    headers |= {"Upgrade": "websocket", "Sec-WebSocket-Version": "13", header: "\xae"}
    lines = "".join(f"{name}: {value}\r\n" for name, value in headers.items())
    with socket.create_connection(("127.0.0.1", site.port), 60) as sock:
        sock.sendall(f"GET /socket HTTP/1.1\r\n{lines}\r\n".encode("latin-1"))
        assert sock.recv(100).split()[1] == b"400"


def test_no_request_and_no_login_ends_the_server(site):
    head = f"Host: 127.0.0.1:{site.port}\r\nOrigin: {site.origin}\r\n"
    upgrade = (
        "Connection: Upgrade\r\nUpgrade: websocket\r\nSec-WebSocket-Version: 13\r\n"
        f"Sec-WebSocket-Key: {'A' * 22}==\r\n"
    )
    requests = [
        f"GET /js/main.js HTTP/1.1\r\n{head}\r\n".encode(),
        f"GET /socket HTTP/1.1\r\n{head}{upgrade}\r\n".encode() + b"\x81\x82\0\0\0\0{}",
    ]
    server = site.server_pid()
    for data in mutations(requests, 300):
        with socket.create_connection(("127.0.0.1", site.port), 60) as sock:
            sock.sendall(data)
            sock.shutdown(socket.SHUT_WR)
            with contextlib.suppress(ConnectionResetError):
                while answer := sock.recv(1 << 16):
                    assert b'"stage"' not in answer and b"HTTP/1.1 500" not in answer, data
    for data in mutations([json.dumps({"token": "x" * 32}).encode()], 50):
        with site.socket() as sock, contextlib.suppress(ConnectionClosed):
            sock.send(data, text=True)
            raise AssertionError(f"{data} was answered with {sock.recv(60)}")
    with site.client() as client:
        assert client.do("presets", plugin="amp") and is_alive(server)
