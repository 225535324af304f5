"""`check` finds each bug of tests/fixtures/buggy.lv2, and nothing in a sound plugin."""

import json
import os
import pty
import shlex
import shutil
import signal
from pathlib import Path

import pytest

from harness import Sandbox, wait_for
from harness.building import FIXTURES, ROOT, clap_fixture, compile_c, fixture_plugins
from harness.sandbox import COMMAND

BUGGY = "urn:luma-test:buggy"
SOURCE = FIXTURES / "buggy.lv2/buggy.c"


@pytest.fixture(scope="module")
def box():
    """With only the fixtures on its path, since reading the system's plugins takes longest."""
    with Sandbox() as sandbox:
        sandbox.environment["LV2_PATH"] = str(fixture_plugins())
        yield sandbox


def check(box, bugs, *args, plugin=BUGGY):
    done = box.cli("check", plugin, "--json", *args, env={"LUMA_TEST_BUGS": bugs})
    assert done.stdout, done.stderr
    report = json.loads(done.stdout)
    assert done.returncode == (not report["passed"])
    return report


def findings(box, bugs, *args, **options):
    return check(box, bugs, *args, **options)["plugins"][0]["findings"]


def line_of(bug):
    lines = SOURCE.read_text().splitlines()
    (number,) = (n for n, line in enumerate(lines, 1) if line.endswith(f"// {bug}"))
    return f"{SOURCE}:{number}"


def at_line_of(bug, found):
    (finding,) = (each for each in found if each["place"] == line_of(bug))
    return finding


def by_kind(found):
    assert len({each["kind"] for each in found}) == len(found), found
    return {each["kind"]: each for each in found}


def again(box, bugs, finding, *args, env=None):
    words = shlex.split(finding["command"])
    assert words[:2] == ["luma-supervise", "check"]
    return box.cli(*words[1:], *args, env={"LUMA_TEST_BUGS": bugs} | (env or {}))


def edited(tmp_path, *replacements):
    bundle = shutil.copytree(fixture_plugins() / "buggy.lv2", tmp_path / "edited.lv2")
    text = (bundle / "manifest.ttl").read_text()
    for old, new in replacements:
        assert old in text
        text = text.replace(old, new)
    (bundle / "manifest.ttl").write_text(text)
    return bundle


def test_a_sound_plugin_passes_strictly_and_gets_advice(box):
    done = box.cli("check", BUGGY, "--strict")
    assert done.returncode == 0, done.stdout
    assert done.stdout.count(" ok\n") == 7 and "[7/7] State" in done.stderr
    assert "A crash would cost up to 5 s of changes to its state." in done.stdout
    assert "A mirror would be exact" in done.stdout
    assert not box.descendants()


@pytest.mark.parametrize(
    ("bundle", "uri"),
    [("eg-amp.lv2", "http://lv2plug.in/plugins/eg-amp"), ("ZamComp.lv2", "urn:zamaudio:ZamComp")],
)
def test_real_plugins_that_are_sound_pass_strictly(box, bundle, uri):
    (verdict,) = check(box, "", "--strict", plugin=f"/usr/lib/lv2/{bundle}")["plugins"]
    assert (verdict["uri"], verdict["findings"]) == (uri, [])


CRASHES = {
    "reactivate": "life-cycle/reactivate",
    "pair": "life-cycle/pair",
    "empty": "blocks/empty",
    "single": "blocks/single",
    "odd": "blocks/varying",
    "largest": "blocks/largest",
    "rate": "blocks/192000-hz",
    "maximum": "controls/gain=max",
    "parameter": "controls/trim=min",
    "between": "controls/sweep-",
    "preset": "controls/preset-1",
    "note": "controls/midi-keys",
    "sysex": "controls/midi-system",
}


def test_every_crash_is_found_in_one_run_and_the_same_in_the_next(box):
    bugs = " ".join(CRASHES)
    found = findings(box, bugs)
    assert {each["place"] for each in found} == set(map(line_of, CRASHES))
    for bug, step in CRASHES.items():
        finding = at_line_of(bug, found)
        assert finding["step"].startswith(step) and finding["trial"] == step.split("/")[0]
        assert (finding["severity"], finding["kind"]) == ("fault", "crash")
    between = at_line_of("between", found)
    assert 0.2 < between["controls"]["gain"] < 0.6
    assert line_of("between") in again(box, bugs, between).stdout
    assert findings(box, bugs) == found
    assert not (box.state / "crashes").exists(), "they would push out the reports of a gig"

    other = at_line_of("between", findings(box, "between", "--only", "controls", "--seed", 2))
    assert other["controls"] != between["controls"] and "--seed 2" in other["command"]


