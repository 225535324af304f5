"""The C, built for the processors of a Raspberry Pi and run under qemu. See docs/arm.md."""

import platform

import numpy as np
import pytest

from harness.building import FIXTURES, ROOT
from harness.cross import Target, product_sources

pytestmark = [
    pytest.mark.server,
    pytest.mark.skipif(platform.machine() != "x86_64", reason="the other tests run on ARM here"),
]
TARGETS = {
    "aarch64": ("aarch64-linux-gnu", "aarch64"),
    # As Debian 13 builds for it
    "armhf": ("arm-linux-gnueabihf", "arm", "-D_TIME_BITS=64", "-D_FILE_OFFSET_BITS=64"),
}
NATIVE = ROOT / "tests/native"
SHM = sorted(ROOT.glob("shm/*.c"))
CORE = [*SHM, *ROOT.glob("dsp_worker/core/*.c"), *ROOT.glob("dsp_worker/core/lv2/*.c")]
CORE.append(ROOT / "dsp_worker/core/check/hooks.c")


@pytest.fixture(scope="module", params=TARGETS)
def target(request):
    return Target(*TARGETS[request.param])


@pytest.fixture(scope="module")
def portability(target, tmp_path_factory):
    return target.link([NATIVE / "portability.c", *CORE], tmp_path_factory.mktemp("arm") / "check")


def assert_passes(done):
    assert (done.returncode, done.stderr.decode()) == (0, "")


def test_all_compiles_with_no_warning_and_no_atomic_takes_a_lock(target):
    """libatomic's locks are each process's own, and would not even guard shared memory."""
    objects = [target.compile(file, "-O2" if file in CORE else "-O0") for file in product_sources()]
    calls = target.undefined_symbols(objects)
    assert "jack_activate" in calls
    assert not [name for name in calls if name.startswith(("__atomic_", "__sync_"))]


@pytest.mark.parametrize(
    "check", ["bad-address", "stack-overflow", "flush-to-zero", "futex-timeout"]
)
def test_what_differs_between_processors(target, portability, check):
    assert_passes(target.run(portability, check))


def test_pages_of_16_kilobytes(target, portability):
    """As on a Raspberry Pi 5."""
    if target.run(portability, "pages", page_size=16384).stdout == b"4096":
        pytest.skip("this qemu cannot change the size of a page")
    for check in ("bad-address", "stack-overflow", "pages"):
        assert_passes(done := target.run(portability, check, page_size=16384))
    assert done.stdout == b"16384"


@pytest.mark.parametrize("binding", ["-Wl,-z,now", "-Wl,-z,lazy"])
def test_libjacks_large_lock_is_left_out(target, tmp_path, binding):
    """A mock of the library is enough, since it is the offset table that differs."""
    library = target.link(
        [NATIVE / "locking_library.c"], tmp_path / "libjack.so", "-shared", binding
    )
    sources = [NATIVE / "lock_check.c", ROOT / "shm/quirks/jack2_port_table.c"]
    assert_passes(target.run(target.link(sources, tmp_path / "check"), library))


def test_an_offline_render(target, portability, tmp_path):
    plugin = target.link([FIXTURES / "delay.lv2/delay.c"], tmp_path / "delay.so", "-shared")
    played = np.random.default_rng(1).uniform(-1, 1, 4096).astype(np.float32)
    done = target.run(portability, "render", plugin, input=played.tobytes())
    assert_passes(done)
    expected = -np.concatenate([np.zeros(100), played[: 1024 - 100], played[1024 - 7 : -7]])
    assert np.array_equal(np.frombuffer(done.stdout, np.float32), expected)


@pytest.mark.parametrize(
    "command",
    [("shm_check", "processes", "1"), ("handover_check",), ("fuzz_core", "5000")],
    ids=lambda command: command[0],
)
def test_the_native_tests(target, tmp_path, command):
    sources = [NATIVE / f"{command[0]}.c", *CORE, ROOT / "shm/rig/event_log.c"]
    assert_passes(target.run(target.link(sources, tmp_path / "check"), *command[1:]))
