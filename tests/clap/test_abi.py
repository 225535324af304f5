"""Our declarations of CLAP's ABI, against the headers that come with Debian's dpf-source."""

import subprocess
from pathlib import Path

from harness.building import CLAP_HEADERS, ROOT, compile_c
from luma_supervise.clap.host._clap import ffi, lib

# Debian's copy has neither extension. The fixture plugin declares them, and uses them.
NOT_IN_DEBIAN = ("log", "posix_fd")


def expressions():
    """A size for each struct, an offset and a size for each of its fields, and each constant."""
    for name in ffi.list_types()[0]:
        if name.startswith("clap_") and ffi.typeof(name).kind == "struct":
            yield f"sizeof({name})"
            for field, _ in ffi.typeof(name).fields:
                yield f"offsetof({name}, {field})"
                yield f"sizeof((({name}*)0)->{field})"
    yield from (name for name in dir(lib) if name.startswith("CLAP_"))


def evaluate(folder, name, headers, wanted):
    lines = [f'#include "{header}"' for header in headers]
    lines += ["#include <stddef.h>", "#include <stdio.h>", "int main(void) {"]
    lines += [f'printf("%lld\\n", (long long){each});' for each in wanted]
    (folder / f"{name}.c").write_text("\n".join([*lines, "}"]))
    program = compile_c([folder / f"{name}.c"], folder / name, "-w")
    return dict(zip(wanted, subprocess.check_output([program]).split(), strict=True))


def test_sizes_offsets_and_constants(tmp_path):
    wanted = [
        each for each in expressions() if not any(word in each.lower() for word in NOT_IN_DEBIAN)
    ]
    assert "offsetof(clap_event_transport_t, tsig_denom)" in wanted and "CLAP_EVENT_MIDI" in wanted
    theirs = sorted(Path(CLAP_HEADERS, "clap").rglob("*.h"))
    ours = evaluate(tmp_path, "ours", [ROOT / "clap/host/abi.h"], wanted)
    assert ours == evaluate(tmp_path, "theirs", theirs, wanted)