@pytest.mark.parametrize(
    ("call", "trial"),
    [
        ("deactivate", "life-cycle"),
        ("cleanup", "life-cycle"),
        ("save", "state"),
        ("restore", "state"),
    ],
)
def test_a_crash_in_any_call(box, call, trial):
    (finding,) = findings(box, call, "--only", trial)
    assert finding["text"].startswith(f"It crashed with SIGSEGV in {call}().")
    assert finding["place"] == line_of(call)
    if call == "restore":
        assert line_of(call) in again(box, call, finding).stdout


def test_a_failed_assertion_is_a_crash_and_nothing_else(box):
    (finding,) = findings(box, "assertion", "--only", "controls/gain=max")
    assert "SIGABRT" in finding["text"] and "Assertion" in finding["log"][-1]


def test_a_crash_in_instantiate_is_one_finding(box):
    (verdict,) = check(box, "instantiate")["plugins"]
    assert [each["place"] for each in verdict["findings"]] == [line_of("instantiate")]
    assert set(verdict["trials"].values()) == {"cut short"}


def test_a_fault_that_needs_earlier_steps_names_them(box):
    finding = findings(box, "history", "--only", "controls")[0]
    assert "--from controls/gain=min --only controls/trim=min" in finding["command"]
    assert line_of("history") in again(box, "history", finding).stdout


def test_hangs_are_found_and_the_rest_goes_on(box):
    found = findings(box, "deadlock rate", "--only", "blocks")
    hang = at_line_of("deadlock", [each for each in found if each["kind"] == "hang"])
    assert (hang["text"], hang["step"]) == ("It hung in run().", "blocks/96000-hz")
    assert at_line_of("rate", found)
    (spin,) = findings(box, "spin", "--only", "controls/gain=max")
    assert spin["kind"] == "hang" and "run" in [frame["function"] for frame in spin["backtrace"]]


def test_leaks_are_warnings_that_fail_only_when_strict(box):
    report = check(box, "leak descriptors", "--only", "life-cycle")
    memory, files = report["plugins"][0]["findings"]
    assert report["passed"] and memory["place"] == line_of("leak")
    assert (
        "leaks 12345 bytes that instantiate()" in memory["text"] and "1 more file" in files["text"]
    )
    strict = again(box, "leak", memory, "--strict")
    assert strict.returncode == 1 and "Failed under --strict" in strict.stdout


def test_to_decline_a_rate_is_no_fault(box):
    (verdict,) = check(box, "declines-22050", "--strict", "--only", "blocks")["plugins"]
    assert (verdict["findings"], verdict["notes"]) == ([], ["It declines to run at 22050 Hz."])


@pytest.mark.parametrize(
    ("feature", "bugs"), [("fixedBlockLength", "empty"), ("powerOf2BlockLength", "empty odd")]
)
def test_block_lengths_stay_within_what_is_declared(box, tmp_path, feature, bugs):
    required = f"urid:map , <http://lv2plug.in/ns/ext/buf-size#{feature}> ;"
    bundle = edited(tmp_path, ("urid:map ;", required))
    found = findings(box, f"{bugs} largest", "--only", "blocks", plugin=bundle)
    assert [each["place"] for each in found] == [line_of("largest")]


def test_nan_and_a_blow_up(box):
    found = by_kind(findings(box, "nan blow-up", "--only", "controls"))
    assert found["nan"]["step"] == "controls/gain=min" and "'out'" in found["nan"]["text"]
    assert found["blow-up"]["step"] == "controls/decay=max"


def test_a_great_gain_is_no_blow_up(box):
    (finding,) = findings(box, "loud", "--only", "controls")
    assert (finding["severity"], finding["kind"]) == ("warning", "very-loud")
    assert (finding["step"], finding["also_in"]) == ("controls/gain=max", [])


def test_a_flood_of_allocations_is_no_hang_and_hides_no_lock(box):
    found = findings(box, "churn lock leak", "--only", "life-cycle/repeat")
    assert {each["kind"] for each in found} == {"allocation", "lock", "leak"}


