"""Mutated input to all that we parse ourselves. Each must work, or be refused with a message.

bench/fuzz.py runs these for far longer, under the sanitizers.
"""

import json
import os
import platform
import shutil
import socket
import subprocess

import pytest
from pythonosc.osc_bundle_builder import IMMEDIATELY, OscBundleBuilder
from pythonosc.osc_message_builder import build_msg

from harness.building import ROOT, built
from harness.fuzzing import SCALE, mutations, survivors
from luma_supervise.common.errors import LumaError
from luma_supervise.common.load_request import PackedState
from luma_supervise.common.state import PROPERTIES_FILE, unpack
from luma_supervise.lv2.atoms import patch_set, patch_values
from luma_supervise.lv2.catalog import Catalog
from luma_supervise.lv2.describe import describe
from luma_supervise.lv2.state_reader import find_saved_state, read_preset
from luma_supervise.shm.urids import Urids
from luma_supervise.supervisor.config.formats import Formats
from luma_supervise.supervisor.config.rig_reader import read_rig
from luma_supervise.supervisor.state.checkpoint_store import Store

KEEPER = "urn:luma-test:keeper"
COMMANDS = [
    *("set gain 0,5", "gain = -6 dB", "get level", "set title a b", "set bulk 3", "mix 50%"),
    *("map gain cc 7 channel 2 min 0 max 1 pickup", "learn gain toggle", "unmap all", "bypass on"),
    *("connect out sink:in", "disconnect out sink:in", "programs Bare Half", "help set", "scene a"),
    *("remove x", "fx status", "mappings", "wires", "complete set"),
    *("preset Half", "ui hide", "add x urn:none gain=1"),
]


@pytest.fixture
def catalog(sandbox, monkeypatch):
    for key in ("HOME", "LV2_PATH"):
        monkeypatch.setenv(key, sandbox.environment[key])
    return Catalog()


def test_atoms_midi_and_recordings_in_c():
    core = sorted(ROOT.glob("dsp_worker/core/*.c"))
    sources = [ROOT / "tests/native/fuzz_core.c", *core, *sorted(ROOT.glob("shm/*.c"))]
    program = built(sources, "fuzz_core", "-fsanitize=address,undefined", "-fno-sanitize-recover")
    command = ["setarch", platform.machine(), "-R", program, str(200_000 * SCALE)]
    environment = {"ASAN_OPTIONS": "detect_leaks=0:hard_rss_limit_mb=1000"}
    done = subprocess.run(command, env=os.environ | environment, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")


def test_patch_messages(catalog):
    urids = Urids.create()
    samples = [patch_set(urids, each, 1) for each in describe(catalog, KEEPER).parameters]
    assert sum(len(patch_values(urids, data)) for data in mutations(samples, 3000))


def test_rig_files(sandbox, catalog):
    formats = Formats()

    def parse(data):
        (sandbox.home / "rig.toml").write_bytes(data)
        read_rig(formats, sandbox.home / "rig.toml", {})

    assert survivors(mutations([(ROOT / "tests/samples/rig-1.toml").read_bytes()], 600), parse)


def test_states(sandbox, catalog):
    plugin, urids = describe(catalog, KEEPER), Urids.create()

    def parse(data):
        (sandbox.home / "state.ttl").write_bytes(data)
        read_preset(find_saved_state(sandbox.home)[0], plugin, urids)

    assert survivors(mutations([(ROOT / "tests/samples/state.ttl").read_bytes()], 1500), parse)


@pytest.mark.parametrize("name", ["checkpoint-1.json", "urids.json"])
def test_checkpoints(sandbox, name):
    store = Store(
        shutil.copytree(
            next(ROOT.glob("tests/samples/checkpoints-1/*/run-1")), sandbox.home / "run"
        )
    )

    def parse(data):
        (store.folder / name).write_bytes(data)
        Urids.create(store.read_urids())
        if not store.read()[0]:
            raise LumaError("damaged")

    assert survivors(mutations([(store.folder / name).read_bytes()], 600), parse)


def test_a_checkpoints_properties(tmp_path):
    sample = next(ROOT.glob(f"tests/samples/checkpoints-1/*/run-1/states/*/{PROPERTIES_FILE}"))

    def parse(data):
        (tmp_path / PROPERTIES_FILE).write_bytes(data)
        unpack(PackedState(str(tmp_path), "", (), ""))

    assert survivors(mutations([sample.read_bytes()], 3000), parse)


def test_the_socket_the_fifo_and_osc(luma, probe):
    with socket.socket(type=socket.SOCK_DGRAM) as free:
        free.bind(("127.0.0.1", 0))
        port = free.getsockname()[1]
    keeper = luma.start(KEEPER, "--fifo", "fifo", "--osc", port, wires=["out2=sink:in2"])
    lines = [line.encode() for line in COMMANDS]
    requests = [
        json.dumps(
            {"id": 1, "command": line.split()[0], "args": line.split()[1:], "cwd": "."}
        ).encode()
        for line in COMMANDS
    ]

    with keeper.open_socket() as sock, sock.makefile("rwb") as stream:
        for data in mutations(requests, 1000):
            stream.write(b"?" if not data.strip() else data.replace(b"\n", b" "))
            stream.write(b"\n")
            stream.flush()
            assert "ok" in json.loads(stream.readline()), data

    (luma.home / "fifo").write_bytes(b"\n".join([*mutations(lines, 1000), b"set gain 3\n"]))
    keeper.await_value("gain", 3)

    messages = [build_msg(f"/{line.split()[0]}", [*line.split()[1:], 0.5][:3]) for line in COMMANDS]
    bundle = OscBundleBuilder(IMMEDIATELY)
    for message in messages[:3]:
        bundle.add_content(message)
    with socket.socket(type=socket.SOCK_DGRAM) as sock:
        sock.connect(("127.0.0.1", port))
        sock.settimeout(60)
        for data in mutations([each.dgram for each in (*messages, bundle.build())], 1000):
            sock.send(data)
            sock.send(build_msg("/plugins").dgram)
            while b"/plugins" not in sock.recv(65536):
                pass
    assert keeper.await_state("playing")["dsp"]["restarts"] == 0, luma.cli("crashes", "last").stdout
