"""What the server lets through, and what it keeps from the sound."""

import contextlib
import http.client
import json
import os
import signal
import socket
import time

import pytest
from websockets.exceptions import ConnectionClosed, InvalidStatus

from harness import is_alive, wait_for
from harness.gated import GATED, gate
from harness.gig import press
from harness.web import Refused
from luma_supervise.supervisor.remote.web import gate as limits
from luma_supervise.supervisor.remote.web.paced_sender import WINDOW_BYTES
from luma_supervise.supervisor.remote.web.session import MAX_WAITING_ACTIONS


def fetch(site, path="/", method="GET", **headers):
    with contextlib.closing(http.client.HTTPConnection("127.0.0.1", site.port, timeout=60)) as link:
        link.request(method, path, headers=headers)
        response = link.getresponse()
        return response.status, response.headers, response.read()


def closing_code(sock):
    """None if it was dropped without one."""
    deadline = time.monotonic() + 60
    with pytest.raises(ConnectionClosed) as closed:
        while True:
            sock.recv(60)
            assert time.monotonic() < deadline, "it stays open"
    return closed.value.rcvd and closed.value.rcvd.code


def test_it_serves_its_own_files_to_its_own_name_only(site):
    status, headers, body = fetch(site)
    policy = headers["Content-Security-Policy"]
    assert status == 200 and b"gig" not in body
    assert "default-src 'none'" in policy and "unsafe" not in policy and "*" not in policy
    for path in (
        "/../server.py",
        "/js/../../server.py",
        "/%2e%2e/server.py",
        "/js",
        "//etc/passwd",
    ):
        assert fetch(site, path)[0] == 404
    assert fetch(site, method="POST")[0] == 405

    for host in ("localhost", f"{socket.gethostname()}:80", "[::1]:9", "192.0.2.7:8440"):
        assert fetch(site, Host=host)[0] == 200
    for host in ("rebound.example", "localhost.example", "127.0.0.1.example", "a@localhost", ""):
        assert fetch(site, Host=host)[0] == 403
    assert fetch(site, "/socket")[0] == 403
    for origin in ("http://other.example", "null", "http://127.0.0.1:1"):
        with pytest.raises(InvalidStatus, match="403"):
            site.socket(origin)


def test_without_the_token_nothing_is_told_or_done(site, probe):
    mute = json.dumps({"do": "mute", "on": True})
    wrong = ["", site.token[:-1], site.token + "x", site.token.swapcase(), "é" * 32, None]
    start = probe.advance()
    for first in [mute, b"\0", *(json.dumps({"token": each}) for each in wrong)]:
        with site.socket() as sock, pytest.raises(ConnectionClosed) as closed:
            sock.send(first)
            sock.send(mute)
            sock.recv(60)
        assert closed.value.rcvd.code == limits.WRONG_TOKEN
    assert probe.lost_periods(start, probe.advance(4), gain=0.5) == 0


def test_the_token_is_private_and_in_no_log(site):
    with socket.create_connection(("127.0.0.1", site.port), 60) as sock:
        sock.sendall(f"GET /?token={site.token} NONSENSE\r\n\r\n".encode())
        assert b"400" in sock.recv(100)
    site.rig.member("amp").await_spare()
    site.rig.member("amp").crash(signal.SIGSEGV)
    wait_for(lambda: list(site.sandbox.state.glob("crashes/*/report.json")), "a crash report")

    token, holders = site.token.encode(), []
    files = [*site.sandbox.root.rglob("*"), f"/proc/{site.server_pid()}/environ"]
    for file in filter(os.path.isfile, files):
        with contextlib.suppress(FileNotFoundError), open(file, "rb") as stream:
            holders += [file] * (token in stream.read())
    assert holders == [site.sandbox.state / "web/token.json"]
    assert [each.stat().st_mode & 0o077 for each in (holders[0], holders[0].parent)] == [0, 0]
    assert site.origin in site.rig.output and "ctl gig web" in site.rig.output


def test_the_page_cannot_leave_the_rigs_folders(site, probe):
    root, home = site.sandbox.root, site.sandbox.home
    (root / "amps/way-out").symlink_to(root)
    (root / "amps/secret").symlink_to(root / "secret.txt")
    (root / "amps-private").mkdir()
    (root / "amps-private/a").write_text("7")
    os.mkfifo(root / "amps/pipe")
    for name in ("take 10", "take 9", os.fsdecode(b"take \xff")):
        (root / "amps" / name).write_text("3")
    site.rig.ctl("store", "save", root / "elsewhere")
    outside = [
        *(root / each for each in ("secret.txt", "amps/../secret.txt", "amps-private/a")),
        *(root / each for each in ("amps/way-out/secret.txt", "amps/secret")),
        *(site.sandbox.state / "web/token.json", "/", "~", "gig.toml", f"{home}/\0"),
    ]
    with site.client() as client:
        for path in map(str, outside):
            with pytest.raises(Refused, match="rig's folders"):
                client.do("browse", path=path)
            with pytest.raises(Refused, match="rig's folders"):
                client.do("set", plugin="store", symbol="sample", to={"typed": path})
        for alias in ("urn:luma-test:keeper#sample", "Sample"):
            with pytest.raises(Refused, match="no control"):
                client.do("set", plugin="store", symbol=alias, to={"typed": str(outside[0])})
        with pytest.raises(Refused, match="no such preset"):
            client.do("load-preset", plugin="store", uri=str(root / "elsewhere"))
        assert probe.hears_level(0, channel=1)

        before = set(root.iterdir())
        client.do("save-preset", plugin="store", label="../../../out")
        client.do("save-scene", name="../" * 6 + "out")
        assert set(root.iterdir()) == before and len(list(home.glob(".lv2/*out*"))) == 1

        entries = client.do("browse", path=str(root / "amps"))["entries"]
        assert [each["name"] for each in entries] == ["clean", "take 9", "take 10", "take \udcff"]
        client.do("set", plugin="store", symbol="sample", to={"typed": entries[-1]["path"]})
        probe.await_level(3, channel=1)

        for do, fields in (("add", {}), ("quit", {}), ("save-rig", {"path": "/tmp/x.toml"})):
            client.send(do, **fields)
            assert "not an action" in client.reply(None)["error"]