def test_a_clap_plugin_needs_no_case_of_its_own(box):
    assert findings(box, "", "--strict", plugin="/usr/lib/clap/ZamComp.clap") == []
    # This one restarts when its delay changes, and the host then writes to the inputs.
    found = findings(box, "", "--only", "controls", plugin=f"{clap_fixture()}#amp")
    assert "controls/action=1" in {each["step"] for each in found if each["kind"] == "crash"}
    assert "input-written" not in {each["kind"] for each in found}


def test_a_crash_in_the_scan_of_a_clap_plugin_has_its_line(box, tmp_path):
    library = shutil.copy(clap_fixture(), tmp_path / "unmakeable.clap")
    (finding,) = findings(box, "", plugin=f"{library}#amp")
    assert finding["text"] == "It crashed with SIGABRT in create_plugin()."
    assert "entry.c:" in finding["place"] and finding["place"] in again(box, "", finding).stdout


def test_misuse_of_buffers(box):
    found = findings(
        box, "overrun underrun input control unwritten short-midi", "--only", "buffers"
    )
    kinds = by_kind(found)
    assert set(kinds) == {
        *("overrun", "underrun", "input-written", "control-written", "unwritten", "bad-atom")
    }
    assert {(each["trial"], each["severity"]) for each in found} == {("buffers", "fault")}
    for bug, kind in (("overrun", "overrun"), ("underrun", "underrun"), ("input", "input-written")):
        assert kinds[kind]["place"] == line_of(bug)
    assert "out[256], in a block of 256" in kinds["overrun"]["text"]
    assert "out[255]" in kinds["unwritten"]["text"]


def test_an_overrun_only_in_odd_blocks_and_a_late_event(box):
    kinds = by_kind(findings(box, "short-overrun late-event"))
    assert kinds["overrun"]["place"] == line_of("short-overrun")
    assert "outside the block: at 261, in a block of 256" in kinds["bad-atom"]["text"]


def test_calls_that_can_block(box, tmp_path):
    bugs = {"malloc": "allocation", "lock": "lock", "sleep": "sleep", "print": "io", "file": "io"}
    bugs |= {"log": "io", "map": "lock"}
    found = findings(box, " ".join(bugs), "--only", "life-cycle/first-run")
    for bug, kind in bugs.items():
        finding = at_line_of(bug, found)
        assert (finding["kind"], finding["severity"], finding["trial"]) == (
            kind,
            "fault",
            "real-time",
        )
        assert finding["backtrace"][-1]["function"] == "run"
    assert not (box.home / "written-by-plugin").exists()

    unpromised = edited(tmp_path, ("lv2:optionalFeature lv2:hardRTCapable ;", ""))
    (finding,) = findings(box, "malloc", "--only", "life-cycle/first-run", plugin=unpromised)
    assert finding["severity"] == "warning"


def test_a_slow_block_and_slowing_down_on_silence(box):
    (verdict,) = check(box, "spike denormals", "--only", "real-time")["plugins"]
    kinds = by_kind(verdict["findings"])
    assert set(kinds) == {"slow-block", "slow-on-silence"}
    assert "denormals" in kinds["slow-on-silence"]["text"] and verdict["figures"]["worst_load"] > 1


def test_a_state_that_differs_or_sounds_different(box):
    kinds = by_kind(findings(box, "forgets-notes saves-default", "--only", "state"))
    assert f"{BUGGY}#notes" in kinds["state-differs"]["text"]
    assert kinds["sounds-different"]["severity"] == "fault"


def test_chance_spoils_a_mirror_but_is_no_fault_of_the_state(box):
    (verdict,) = check(box, "chance", "--only", "state")["plugins"]
    assert (verdict["findings"], verdict["figures"]["mirror"]) == ([], "differs")


