import signal

import pytest
from hypothesis import settings

from harness import Sandbox
from harness.desktop import Desktop
from harness.puppet import Puppet
from harness.servers import Jackd

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

# A shell starts a background job with SIGINT ignored, and all that we start would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)

# With jackd's 2,048, every client would spend its start on locking 100 MB of buffers.
Jackd.ports = 256


def pytest_configure(config):
    config.addinivalue_line("markers", "server: has a sandbox, to start servers and processes in")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if "sandbox" in item.fixturenames:
            item.add_marker("server")


@pytest.fixture
def sandbox():
    """A private home and runtime folder, with no server running."""
    with Sandbox() as sandbox:
        yield sandbox


@pytest.fixture
def luma(sandbox):
    """The same, with jackd running."""
    sandbox.jackd.start()
    return sandbox


@pytest.fixture
def probe(luma):
    return luma.probe()


@pytest.fixture
def amp(luma, probe):
    """The fixture amplifier between the probe's source and sink, at a gain of 0.5."""
    running = luma.start(
        "urn:luma-test:amp", "-c", "gain=0.5", name="amp", wires=["in=source:out", "out=sink:in"]
    )
    running.await_spare()
    return running


@pytest.fixture
def desktop(luma):
    with Desktop(luma) as desktop:
        yield desktop


@pytest.fixture
def puppet(luma, probe, desktop):
    return Puppet(luma)
