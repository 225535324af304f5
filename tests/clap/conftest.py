import shutil

import pytest

from harness.building import clap_fixture


@pytest.fixture
def install(sandbox):
    """Puts the fixture library in ~/.clap. Its name there can make it misbehave."""

    def install(name="luma-test.clap"):
        path = sandbox.home / ".clap" / name
        path.parent.mkdir(parents=True, exist_ok=True)
        return shutil.copy(clap_fixture(), path)

    return install


@pytest.fixture
def start(luma, probe, install):
    """Starts the fixture amplifier between the probe's source and sink, at a gain of 0.5."""

    def start(*args, variant="luma-test", **options):
        library = install(f"{variant}.clap")
        wires = ["in_1=source:out", "out_1=sink:in", "midi-control=source:midi"]
        running = luma.start(f"{library}#amp", "-cgain=0.5", *args, wires=wires, **options)
        running.await_spare()
        return running

    return start