def test_a_description_that_is_wrong_or_does_not_match_the_binary(box, tmp_path):
    extra = '] , [ a lv2:ControlPort , lv2:InputPort ; lv2:index 7 ; lv2:symbol "ghost" ] .\n\n<'
    bundle = edited(
        tmp_path,
        ("lv2:default 1\n", "lv2:default 3\n"),
        ("state:interface", "<http://lv2plug.in/ns/ext/worker#interface>"),
        ("] .\n\n<", extra),
    )
    kinds = by_kind(findings(box, "needs-log", "--only", "description", plugin=bundle))
    assert set(kinds) == {
        *("default-out-of-range", "turtle", "missing-interface", "undeclared-interface"),
        *("ignored-port", "undeclared-feature"),
    }
    file, line = kinds["default-out-of-range"]["place"].split(":")
    assert '"gain"' in Path(file).read_text().splitlines()[int(line) - 1]
    assert "'ghost'" in kinds["ignored-port"]["text"] and "lv2:name" in kinds["turtle"]["text"]
    assert "log#log" in kinds["undeclared-feature"]["text"]
    assert kinds["undeclared-feature"]["place"] == line_of("needs-log")
    assert "log#log" in again(box, "needs-log", kinds["undeclared-feature"]).stdout


METER = '] , [\n\t\ta lv2:ControlPort , lv2:OutputPort ; lv2:index 6 ; lv2:symbol "meter" ; lv2:name "Meter"'  # noqa: E501


@pytest.mark.parametrize(
    ("old", "new", "kind", "words"),
    [
        ('"Test Buggy" ;', '"Test Buggy"', "unreadable", "manifest.ttl, line 18"),
        ("lv2:index 5", "lv2:index 4", "unreadable", "has the index 4"),
        (METER, "", "crash", "a port that the description lacks"),
        (f"<{BUGGY}>", "<urn:other>", "does-not-load", "no plugin with the URI urn:other"),
    ],
    ids=["syntax", "index", "missing-port", "uri"],
)
def test_a_description_that_nothing_can_run_with(box, tmp_path, old, new, kind, words):
    (finding,) = findings(box, "", plugin=edited(tmp_path, (old, new)))
    assert finding["kind"] == kind and words in finding["text"]


def test_one_step_does_not_pass_a_plugin_that_cannot_load(box, tmp_path):
    done = box.cli("check", edited(tmp_path, (f"<{BUGGY}>", "<urn:a>")), "--only", "blocks/empty")
    assert done.returncode == 1 and "no plugin with the URI urn:a" in done.stderr


@pytest.mark.parametrize(
    ("bug", "step"), [("maximum", "controls/gain=max"), ("lock", "life-cycle/first-run")]
)
def test_gdb_stops_at_the_bug(box, bug, step):
    gdb = shlex.join(["gdb", "-nx", "-batch", "-ex", "bt 12"])
    done = box.cli(
        "check", BUGGY, "--only", step, "--gdb", env={"LUMA_TEST_BUGS": bug, "LUMA_GDB": gdb}
    )
    assert any(line.startswith("#") and line_of(bug) in line for line in done.stdout.splitlines())


def test_a_rig_is_checked_with_its_settings_and_scenes(box):
    (box.home / "gig.toml").write_text(
        f'[plugins.a]\nuri = "{BUGGY}"\ncontrols = {{ gain = 1.25 }}\n'
        f'[plugins.b]\nuri = "{BUGGY}"\n[scenes.solo]\nb.controls = {{ gain = 1.25 }}\n'
    )
    first, second = check(box, "preset", "--only", "controls", plugin="gig.toml")["plugins"]
    assert (first["name_in_rig"], second["name_in_rig"]) == ("a", "b")
    assert first["findings"][0]["step"] == "life-cycle/first-run"
    (finding,) = second["findings"]
    assert (finding["step"], finding["also_in"]) == ("controls/preset-1", ["controls/scene-1"])
    assert "--plugin b" in finding["command"] and again(box, "preset", finding).returncode == 1
    assert box.cli("gig.toml", "--check", env={"LUMA_TEST_BUGS": "preset"}).returncode == 0


def test_a_rig_with_a_plugin_that_cannot_be_described_gets_a_finding(box, tmp_path):
    library = shutil.copy(clap_fixture(), tmp_path / "crashes.clap")
    (box.home / "gig.toml").write_text(f'plugins.a.uri = "{library}"')
    (finding,) = findings(box, "", plugin="gig.toml")
    assert finding["kind"] == "unreadable" and "plugins.a" in finding["text"]