def test_mute_and_panic_do_not_wait_behind_a_slow_load(site, probe):
    site.rig.ctl("add", "slow", GATED)
    with site.client() as client:
        with gate(site.sandbox, "restore") as await_load:
            loading = client.send("load-preset", plugin="slow", uri=f"{GATED}#half")
            await_load()
            for _ in range(MAX_WAITING_ACTIONS - 1):
                client.send("save-preset", plugin="slow", label="waits its turn")
            with pytest.raises(Refused, match="busy"):
                client.do("tap")
            probe.send_midi([0x90, 64, 100], port=1)
            probe.await_level(64 / 1024, channel=1)
            client.do("panic")
            probe.await_level(0, channel=1)
            client.do("mute", on=True)
            probe.await_level(0)
        assert "error" not in client.reply(loading)
        assert "error" not in client.reply(loading + MAX_WAITING_ACTIONS - 1)
    site.rig.ctl("remove", "slow")


def test_a_press_that_was_held_up_in_the_network_is_not_done_unless_it_silences(site, probe):
    with site.client() as client:
        client.do("open", plugin=None)
        now = client.shown["clock"]["seconds"]
        for do, fields in (("go", {"to": "next"}), ("mute", {"on": False})):
            with pytest.raises(Refused, match="too late"):
                client.do(do, seen=now - 5, **fields)
        assert site.rig.ctl("setlist")["place"] == 1
        client.do("mute", on=True, seen=now - 5)
        probe.await_level(0)


def test_a_page_on_a_slow_link_skips_to_the_present(site):
    with site.client(max_queue=1) as slow, site.client() as quick:
        for client in (slow, quick):
            client.do("open", plugin="store")
        for number in range(40):
            title = f"{number} {'x' * 2000}"
            quick.do("set", plugin="store", symbol="title", to={"typed": title})
        slow.await_shown("readings", "title", {"text": title, "position": 0, "path": title})
        quick.do("set", plugin="store", symbol="title", to={"typed": ""})
    assert slow.bytes_read < 4 * WINDOW_BYTES < quick.bytes_read


def test_of_two_saves_at_once_the_second_backs_up_the_first(site):
    with site.client() as client:
        site.rig.ctl("amp", "set", "gain", 0.375)
        for number in [client.send("save-rig") for _ in range(2)]:
            assert "error" not in client.reply(number)
    assert "0.375" in (site.sandbox.home / "gig.toml.2.bak").read_text()


def test_a_page_that_leaves_while_learning_takes_no_pedal(site, probe):
    with site.client() as other:
        other.do("open", plugin="amp")
        with site.client() as client:
            client.do("learn", plugin="amp", control="gain")
            other.await_shown("opened", "learning", "gain")
        other.await_shown("opened", "learning", None)

        with site.client() as client:
            client.do("learn", plugin="amp", control="where")
            other.do("learn", plugin=None, control="tap")
        other.do("presets", plugin="amp")
        assert other.shown["stage"]["learning"] == "tap"
        other.do("stop-learning")
    press(probe, 30)
    probe.advance(8)
    assert site.rig.ctl("amp", "mappings") == []


def test_past_its_limits_it_refuses_and_the_sound_is_untouched(site, probe):
    site.rig.member("amp").await_spare()
    start, server = probe.advance(), site.server_pid()
    with site.client() as client:
        client.socket.send(" " * (limits.MAX_MESSAGE_BYTES + 1))
        assert closing_code(client.socket) in (1009, None)
    with site.client() as client:
        with contextlib.suppress(ConnectionClosed):
            for _ in range(50_000):
                client.send("set", plugin="amp", symbol="gain", to={"typed": "0.5"})
        assert closing_code(client.socket) in (1008, None)
    with site.client() as client:
        with contextlib.suppress(ConnectionClosed):
            for number in range(50_000):
                client.socket.ping(str(number))
        assert closing_code(client.socket) in (1008, None)

    with contextlib.ExitStack() as stack:
        deaf = stack.enter_context(socket.create_connection(("127.0.0.1", site.port), 60))
        deaf.sendall(b"GET /css/stage.css HTTP/1.1\r\nHost: localhost\r\n\r\n" * 1000)
        pages = [stack.enter_context(site.client()) for _ in range(limits.MAX_PAGES)]
        for page in pages:
            page.do("open", plugin=None)
        assert closing_code(stack.enter_context(site.client()).socket) == limits.TOO_MANY_PAGES
        idle = [
            stack.enter_context(socket.create_connection(("127.0.0.1", site.port), 60))
            for _ in range(limits.MAX_STRANGERS + 1)
        ]
        assert fetch(site)[0] == 200
        idle[0].setblocking(False)
        assert idle[0].recv(1) == b""
        with pytest.raises(ConnectionError):
            wait_for(lambda: not deaf.send(b"\n"), "the end of one that reads nothing")
        assert pages[0].do("presets", plugin="amp")

    assert is_alive(server)
    os.kill(server, signal.SIGKILL)
    with site.client() as client:
        assert client.do("presets", plugin="amp")
    assert probe.lost_periods(start, probe.advance(), gain=0.5) == 0
    assert "the web server was killed by SIGKILL" in site.rig.output
