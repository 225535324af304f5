"""What the first release wrote and answered, edited only in its paths and the kernel's version."""

import json
import shutil
from pathlib import Path

from harness.building import fixture_plugins

SAMPLES = Path(__file__).parents[1] / "samples"


def shape(value):
    return (
        {key: shape(each) for key, each in value.items()}
        if isinstance(value, dict)
        else type(value)
    )


def part_like(new, old):
    """Later releases may add keys."""
    if isinstance(new, dict) and isinstance(old, dict):
        return {key: part_like(new[key], old[key]) for key in old}
    return new


def test_a_crash_report_and_its_tape_of_version_1_still_replay(sandbox):
    folder = shutil.copytree(SAMPLES / "crash-report-1", sandbox.state / "crashes/old")
    report = folder / "report.json"
    report.write_text(report.read_text().replace("/usr/lib/lv2", str(fixture_plugins())))
    assert "start_voice" in sandbox.cli("crashes", "last").stdout
    done = sandbox.cli("replay", "last")
    assert done.stdout == "The crash came back: the plugin crashed with SIGSEGV in run().\n"


def test_requests_of_protocol_1_get_the_same_answers(luma, probe):
    synth = luma.start("urn:luma-test:synth", name="synth", wires=["midi=source:midi"])
    synth.await_spare()
    synth.await_status(lambda status: status["checkpoint"])
    with synth.open_socket() as sock, sock.makefile("rw") as stream:
        for line in (SAMPLES / "socket-1.jsonl").read_text().splitlines():
            request, old = json.loads(line).values()
            print(json.dumps(request), file=stream, flush=True)
            new = part_like(json.loads(stream.readline()), old)
            assert shape(new) == shape(old) and (new["id"], new["ok"]) == (old["id"], old["ok"])
            if request.get("command") not in ("hello", "status"):
                assert new.get("result") == old.get("result")
