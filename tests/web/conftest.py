"""The tests of a module share one rig, and each begins from its first scene."""

import pytest

from harness import Sandbox
from harness.web import Site

RIG = """
wires = [
    ["source:out", "amp:in"], ["amp:out", "sink:in"],
    ["source:midi2", "keys:midi"], ["keys:out", "sink:in2"], ["store:out2", "sink:in2"],
]
control_from = ["source:midi"]
setlist = ["verse", "solo", "verse"]
web = 9
folders = ["../amps"]
plugins.amp.uri = "urn:luma-test:amp"
plugins.keys = { uri = "urn:luma-test:synth", spare = false }
plugins.store = { uri = "urn:luma-test:keeper", spare = false }
scenes.verse.amp = { controls.gain = 0.5, bypass = false }
scenes.solo.amp.controls.gain = 2
scenes."save hush".amp.controls.gain = 3
scenes.aside.amp.controls.gain = 4
"""


@pytest.fixture(scope="module")
def sandbox():
    with Sandbox() as sandbox:
        sandbox.environment["LUMA_TEST_CURSE"] = str(sandbox.root / "curse")
        sandbox.jackd.start(1024)
        yield sandbox


@pytest.fixture(scope="module")
def probe(sandbox):
    return sandbox.probe()


@pytest.fixture(scope="module")
def shared_site(sandbox, probe):
    (sandbox.root / "amps/clean").mkdir(parents=True)
    (sandbox.root / "secret.txt").write_text("7")
    return Site(sandbox, RIG)


@pytest.fixture
def site(shared_site, probe):
    for line in ("setlist 1", "mute off", "volume 0", "store set sample "):
        shared_site.rig.ctl(*line.split(" "))
    probe.await_gain(0.5)
    return shared_site
