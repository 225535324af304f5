"""Starting the web page, and its link."""

import json
import os
import re
import shutil
import signal
import socket
import subprocess
from pathlib import Path

import pytest
import segno

from harness import wait_for
from harness.gig import launch_rig
from harness.sandbox import COMMAND, CommandError, Running
from harness.screen import Screen
from harness.web import Client, Site, free_port
from luma_supervise.common.errors import LumaError
from luma_supervise.supervisor.state import web_token

AMP = ("urn:luma-test:amp", "-n", "amp", "--no-spare")
SAMPLE = Path(__file__).parents[1] / "samples/web-token-1.json"
LIGHT_HALVES = {" ": (0, 0), "▀": (1, 0), "▄": (0, 1), "█": (1, 1)}


def shows_code_of(text, link):
    rows = []
    for line in re.findall("█[ ▀▄█]{20,}█", text):
        rows += ["".join(str(1 - LIGHT_HALVES[each][half]) for each in line) for half in (0, 1)]
    wanted = ["".join(map(str, row)) for row in segno.make_qr(link, error="L").matrix]
    return [row[2:-2] for row in rows[2 : 2 + len(wanted)]] == wanted


def test_a_terminal_shows_the_link_and_its_code_and_the_link_lasts(luma):
    port = free_port()
    screen = Screen(luma, *AMP, "--web", port)
    seen = screen.expect("▀" * 30)
    link = re.search(rf"http://127\.0\.0\.1:{port}/#token=[\w-]{{32}}", seen)[0]
    assert shows_code_of(seen, link)
    assert luma.cli("ctl", "amp", "web").stdout == f"{link}\n"
    assert shows_code_of(Screen(luma, "ctl", "amp", "web").expect("▀" * 30), link)
    luma.cli("stop", "amp")

    (luma.home / "gig.toml").write_text(f'web = {port}\nplugins.amp.uri = "{AMP[0]}"')
    process, _ = luma.spawn([COMMAND, "gig.toml", "--no-spare"], stdout=subprocess.PIPE, text=True)
    # A pipe may lead to a log.
    assert next(line for line in process.stdout if "the page is at" in line).endswith(f"{port}/\n")
    assert luma.cli("ctl", "gig", "web").stdout == f"{link}\n"


def test_without_the_flag_nothing_of_it_is_loaded(luma):
    amp = luma.launch(*AMP, name="amp", env={"PYTHONPROFILEIMPORTTIME": "1"})
    amp.await_state("playing")
    assert "socket_server" in amp.output
    assert not re.search(r"aiohttp|segno|remote\.web|web_token", amp.output)
    with pytest.raises(CommandError, match="Start it with --web"):
        amp.ctl("web")


def test_a_bad_address_is_refused_before_any_sound(luma):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        for address, complaint in (
            (taken.getsockname()[1], "already in use. Give --web another"),
            ("phone", "--web takes PORT or ADDRESS:PORT"),
        ):
            done = luma.cli(*AMP, "--web", address)
            assert done.returncode == 1 and complaint in done.stderr and "pids" not in done.stdout
    (luma.home / "gig.toml").write_text(f'web = 99999\nfolders = [""]\nplugins.a.uri = "{AMP[0]}"')
    assert re.search(r"web: .*PORT.*\n.*folders\[0\]", luma.cli("gig.toml", "--check").stderr)


def test_a_rig_file_plays_though_its_page_must_wait(luma, probe):
    with socket.create_server(("127.0.0.1", free_port())) as taken:
        port = taken.getsockname()[1]
        text = f'web = {port}\nchain = ["source:out", "a", "sink:in"]\nplugins.a.uri = "{AMP[0]}"'
        rig = launch_rig(luma, text, "--no-spare")
        rig.await_output("there is no page for now")
        probe.await_gain(1)
    rig.await_output(f"the page is at http://127.0.0.1:{port}/")
    assert rig.output.count("there is no page for now") == 1


class LonePlugin(Site):
    def start(self, text):
        wires = ["in=source:out", "out=sink:in"]
        self.rig = self.sandbox.start(text, "--web", self.port, "--no-spare", wires=wires)


def test_a_lone_plugin_has_a_page_that_outlasts_it(luma, probe):
    site = LonePlugin(luma, AMP[0])
    token = site.token
    with site.client() as client:
        client.do("save-scene", name="a")
        client.do("mute", on=True)
        client.do("volume", to={"typed": "-20"})
        client.do("scene", name="a")
        probe.await_level(0)
        assert client.shown["stage"]["mute"]
        client.do("mute", on=False)
        site.rig.ctl("mute", "on")
        client.await_shown("stage", "mute", True)
        client.do("mute", on=False)
        wait_for(lambda: 0 < probe.listen()[1].max() <= 0.0501, "a tenth of the level")
        assert client.shown["stage"]["volume"]["text"] == "-20 dB"
        client.do("save-rig")
        assert "-20" in (luma.home / "fx.toml").read_text()

        site.rig.ctl("add", "other", AMP[0])
        site.rig.ctl("remove", "fx")
        client.await_shown("link", "state", "lost")
        client.await_shown("link", "state", "open")

    # The name is free, and another supervisor takes it.
    luma.start(AMP[0], "--no-spare")
    os.kill(site.server_pid(), signal.SIGKILL)
    with site.socket() as sock:
        sock.send(json.dumps({"token": token}))
        client = Client(sock)
        client.do("set", plugin="other", symbol="gain", to={"position": 1})
        assert site.rig.member("other").ctl("get", "gain") == 4


@pytest.mark.parametrize("target", [AMP, ["gig.toml"]])
def test_the_supervisor_does_not_map_libcrypto(luma, target):
    (luma.home / "gig.toml").write_text('plugins.amp.uri = "urn:luma-test:amp"')
    amp = luma.launch(*target, "--web", free_port(), name="amp")
    amp.await_output("the page is at")
    assert "libcrypto" not in Path(f"/proc/{amp.process.pid}/maps").read_text()


def test_osc_warns_where_a_network_can_reach_it(luma):
    alone = ["unshare", "--net"]
    if subprocess.run([*alone, "true"], capture_output=True).returncode:
        pytest.skip("it needs a network namespace, in which nobody can reach the port")
    for options, warns in (([], True), (["--osc-play-only"], False)):
        command = [*alone, COMMAND, *AMP, "--osc", "0.0.0.0:9000", "--web", "0.0.0.0:9000"]
        amp = Running(luma, "amp", *luma.spawn([*command, *options]))
        amp.await_output("the page is at http://127.0.0.1:9000/")
        amp.stop()
        assert ("OSC has no password" in amp.output) == warns


def test_the_token_is_kept_while_it_is_whole_and_private(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path))
    file, sample = web_token.file(), json.loads(SAMPLE.read_text())
    file.parent.mkdir(parents=True)
    shutil.copy(SAMPLE, file)
    file.chmod(0o600)
    assert web_token.obtain() == sample["token"]

    seen = {sample["token"]}
    for spoil in (
        lambda: file.chmod(0o644),
        lambda: file.write_text("{"),
        lambda: file.write_text('{"version": 1, "token": ""}'),
        file.unlink,
    ):
        spoil()
        assert web_token.read() is None
        token = web_token.obtain()
        assert token not in seen and web_token.read() == token
        seen.add(token)

    file.write_text(json.dumps(sample | {"version": 2}))
    with pytest.raises(LumaError, match="newer"):
        web_token.obtain()