def test_a_build_with_the_sanitizer(box, tmp_path):
    bundle = edited(tmp_path)
    compile_c([SOURCE], bundle / "buggy.so", "-shared", "-fPIC", "-fsanitize=address")
    found = findings(box, "malloc leak", "--only", "life-cycle/repeat", plugin=bundle)
    assert at_line_of("malloc", [each for each in found if each["kind"] == "allocation"])
    assert "leak" in [each["kind"] for each in found]

    env = {"LUMA_TEST_BUGS": "overrun"}
    done = box.cli("render", bundle, "--tail", 0.1, "-o", tmp_path / "out.wav", env=env)
    assert done.returncode == 1 and "AddressSanitizer" in done.stderr
    assert line_of("overrun") in done.stderr
    shutil.rmtree(box.state / "crashes")


@pytest.mark.parametrize(
    ("args", "words"),
    [
        ([BUGGY, "--only", "blocks/emtpy"], "Did you mean blocks/empty"),
        ([BUGGY, "--only", "bloks"], "They are description, life-cycle, blocks"),
        ([BUGGY, "--gdb"], "need --only STEP"),
        ([BUGGY, "--plugin", "a"], "a .toml file"),
        (["no such plugin"], "no such plugin"),
    ],
)
def test_bad_input(box, args, words):
    done = box.cli("check", *args)
    assert done.returncode and words in done.stderr and not done.stdout


def test_a_plugins_text_stays_text_on_a_terminal(box, tmp_path):
    bundle = edited(tmp_path, ('"Test Buggy"', r'"A\u001b[2J"'), ('"Odd"', r'"B\u001b[2J\nPassed"'))
    ours, theirs = pty.openpty()
    words = [COMMAND, "check", bundle, "--only", "controls/preset-1"]
    process, _ = box.spawn(words, {"LUMA_TEST_BUGS": "preset"}, stdout=theirs, stderr=theirs)
    assert process.wait(60) == 1
    shown = os.read(ours, 1 << 16).decode()
    os.close(ours)
    os.close(theirs)
    assert "\r\x1b[Kchecking A" in shown and "\x1b[2J" not in shown and "\nPassed" not in shown


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL])
def test_nothing_is_left_when_it_is_stopped(box, number, tmp_path):
    words = [COMMAND, "check", BUGGY, "--trace"]
    process, log = box.spawn(words, {"LUMA_TEST_BUGS": "stuck", "TMPDIR": str(tmp_path)})
    wait_for(lambda: "] stuck" in log.read_text())
    assert any(tmp_path.iterdir())
    process.send_signal(number)
    assert process.wait(60) and "hung" not in log.read_text()
    wait_for(lambda: not box.descendants(), timeout=8)  # Before the hang would have ended it
    assert number == signal.SIGKILL or not any(tmp_path.iterdir())


def test_a_worker_may_wait_and_have_memory_of_its_own(box):
    assert findings(box, "worker slow-worker", "--only", "life-cycle/first-run") == []
    assert findings(box, "worker", "--only", "life-cycle/repeat") == []


def test_a_plugin_that_ends_the_process_does_not_pass(box):
    (finding,) = findings(box, "quit", "--only", "life-cycle/first-run")
    assert (finding["kind"], finding["text"]) == ("crash", "It exited with 0.")


def test_a_plugin_finds_what_it_wrote_but_the_users_files_stay(box):
    for name in ("settings", "song"):
        (box.home / name).write_text("old")
    (verdict,) = check(box, "own-files", "--only", "life-cycle/first-run")["plugins"]
    assert verdict["findings"] == [] and "settings, song" in verdict["notes"][0]
    assert [(box.home / name).read_text() for name in ("settings", "song")] == ["old", "old"]
    assert not list(box.home.glob("settings-*"))


def test_trace_shows_every_line(box):
    words = [BUGGY, "--trace", "--only", "life-cycle/first-run"]
    done = box.cli("check", *words, env={"LUMA_TEST_BUGS": "chatter"})
    assert done.stderr.count("must reach the terminal") == 3000


def test_the_json_keeps_the_keys_of_its_first_version(box):
    def keys(value, path=""):
        if isinstance(value, list):
            return {key for each in value for key in keys(each, path)}
        items = value.items() if isinstance(value, dict) else ()
        return {path, *(key for name, each in items for key in keys(each, f"{path}/{name}"))}

    sample = json.loads((ROOT / "tests/samples/check-1.json").read_text())
    report = check(box, "maximum")
    assert report["version"] == sample["version"] and keys(sample) <= keys(report)
